#include "tests/unit/scoping/reports/estate.h"

#include "libscope/base/memory.h"

#include <string.h>

enum { PER_ROUTER = ESTATE_LANS * ESTATE_NEIGHBOURS, ROUTER_PORT = 1000, HOST_PORT = 2000, PACKET = 1344 };

#define FRAME (40 * SCOPE_MILLISECOND)

/* Addresses and paths */

static scope_address address_of(const estate *world, uint16_t prefix, uint32_t number)
{
    scope_address four = scope_address_from_u32(number);
    uint8_t bytes[16] = {(uint8_t)(prefix >> 8), (uint8_t)prefix};
    for (int i = 0; i < 4; i++)
        bytes[12 + i] = four.bytes[i];
    return world->family == SCOPE_IPV4 ? four : scope_address_from_bytes(SCOPE_IPV6, bytes);
}

scope_link estate_link_to(const estate *world, unsigned router)
{
    return (scope_link){address_of(world, 0xfd00, 0x0a000001 | router << 8)};
}

static scope_link lan_of(const estate_host *host)
{
    return (scope_link){address_of(host->world, 0xfd00, 0x0a010001 | host->number / ESTATE_NEIGHBOURS << 8)};
}

/* In IPv6 each LAN has the same link-local addresses. */
scope_address estate_member_address(const estate_host *host)
{
    unsigned lan = host->world->family == SCOPE_IPV4 ? host->number / ESTATE_NEIGHBOURS : 0;
    return address_of(host->world, 0xfe80, 0x0a010010 + (lan << 8) + host->number % ESTATE_NEIGHBOURS);
}

static scope_address seen_as(const estate_host *host)
{
    if (host->behind_nat)
        return address_of(host->world, 0xfd00, 0x0a000002 | host->number / PER_ROUTER << 8);
    return host->world->family == SCOPE_IPV4 ? estate_member_address(host)
                                             : address_of(host->world, 0xfd01, host->number);
}

static scope_path path_to(const estate *world, unsigned router)
{
    scope_path path = {0};
    for (unsigned at = router; at > 0; at = (at - 1) / 2)
        path.length++;
    for (unsigned at = router, i = path.length; at > 0; at = (at - 1) / 2)
        path.links[--i] = estate_link_to(world, at);
    return path;
}

scope_path estate_path(const estate_host *host)
{
    scope_path path = path_to(host->world, host->number / PER_ROUTER);
    path.links[path.length++] = lan_of(host);
    return path;
}

estate_host *estate_host_at(estate *world, unsigned router, unsigned lan, unsigned neighbour)
{
    return &world->hosts[router * PER_ROUTER + lan * ESTATE_NEIGHBOURS + neighbour];
}

static void send_to_server(estate *world, scope_endpoint from, scope_bytes datagram)
{
    sim_world_send(&world->sim, &world->medium, 1, &world->actor, (sim_packet){.bytes = datagram, &from, sizeof from});
}

/* Routers */

static bool has_members_below(const estate *world, unsigned router)
{
    for (const estate_host *host = world->hosts; host < world->hosts + ESTATE_HOSTS; host++) {
        unsigned at = host->number / PER_ROUTER;
        while (at > router)
            at = (at - 1) / 2;
        if (at == router && host->reported)
            return true;
    }
    return false;
}

static void state_lan(const estate_router *router, const estate_host *hosts)
{
    const estate *world = router->world;
    scope_viewer viewers[ESTATE_NEIGHBOURS];
    size_t count = 0;
    for (const estate_host *host = hosts; host < hosts + ESTATE_NEIGHBOURS; host++) {
        if (host->reported)
            viewers[count++] = (scope_viewer){host->nameless ? (scope_address){0} : estate_member_address(host)};
    }
    scope_link lan = lan_of(hosts);
    if (count > 0)
        scope_reporter_set_viewers(router->reporter, &world->channel, &lan, viewers, count);
    else
        scope_reporter_remove_output(router->reporter, &world->channel, &lan);
}

static void state_all(estate_router *router)
{
    estate *world = router->world;
    if (!router->reporter)
        return;
    for (unsigned lan = 0; lan < ESTATE_LANS; lan++)
        state_lan(router, estate_host_at(world, router->number, lan, 0));
    for (unsigned child = 2 * router->number + 1; child <= 2 * router->number + 2; child++) {
        scope_link link = estate_link_to(world, child);
        if (has_members_below(world, child))
            scope_reporter_set_output(router->reporter, &world->channel, &link);
        else
            scope_reporter_remove_output(router->reporter, &world->channel, &link);
    }
    scope_link input = estate_link_to(world, router->number);
    if (has_members_below(world, router->number))
        scope_reporter_set_channel(router->reporter, &world->channel, router->number ? &input : NULL);
    else
        scope_reporter_remove_channel(router->reporter, &world->channel);
    sim_actor_watch(&world->sim, &router->actor);
}

