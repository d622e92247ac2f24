#include "tests/unit/scoping/audience.h"

#include "libscope/base/memory.h"
#include "libscope/crypto/seal.h"

#include <assert.h>
#include <string.h>

#define LINK_BASE 0x0a000000U
#define HOST_BASE 0xac100000U

enum { FIRST_PORT = 10000 };

/* The source's side */

static void source_sends(void *context, const scope_address *from, const scope_endpoint *to, scope_bytes datagram)
{
    (void)from;
    audience *world = context;
    world->bytes_from_source += datagram.size;
    bool to_all = scope_address_is_multicast(&to->address);
    int first = to_all ? 0 : to->port - FIRST_PORT;
    int end = to_all ? (int)world->seat_count : first + 1;
    for (int seat = SCOPE_MAX(first, 0); seat < end; seat++) {
        if (world->seats[seat].receiver)
            sim_world_send(&world->sim, &world->medium, 1, &world->seats[seat].actor, (sim_packet){.bytes = datagram});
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
    world->source = scope_source_new(&world->settings, &callbacks, &world->source_identity, &world->sim.random);
    scope_source_open_channel(world->source, &world->channel, world->sim.now);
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
        if (scope_source_restore(world->source, &member, &path, world->sim.now) != SCOPE_OK)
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
    sim_world_send(&world->sim, &world->medium, 1, &world->actor,
                   (sim_packet){.bytes = datagram, &world->last_sender, sizeof world->last_sender});
}

static void trace(void *context)
{
    audience_seat *seat = context;
    seat->traced_at = seat->world->sim.now + (1 + seat->host % 8) * SCOPE_MILLISECOND;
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
    *seat = (audience_seat){seat->actor, world, host, .path = audience_path(path), .traced_at = SCOPE_NEVER};
    scope_receiver_settings settings = world->receiver_settings;
    settings.thresholds = (scope_thresholds){join, leave};
    scope_receiver_callbacks callbacks = {receiver_sends, trace, NULL, note_event, seat};
    seat->receiver =
        scope_receiver_new(&settings, &callbacks, &world->receiver_identity, &world->sim.random, world->sim.now);
    return seat;
}

void audience_leave(audience_seat *seat)
{
    seat->member = false;
    scope_receiver_leave(seat->receiver, SCOPE_REASON_CHOICE, seat->world->sim.now);
}

void audience_crash(audience_seat *seat)
{
    scope_receiver_free(seat->receiver);
    seat->receiver = NULL;
    seat->member = false;
}

/* Time */

static void source_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    audience *world = (audience *)actor;
    if (!world->source)
        return;
    if (world->handshake_time > 0 && scope_seal_type_of(packet->bytes) == SCOPE_SEAL_OPEN)
        scope_source_allow_handshakes(world->source,
                                      scope_rate_allow(&world->handshakes, world->handshake_time, 1, now));
    scope_source_receive(world->source, &world->channel.source, packet->header, packet->bytes, now);
}

static scope_time source_deadline(const sim_actor *actor)
{
    const audience *world = (const audience *)actor;
    return world->source ? scope_source_deadline(world->source) : SCOPE_NEVER;
}

static void source_advance(sim_actor *actor, scope_time now)
{
    scope_source_advance(((audience *)actor)->source, now);
}

static void seat_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    const audience_seat *seat = (audience_seat *)actor;
    if (seat->receiver)
        scope_receiver_receive(seat->receiver, packet->bytes, now);
}

static scope_time seat_deadline(const sim_actor *actor)
{
    const audience_seat *seat = (const audience_seat *)actor;
    return seat->receiver ? scope_time_earliest(seat->traced_at, scope_receiver_deadline(seat->receiver)) : SCOPE_NEVER;
}

static void seat_advance(sim_actor *actor, scope_time now)
{
    audience_seat *seat = (audience_seat *)actor;
    if (now >= seat->traced_at) {
        seat->traced_at = SCOPE_NEVER;
        scope_receiver_set_path(seat->receiver, seat->cannot_trace ? NULL : &seat->path, !seat->still_probing, now);
    }
    scope_receiver_advance(seat->receiver, now);
}

void audience_run(audience *world, scope_duration duration)
{
    sim_world_wait(&world->sim, duration);
}

void audience_set_unruly(audience *world, bool unruly)
{
    world->medium.repeat = unruly ? 0.1 : 0;
    world->medium.jitter = unruly ? 149 * SCOPE_MILLISECOND : 0;
}

audience *audience_new(uint64_t seed, size_t seats)
{
    static const sim_behaviour source = {source_receive, source_deadline, source_advance};
    static const sim_behaviour seat = {seat_receive, seat_deadline, seat_advance};
    assert(seats <= UINT16_MAX - FIRST_PORT);
    audience *world = scope_allocate(1, sizeof(audience) + seats * sizeof(audience_seat));
    world->seat_count = seats;
    world->medium.delay = SCOPE_MILLISECOND;
    sim_world_init(&world->sim, seed);
    sim_world_add(&world->sim, &world->actor, &source);
    for (size_t i = 0; i < seats; i++) {
        world->seats[i].world = world;
        sim_world_add(&world->sim, &world->seats[i].actor, &seat);
    }
    world->channel = (scope_channel){scope_address_from_u32(0xc0000201), scope_address_from_u32(0xe8010101)};
    world->source_identity = scope_identity_generate(&world->sim.random);
    world->receiver_identity = scope_identity_generate(&world->sim.random);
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
    sim_world_release(&world->sim);
    free(world);
}
