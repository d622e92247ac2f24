/* Router-supported scoping: the router's advertiser on every router, and the subscriber of `join --mode router`.
 * IGMP and PIM are not simulated packet by packet: a join or a leave climbs one link for each delay, and is never lost.
 * An interface is numbered as its port, from 1. */

#include "apps/sim/scoping/run.h"
#include "apps/topology/addresses.h"
#include "libscope/base/memory.h"
#include "libscope/scoping/router/advertiser.h"
#include "libscope/scoping/router/subscriber.h"

/* The paper's sizes (section 5.3.6). */
enum { INTERFACE_BYTES = 24, HOST_BYTES = 14 };

/* Whoever is on a link is a station: a router's port by its number, or else a receiver, with this bit. */
#define RECEIVER_BIT 0x80000000U

typedef struct {
    sim_actor actor;
    sim_run *run;
    uint32_t node;
    scope_advertiser *advertiser;
    uint32_t *users; /* the stations that take the channel from it */
    size_t user_count;
    size_t user_room;
} router;

static scope_advert_settings advert_settings(const sim_run *run)
{
    scope_duration period = run->settings.paper_interval;
    return period ? scope_advert_settings_paper(period) : scope_advert_settings_default();
}

static scope_address station_address(const sim_run *run, uint32_t station)
{
    return station & RECEIVER_BIT ? sim_receiver_address(station & ~RECEIVER_BIT)
                                  : topology_port_address(run->tree->network, station, SCOPE_IPV4);
}

/* The router port from which a station takes the channel. */
static uint32_t station_feed(const sim_run *run, uint32_t station)
{
    return station & RECEIVER_BIT ? sim_delivery_feed(run->tree, run->receivers[station & ~RECEIVER_BIT].visit->site)
                                  : sim_delivery_above(run->tree, station);
}

static router *router_at(sim_run *run, uint32_t port);

static void router_send(void *context, unsigned interface, const scope_endpoint *to, scope_bytes bytes)
{
    router *self = context;
    sim_run *run = self->run;
    const topology *network = run->tree->network;
    sim_packet packet = {.sender = interface - 1, .bytes = bytes};
    if (to->port != 0) {
        sim_run_send(run, 1, &run->receivers[sim_receiver_number(&to->address)].actor, packet);
        return;
    }
    uint32_t port = topology_port_at(network, &to->address);
    packet.way = port + 1;
    sim_run_send(run, 1, &router_at(run, port)->actor, packet);
}

static scope_advert_upstream router_upstream(void *context, const scope_channel *channel)
{
    (void)channel;
    const router *self = context;
    const topology_route *route = &self->run->tree->routes[self->node];
    scope_advert_upstream upstream = {.interface = route->port + 1};
    if (route->gateway != TOPOLOGY_NONE)
        upstream.neighbor = station_address(self->run, route->gateway);
    return upstream;
}

static size_t router_users(void *context, const scope_channel *channel,
                           scope_link_user users[SCOPE_ADVERTISER_MAX_USERS])
{
    (void)channel;
    const router *self = context;
    size_t count = SCOPE_MIN(self->user_count, SCOPE_ADVERTISER_MAX_USERS);
    for (size_t i = 0; i < count; i++) {
        uint32_t station = self->users[i];
        users[i] = (scope_link_user){station_feed(self->run, station) + 1, station_address(self->run, station),
                                     !(station & RECEIVER_BIT)};
    }
    return count;
}

static void router_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    router *self = (router *)actor;
    scope_advert_sender sender = {packet->way,
                                  {station_address(self->run, packet->sender), .port = SCOPE_ADVERT_PORT},
                                  .is_router = !(packet->sender & RECEIVER_BIT)};
    scope_advertiser_receive(self->advertiser, &sender, packet->bytes, now);
}

static scope_time router_deadline(const sim_actor *actor)
{
    return scope_advertiser_deadline(((const router *)actor)->advertiser);
}

static void router_advance(sim_actor *actor, scope_time now)
{
    scope_advertiser_advance(((router *)actor)->advertiser, now);
}

