#include "tests/unit/scoping/audience.h"

#include "libscope/base/memory.h"

#include <string.h>

#define LINK_BASE 0x0a000000U
#define HOST_BASE 0xac100000U

enum { FIRST_PORT = 40000, TO_SOURCE = -1 };

typedef struct packet {
    scope_timer arrival;
    int seat;
    scope_endpoint from;
    size_t size;
    uint8_t data[];
} packet;

static void deliver(void *context, scope_timer *timer, scope_time now)
{
    audience *world = context;
    packet *arrived = SCOPE_CONTAINER_OF(timer, packet, arrival);
    scope_bytes bytes = {arrived->data, arrived->size};
    if (arrived->seat == TO_SOURCE && world->source)
        scope_source_receive(world->source, &world->channel.source, &arrived->from, bytes, now);
    else if (arrived->seat != TO_SOURCE && world->seats[arrived->seat].receiver)
        scope_receiver_receive(world->seats[arrived->seat].receiver, bytes, now);
    free(arrived);
}

static void transmit(audience *world, int seat, const scope_endpoint *from, scope_bytes bytes)
{
    int copies = world->unruly && scope_random_below(&world->random, 10) == 0 ? 2 : 1;
    for (; copies > 0 && scope_random_fraction(&world->random) >= world->loss; copies--) {
        packet *sent = scope_allocate(1, sizeof(packet) + bytes.size);
        sent->seat = seat;
        sent->from = *from;
        sent->size = bytes.size;
        memcpy(sent->data, bytes.data, bytes.size);
        scope_duration delay = scope_random_between(&world->random, 1000, world->unruly ? 150000 : 1000);
        scope_timer_start(&world->in_flight, &sent->arrival, world->now + delay, deliver);
    }
}

/* The source's side */

static void source_sends(void *context, const scope_address *from, const scope_endpoint *to, scope_bytes datagram)
{
    audience *world = context;
    world->bytes_from_source += datagram.size;
    for (int seat = 0; seat < AUDIENCE_SEATS; seat++) {
        if (world->seats[seat].receiver && (scope_address_is_multicast(&to->address) || to->port == FIRST_PORT + seat))
            transmit(world, seat, &(scope_endpoint){.address = *from}, datagram);
    }
}

static bool serves(void *context, const scope_address *group)
{
    return scope_address_equal(group, &((audience *)context)->channel.group);
}

static bool allows(void *context, __attribute__((unused)) const scope_public_key *identity)
{
    return !((audience *)context)->closed;
}

static uint32_t cost(void *context, const scope_link *link)
{
    return scope_address_to_u32(&link->address) == LINK_BASE + (unsigned)((audience *)context)->dear_link ? 10 : 1;
}

static void observe(void *context, const scope_source_event *event)
{
    ((audience *)context)->observed[event->kind]++;
}

void audience_start_source(audience *world)
{
    scope_source_callbacks callbacks = {source_sends, serves, allows, cost, observe, world};
    world->source = scope_source_new(&world->settings, &callbacks, &world->source_identity, &world->random);
    scope_source_open_channel(world->source, &world->channel, world->now);
}

void audience_stop_source(audience *world)
{
    scope_source_free(world->source);
    world->source = NULL;
}

const scope_tree *audience_tree(audience *world)
{
    return scope_source_find_channel(world->source, &world->channel)->tree;
}

/* The receivers' side */

scope_receiver_id audience_host_id(unsigned host)
{
    return (scope_receiver_id){.address = scope_address_from_u32(HOST_BASE + host)};
}

static void receiver_sends(void *context, scope_bytes datagram)
{
    audience_seat *seat = context;
    audience *world = seat->world;
    world->last_sender = (scope_endpoint){.address = audience_host_id(seat->host).address,
                                          .port = (uint16_t)(FIRST_PORT + (seat - world->seats))};
    world->last_sent_size = datagram.size;
    memcpy(world->last_sent, datagram.data, datagram.size);
    transmit(world, TO_SOURCE, &world->last_sender, datagram);
}