static void router_sends(void *context, scope_bytes datagram)
{
    const estate_router *router = context;
    scope_endpoint from = {address_of(router->world, 0xfd00, 0x0a000002 | router->number << 8),
                           .port = (uint16_t)(ROUTER_PORT + router->number)};
    if (!router->cut_off)
        send_to_server(router->world, from, datagram);
}

static void router_traces(void *context, __attribute__((unused)) const scope_address *source)
{
    ((estate_router *)context)->owes_trace = true;
}

static void deliver_bursts(estate *world)
{
    for (; world->next_burst <= world->sim.now; world->next_burst += FRAME) {
        /* A key frame each second is ten times as large. */
        unsigned arrived[ESTATE_ROUTERS] = {world->burst * (world->next_burst % SCOPE_SECOND == 0 ? 10 : 1)};
        for (unsigned i = 0; i < ESTATE_ROUTERS; i++) {
            for (unsigned packet = 0; i > 0 && packet < arrived[(i - 1) / 2]; packet++)
                arrived[i] +=
                    world->routers[i].loss == 0 || scope_random_fraction(&world->sim.random) >= world->routers[i].loss;
            world->routers[i].packets += arrived[i];
        }
    }
}

static bool router_counts(void *context, __attribute__((unused)) const scope_channel *channel, scope_traffic *traffic)
{
    const estate_router *router = context;
    deliver_bursts(router->world);
    traffic->packets = (uint64_t)router->packets - router->counted_from;
    traffic->bytes = traffic->packets * PACKET;
    return true;
}

void estate_stop_router(estate_router *router)
{
    scope_reporter_free(router->reporter);
    router->reporter = NULL;
}

void estate_start_router(estate_router *router)
{
    estate *world = router->world;
    estate_stop_router(router);
    scope_reporter_settings settings = scope_reporter_defaults();
    scope_reporter_callbacks callbacks = {router_sends, router_traces, router_counts, .context = router};
    router->reporter = scope_reporter_new(&settings, &callbacks, &router->identity, &world->sim.random, world->sim.now);
    router->counted_from = (uint64_t)router->packets;
    state_all(router);
}

static void router_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    const estate_router *router = (estate_router *)actor;
    if (router->reporter && !router->cut_off)
        scope_reporter_receive(router->reporter, packet->bytes, now);
}

static scope_time router_deadline(const sim_actor *actor)
{
    const estate_router *router = (const estate_router *)actor;
    return router->reporter ? scope_reporter_deadline(router->reporter) : SCOPE_NEVER;
}

static void router_advance(sim_actor *actor, scope_time now)
{
    estate_router *router = (estate_router *)actor;
    scope_reporter_advance(router->reporter, now);
    if (router->owes_trace)
        scope_reporter_set_path(router->reporter, &router->world->channel.source, &router->trace);
    router->owes_trace = false;
}

/* Hosts */

static void report_membership(estate_host *host)
{
    host->reported = host->player || host->admitted;
    for (unsigned at = host->number / PER_ROUTER;; at = (at - 1) / 2) {
        state_all(&host->world->routers[at]);
        if (at == 0)
            return;
    }
}

void estate_play(estate_host *host, bool on)
{
    host->player = on;
    report_membership(host);
}

static void host_sends(void *context, scope_bytes datagram)
{
    const estate_host *host = context;
    send_to_server(host->world, (scope_endpoint){seen_as(host), .port = (uint16_t)(HOST_PORT + host->number)},
                   datagram);
}

static void host_traces(void *context)
{
    ((estate_host *)context)->owes_trace = true;
}

static void host_hears(void *context, const scope_join_event *event)
{
    estate_host *host = context;
    host->last = *event;
    host->forced_out += event->kind == SCOPE_JOIN_FORCED_LEAVE;
    host->admitted = event->kind == SCOPE_JOIN_JOINED || event->kind == SCOPE_JOIN_MHC;
    report_membership(host);
}

void estate_join(estate_host *host, uint32_t limit)
{
    estate *world = host->world;
    scope_receiver_free(host->receiver);
    scope_receiver_settings settings = scope_receiver_defaults();
    scope_address own = estate_member_address(host);
    settings.channel = world->channel;
    settings.thresholds = (scope_thresholds){limit, limit};
    settings.tag = host->tagless ? 0 : host->proxied ? 0xc0a80102 : scope_receiver_tag(&own);
    scope_receiver_callbacks callbacks = {host_sends, host_traces, NULL, host_hears, host};
    host->receiver = scope_receiver_new(&settings, &callbacks, &world->identity, &world->sim.random, world->sim.now);
    /* With no conditions it does not wait for the answer. */
    host->admitted = limit == SCOPE_UNLIMITED;
    report_membership(host);
}

void estate_leave(estate_host *host)
{
    if (host->receiver)
        scope_receiver_leave(host->receiver, SCOPE_REASON_CHOICE, host->world->sim.now);
    host->admitted = false;
    report_membership(host);
}