static router *router_at(sim_run *run, uint32_t port)
{
    static const sim_behaviour behaviour = {router_receive, router_deadline, router_advance};
    uint32_t node = run->tree->network->ports[port].node;
    router *self = (router *)run->design + node;
    if (!self->advertiser) {
        scope_advert_settings settings = advert_settings(run);
        scope_advertiser_callbacks callbacks = {self, router_upstream, router_users, .send = router_send};
        *self = (router){.run = run, node, scope_advertiser_new(&settings, &callbacks, &run->world.random)};
        sim_world_add(&run->world, &self->actor, &behaviour);
    }
    return self;
}

static void toggle_user(void *target, uint32_t station);

static void pass_up(sim_run *run, uint32_t station)
{
    if (station_feed(run, station) != TOPOLOGY_NONE)
        sim_world_schedule(&run->world, run->world.now + run->settings.medium.delay, toggle_user, run, station);
}

/* A station's joins and leaves take turns, and arrive in order. */
static void toggle_user(void *target, uint32_t station)
{
    sim_run *run = target;
    router *self = router_at(run, station_feed(run, station));
    size_t before = self->user_count;
    size_t place = 0;
    while (place < before && self->users[place] != station)
        place++;
    if (place < before) {
        self->users[place] = self->users[--self->user_count];
    } else {
        SCOPE_RESERVE(self->users, self->user_room, before + 1);
        self->users[self->user_count++] = station;
    }
    if (before == 0 || self->user_count == 0)
        pass_up(run, run->tree->routes[self->node].port);
    scope_advertiser_changed(self->advertiser, &run->tree->channel, run->world.now);
    sim_actor_watch(&run->world, &self->actor);
}

static void membership_changed(sim_receiver *host)
{
    pass_up(host->run, host->visit->receiver | RECEIVER_BIT);
}

static void host_send(void *context, scope_bytes report)
{
    sim_receiver *host = context;
    uint32_t port = sim_delivery_feed(host->run->tree, host->visit->site);
    sim_run_send(host->run, 1, &router_at(host->run, port)->actor,
                 (sim_packet){host->visit->receiver | RECEIVER_BIT, port + 1, report});
}

static void host_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    scope_subscriber *subscriber = ((sim_receiver *)actor)->object;
    if (subscriber)
        scope_subscriber_receive(subscriber, packet->bytes, now);
}

static scope_time host_deadline(const sim_actor *actor)
{
    const scope_subscriber *subscriber = ((const sim_receiver *)actor)->object;
    return subscriber ? scope_subscriber_deadline(subscriber) : SCOPE_NEVER;
}

static void host_advance(sim_actor *actor, scope_time now)
{
    scope_subscriber_advance(((sim_receiver *)actor)->object, now);
}

/* A member with no conditions is a plain IGMP host. */
static void arrive(sim_receiver *host)
{
    sim_run *run = host->run;
    scope_subscriber_options options = {run->tree->channel,
                                        host->visit->thresholds,
                                        .settings = advert_settings(run),
                                        &run->world.random,
                                        host_send,
                                        sim_run_hear,
                                        host};
    scope_subscriber_free(host->object);
    host->object = sim_receiver_is_scoped(host) ? scope_subscriber_new(&options, run->world.now) : NULL;
}

static void depart(sim_receiver *host)
{
    if (host->object)
        scope_subscriber_stop(host->object, host->run->world.now);
}

static void begin(sim_run *run)
{
    run->design = scope_allocate(run->tree->network->node_count, sizeof(router));
}

static void end(sim_run *run)
{
    router *routers = run->design;
    for (uint32_t node = 0; node < run->tree->network->node_count; node++) {
        scope_advertiser_free(routers[node].advertiser);
        free(routers[node].users);
    }
    for (uint32_t i = 0; i < run->load->receivers; i++)
        scope_subscriber_free(run->receivers[i].object);
    free(routers);
}

static void sample_state(const sim_run *run, sim_state *state)
{
    const router *routers = run->design;
    for (uint32_t node = 0; node < run->tree->network->node_count; node++) {
        if (routers[node].advertiser)
            state->everywhere += INTERFACE_BYTES * (double)scope_advertiser_count(routers[node].advertiser).subscribers;
    }
    SCOPE_LIST_EACH (sim_receiver, host, &run->members, of_members) {
        if (host->object) {
            state->everywhere += HOST_BYTES;
            state->in_receivers += HOST_BYTES;
            state->receivers++;
        }
    }
}

static const sim_behaviour host_behaviour = {host_receive, host_deadline, host_advance};

const sim_design sim_router_supported = {&host_behaviour, begin, end, arrive, depart, membership_changed, sample_state};