static void trace(void *context)
{
    audience_seat *seat = context;
    seat->traced_at = seat->world->now + (1 + seat->host % 8) * SCOPE_MILLISECOND;
}

static void note_event(void *context, const scope_join_event *event)
{
    audience_seat *seat = context;
    seat->last = *event;
    seat->counts[event->kind]++;
    seat->member = event->kind == SCOPE_JOIN_JOINED || event->kind == SCOPE_JOIN_MHC;
}

scope_path audience_path(const char *letters)
{
    scope_path path = {0};
    for (; *letters; letters++) {
        scope_address address = scope_address_from_u32(LINK_BASE + (unsigned char)*letters);
        if ((*letters == '?' ? scope_path_append_silent(&path, &address) : scope_path_append(&path, &address, 0)))
            abort();
    }
    return path;
}

audience_seat *audience_join(audience *world, unsigned host, const char *path, uint32_t join, uint32_t leave)
{
    audience_seat *seat = &world->seats[host];
    scope_receiver_free(seat->receiver);
    *seat = (audience_seat){world, host, .path = audience_path(path), .traced_at = SCOPE_NEVER};
    scope_receiver_settings settings = world->receiver_settings;
    settings.thresholds = (scope_thresholds){join, leave};
    scope_receiver_callbacks callbacks = {receiver_sends, trace, NULL, note_event, seat};
    seat->receiver = scope_receiver_new(&settings, &callbacks, &world->receiver_identity, &world->random, world->now);
    return seat;
}

void audience_leave(audience_seat *seat)
{
    seat->member = false;
    scope_receiver_leave(seat->receiver, SCOPE_REASON_CHOICE, seat->world->now);
}

void audience_crash(audience_seat *seat)
{
    scope_receiver_free(seat->receiver);
    seat->receiver = NULL;
    seat->member = false;
}

/* Time */

static scope_time next_deadline(const audience *world)
{
    scope_time next = scope_timers_deadline(&world->in_flight);
    if (world->source)
        next = scope_time_earliest(next, scope_source_deadline(world->source));
    for (const audience_seat *seat = world->seats; seat < world->seats + AUDIENCE_SEATS; seat++) {
        if (seat->receiver)
            next = scope_time_earliest(next, SCOPE_MIN(seat->traced_at, scope_receiver_deadline(seat->receiver)));
    }
    return next;
}

static void advance_seat(audience_seat *seat, scope_time now)
{
    if (now >= seat->traced_at) {
        seat->traced_at = SCOPE_NEVER;
        scope_receiver_set_path(seat->receiver, seat->cannot_trace ? NULL : &seat->path, !seat->still_probing, now);
    }
    scope_receiver_advance(seat->receiver, now);
}

void audience_run(audience *world, scope_duration duration)
{
    scope_time end = world->now + duration;
    for (scope_time next; (next = next_deadline(world)) <= end;) {
        world->now = SCOPE_MAX(world->now, next);
        scope_timers_run(&world->in_flight, world, world->now);
        if (world->source)
            scope_source_advance(world->source, world->now);
        for (audience_seat *seat = world->seats; seat < world->seats + AUDIENCE_SEATS; seat++) {
            if (seat->receiver)
                advance_seat(seat, world->now);
        }
    }
    world->now = end;
}

audience *audience_new(uint64_t seed)
{
    audience *world = SCOPE_NEW(audience);
    scope_random_init_seeded(&world->random, seed);
    world->channel = (scope_channel){scope_address_from_u32(0xc0000201), scope_address_from_u32(0xe8010101)};
    world->source_identity = scope_identity_generate(&world->random);
    world->receiver_identity = scope_identity_generate(&world->random);
    world->settings = scope_source_defaults();
    world->receiver_settings = scope_receiver_defaults();
    world->receiver_settings.channel = world->channel;
    return world;
}

void audience_free(audience *world)
{
    audience_stop_source(world);
    for (audience_seat *seat = world->seats; seat < world->seats + AUDIENCE_SEATS; seat++)
        audience_crash(seat);
    scope_timers_run(&world->in_flight, world, SCOPE_NEVER - 1);
    scope_timers_free(&world->in_flight);
    free(world);
}