static void host_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    scope_receiver_receive(((estate_host *)actor)->receiver, packet->bytes, now);
}

static scope_time host_deadline(const sim_actor *actor)
{
    const estate_host *host = (const estate_host *)actor;
    if (host->owes_trace)
        return host->world->sim.now;
    return host->receiver ? scope_receiver_deadline(host->receiver) : SCOPE_NEVER;
}

static void host_advance(sim_actor *actor, scope_time now)
{
    estate_host *host = (estate_host *)actor;
    scope_path path = estate_path(host);
    if (host->proxied)
        path.links[path.length++] = (scope_link){address_of(host->world, 0xfd00, 0xc0a80101)};
    if (host->owes_trace)
        scope_receiver_set_path(host->receiver, &path, true, now);
    host->owes_trace = false;
    scope_receiver_advance(host->receiver, now);
}

/* The server */

static void server_sends(void *context, const scope_address *from, const scope_endpoint *to, scope_bytes datagram)
{
    estate *world = context;
    if (!scope_address_equal(from, &world->server))
        abort();
    if (to->port < ROUTER_PORT) {
        world->unclaimed_size = SCOPE_MIN(datagram.size, sizeof world->unclaimed);
        memcpy(world->unclaimed, datagram.data, world->unclaimed_size);
        return;
    }
    sim_actor *peer = to->port >= HOST_PORT ? &world->hosts[to->port - HOST_PORT].actor
                                            : &world->routers[to->port - ROUTER_PORT].actor;
    sim_world_send(&world->sim, &world->medium, 1, peer, (sim_packet){.bytes = datagram});
}

static void observe(void *context, const scope_source_event *event)
{
    ((estate *)context)->plain_events[event->kind] += scope_receiver_is_plain(&event->member.id);
}

static scope_router_listing lists_router(void *context, __attribute__((unused)) const scope_public_key *key,
                                         __attribute__((unused)) const scope_address *address)
{
    return ((estate *)context)->listing;
}

void estate_restart_server(estate *world)
{
    scope_source_free(world->source);
    scope_source_callbacks callbacks = {server_sends, .observe = observe, world, .lists_router = lists_router};
    world->source = scope_source_new(&world->settings, &callbacks, &world->identity, &world->sim.random);
    scope_source_open_channel(world->source, &world->channel, world->sim.now);
}

const scope_source_channel *estate_channel(const estate *world)
{
    return scope_source_find_channel(world->source, &world->channel);
}

static void server_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    estate *world = (estate *)actor;
    scope_source_receive(world->source, &world->server, packet->header, packet->bytes, now);
}

static scope_time server_deadline(const sim_actor *actor)
{
    return scope_source_deadline(((const estate *)actor)->source);
}

static void server_advance(sim_actor *actor, scope_time now)
{
    scope_source_advance(((estate *)actor)->source, now);
}

void estate_run(estate *world, scope_duration duration)
{
    sim_world_wait(&world->sim, duration);
}

estate *estate_new(uint64_t seed, scope_family family)
{
    static const sim_behaviour server = {server_receive, server_deadline, server_advance};
    static const sim_behaviour router = {router_receive, router_deadline, router_advance};
    static const sim_behaviour host = {host_receive, host_deadline, host_advance};
    estate *world = SCOPE_NEW(estate);
    sim_world_init(&world->sim, seed);
    world->family = family;
    world->medium.delay = 2 * SCOPE_MILLISECOND;
    world->channel = (scope_channel){address_of(world, 0xfd00, 0xc0000201), address_of(world, 0xff3e, 0xe8010101)};
    world->server = address_of(world, 0xfd00, 0xc0000263);
    world->identity = scope_identity_generate(&world->sim.random);
    world->settings = scope_source_defaults();
    world->settings.routers = true;
    world->listing = SCOPE_LISTING_BY_KEY;
    estate_restart_server(world);
    sim_world_add(&world->sim, &world->actor, &server);
    for (unsigned i = 0; i < ESTATE_ROUTERS; i++) {
        world->routers[i] =
            (estate_router){.world = world, i, scope_identity_generate(&world->sim.random), .trace = path_to(world, i)};
        sim_world_add(&world->sim, &world->routers[i].actor, &router);
    }
    for (unsigned i = 0; i < ESTATE_HOSTS; i++) {
        world->hosts[i] = (estate_host){.world = world, i};
        sim_world_add(&world->sim, &world->hosts[i].actor, &host);
    }
    return world;
}

void estate_free(estate *world)
{
    for (unsigned i = 0; i < ESTATE_ROUTERS; i++)
        estate_stop_router(&world->routers[i]);
    for (unsigned i = 0; i < ESTATE_HOSTS; i++)
        scope_receiver_free(world->hosts[i].receiver);
    scope_source_free(world->source);
    sim_world_release(&world->sim);
    free(world);
}
