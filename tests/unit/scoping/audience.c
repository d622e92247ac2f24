#include "tests/unit/scoping/audience.h"

#include "libscope/base/memory.h"
#include "libscope/crypto/seal.h"

#include <assert.h>
#include <string.h>

#define LINK_BASE 0x0a000000U
#define HOST_BASE 0xac100000U

enum { FIRST_PORT = 10000, TO_SOURCE = -1 };

typedef struct packet {
    scope_timer arrival;
    int seat;
    scope_endpoint from;
    size_t size;
    uint8_t data[];
} packet;

static void set_alarm(audience_seat *seat);

static void deliver_to_source(audience *world, const scope_endpoint *from, scope_bytes bytes)
{
    if (world->handshake_time > 0 && scope_seal_type_of(bytes) == SCOPE_SEAL_OPEN)
        scope_source_allow_handshakes(world->source,
                                      scope_rate_allow(&world->handshakes, world->handshake_time, 1, world->now));
    scope_source_receive(world->source, &world->channel.source, from, bytes, world->now);
}

static void deliver(void *context, scope_timer *timer, scope_time now)
{
    audience *world = context;
    packet *arrived = SCOPE_CONTAINER_OF(timer, packet, arrival);
    scope_bytes bytes = {arrived->data, arrived->size};
    if (arrived->seat == TO_SOURCE && world->source) {
        deliver_to_source(world, &arrived->from, bytes);
    } else if (arrived->seat != TO_SOURCE && world->seats[arrived->seat].receiver) {
        scope_receiver_receive(world->seats[arrived->seat].receiver, bytes, now);
        set_alarm(&world->seats[arrived->seat]);
    }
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
        scope_duration delay = world->delay + scope_random_between(&world->random, 0, world->unruly ? 149000 : 0);
        scope_timer_start(&world->in_flight, &sent->arrival, world->now + delay, deliver);
    }
}

/* The source's side */

static void source_sends(void *context, const scope_address *from, const scope_endpoint *to, scope_bytes datagram)
{
    audience *world = context;
    world->bytes_from_source += datagram.size;
    bool to_all = scope_address_is_multicast(&to->address);
    int first = to_all ? 0 : to->port - FIRST_PORT;
    int end = to_all ? (int)world->seat_count : first + 1;
    for (int seat = SCOPE_MAX(first, 0); seat < end; seat++) {
        if (world->seats[seat].receiver)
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

void audience_restart_source(audience *world, scope_duration absence)
{
    scope_source *old = world->source;
    world->source = NULL;
    audience_run(world, absence);
    audience_start_source(world);
    const scope_source_channel *saved = scope_source_find_channel(old, &world->channel);
    SCOPE_MAP_EACH (scope_tree_receiver, receiver, &saved->tree->receivers) {
        scope_source_member member = scope_source_describe(saved, receiver);
        scope_path path;
        scope_tree_path(receiver, &path);
        if (scope_source_restore(world->source, &member, &path, world->now) != SCOPE_OK)
            abort();
    }
    scope_source_free(old);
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
    audience_crash(seat);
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
    scope_timer_stop(&seat->world->alarms, &seat->alarm);
    scope_receiver_free(seat->receiver);
    seat->receiver = NULL;
    seat->member = false;
}

/* Time */

static void advance_seat(__attribute__((unused)) void *context, scope_timer *timer, scope_time now)
{
    audience_seat *seat = SCOPE_CONTAINER_OF(timer, audience_seat, alarm);
    if (now >= seat->traced_at) {
        seat->traced_at = SCOPE_NEVER;
        scope_receiver_set_path(seat->receiver, seat->cannot_trace ? NULL : &seat->path, !seat->still_probing, now);
    }
    scope_receiver_advance(seat->receiver, now);
    set_alarm(seat);
}

static void set_alarm(audience_seat *seat)
{
    scope_time deadline = scope_time_earliest(seat->traced_at, scope_receiver_deadline(seat->receiver));
    scope_timer_start(&seat->world->alarms, &seat->alarm, deadline, advance_seat);
}

static scope_time next_deadline(const audience *world)
{
    scope_time next =
        scope_time_earliest(scope_timers_deadline(&world->in_flight), scope_timers_deadline(&world->alarms));
    return world->source ? scope_time_earliest(next, scope_source_deadline(world->source)) : next;
}

void audience_run(audience *world, scope_duration duration)
{
    /* A test may have called any receiver since the last run. */
    for (audience_seat *seat = world->seats; seat < world->seats + world->seat_count; seat++) {
        if (seat->receiver)
            set_alarm(seat);
    }
    scope_time end = world->now + duration;
    for (scope_time next; (next = next_deadline(world)) <= end;) {
        world->now = SCOPE_MAX(world->now, next);
        scope_timers_run(&world->in_flight, world, world->now);
        if (world->source)
            scope_source_advance(world->source, world->now);
        scope_timers_run(&world->alarms, world, world->now);
    }
    world->now = end;
}

audience *audience_new(uint64_t seed, size_t seats)
{
    assert(seats <= UINT16_MAX - FIRST_PORT);
    audience *world = scope_allocate(1, sizeof(audience) + seats * sizeof(audience_seat));
    world->seat_count = seats;
    world->delay = SCOPE_MILLISECOND;
    for (size_t i = 0; i < seats; i++)
        world->seats[i].world = world;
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
    for (audience_seat *seat = world->seats; seat < world->seats + world->seat_count; seat++)
        audience_crash(seat);
    scope_timers_run(&world->in_flight, world, SCOPE_NEVER - 1);
    scope_timers_free(&world->in_flight);
    scope_timers_free(&world->alarms);
    free(world);
}
