/* An interface is numbered as its port, from 1. A packet's `sender` is the port that it left by, and its `way` the port
 * that it comes in by. Nobody sends data, so only control packets are carried. */

#include "apps/sim/session/network.h"

#include "apps/topology/addresses.h"
#include "libscope/base/memory.h"
#include "libsession/manager.h"
#include "libsession/member.h"
#include "libsession/router.h"

#include <stdio.h>

enum { MEMBER_PORT = 40000 };

#define GROUP 0xEFC20001U
#define LONGEST_WAIT SCOPE_MINUTE
#define LOOK_INTERVAL (10 * SCOPE_MILLISECOND)

typedef struct session_net session_net;

/* At most one of the three objects is there. */
typedef struct {
    sim_actor actor;
    session_net *net;
    uint32_t node;
    scope_identity identity;
    session_router *router;
    session_manager *manager;
    session_member *member;
} station;

struct session_net {
    sim_world world;
    const topology *network;
    const topology_route *routes;
    sim_medium medium;
    station *stations;
    station *manager;
};

static scope_endpoint endpoint_of(const session_net *net, uint32_t port)
{
    const station *owner = &net->stations[net->network->ports[port].node];
    uint16_t udp_port = owner->router ? SESSION_ROUTER_PORT : owner->manager ? SESSION_MANAGER_PORT : MEMBER_PORT;
    return (scope_endpoint){topology_port_address(net->network, port, SCOPE_IPV4), .port = udp_port};
}

static void station_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    station *self = (station *)actor;
    scope_endpoint from = endpoint_of(self->net, packet->sender);
    if (self->router)
        session_router_receive(self->router, packet->way + 1, &from, packet->bytes, now);
    else if (self->manager)
        session_manager_receive(self->manager, &from, packet->bytes, now);
    else
        session_member_receive(self->member, &from, packet->bytes, now);
}

static scope_time station_deadline(const sim_actor *actor)
{
    const station *self = (const station *)actor;
    if (self->router)
        return session_router_deadline(self->router);
    return self->manager ? session_manager_deadline(self->manager) : session_member_deadline(self->member);
}

static void station_advance(sim_actor *actor, scope_time now)
{
    station *self = (station *)actor;
    if (self->router)
        session_router_advance(self->router, now);
    else if (self->manager)
        session_manager_advance(self->manager, now);
    else
        session_member_advance(self->member, now);
}

static void carry(session_net *net, uint32_t from, uint32_t to, unsigned links, scope_bytes datagram)
{
    station *receiver = &net->stations[net->network->ports[to].node];
    if (receiver->net)
        sim_world_send(&net->world, &net->medium, links, &receiver->actor, (sim_packet){from, to, datagram});
}

/* Multicast reaches the routers on the link. Unicast stays on it, or runs between a member and the manager. */
static void transmit(session_net *net, uint32_t from, const scope_endpoint *to, scope_bytes datagram)
{
    const topology *network = net->network;
    const topology_link *link = &network->links[network->ports[from].link];
    if (scope_address_is_multicast(&to->address)) {
        for (uint32_t port = link->first_port; port < link->first_port + link->port_count; port++) {
            if (port != from && net->stations[network->ports[port].node].router)
                carry(net, from, port, 1, datagram);
        }
        return;
    }
    uint32_t port = topology_port_at(network, &to->address);
    if (port == TOPOLOGY_NONE)
        return;
    bool on_link = network->ports[port].link == network->ports[from].link;
    unsigned beyond = net->routes[network->ports[from].node].hops + net->routes[network->ports[port].node].hops;
    carry(net, from, port, on_link ? 1 : 1 + beyond, datagram);
}

static uint32_t own_port(const station *self)
{
    uint32_t toward_manager = self->net->routes[self->node].port;
    return self == self->net->manager ? self->net->network->nodes[self->node].first_port : toward_manager;
}

static void host_send(void *context, const scope_endpoint *to, scope_bytes datagram)
{
    station *self = context;
    transmit(self->net, own_port(self), to, datagram);
}

static void router_send(void *context, unsigned interface, const scope_endpoint *to, scope_bytes datagram)
{
    transmit(((station *)context)->net, interface - 1, to, datagram);
}

/* Routers ask for the way to the core, and whether an address is on one of their links. */
static bool router_route(void *context, const scope_address *destination, session_route *route)
{
    const station *self = context;
    const topology *network = self->net->network;
    uint32_t target = topology_port_at(network, destination);
    if (target == TOPOLOGY_NONE || network->ports[target].node == self->node)
        return false;
    for (uint32_t port = network->nodes[self->node].first_port; port != TOPOLOGY_NONE;
         port = network->ports[port].next) {
        *route = (session_route){.interface = port + 1};
        if (network->ports[port].link == network->ports[target].link)
            return true;
    }
    const topology_route *way = &self->net->routes[self->node];
    if (target != own_port(self->net->manager) || way->port == TOPOLOGY_NONE)
        return false;
    *route = (session_route){way->port + 1, topology_port_address(network, way->gateway, SCOPE_IPV4), way->hops};
    return true;
}

static bool router_interface(void *context, unsigned number, scope_family family, session_interface *interface)
{
    const station *self = context;
    *interface = (session_interface){topology_port_address(self->net->network, number - 1, family), SESSION_MAX_MTU};
    return true;
}

static void ignore_session(void *context, const session_id *id, const session_forwarding *forwarding)
{
    (void)context, (void)id, (void)forwarding;
}

static void ignore_sender(void *context, const session_id *id, uint32_t sender, const session_sender *row)
{
    (void)context, (void)id, (void)sender, (void)row;
}

static void ignore_data(void *context, scope_bytes datagram)
{
    (void)context, (void)datagram;
}

static void ignore_event(void *context, const session_event *event)
{
    (void)context, (void)event;
}

static void admit(void *context, const session_application *application, scope_time now)
{
    const station *self = context;
    session_manager_admit(self->manager, &application->key, application->name, SESSION_ENABLED, now);
}

static station *add_station(session_net *net, uint32_t node)
{
    static const sim_behaviour behaviour = {station_receive, station_deadline, station_advance};
    net->stations[node] = (station){.net = net, .node = node};
    sim_world_add(&net->world, &net->stations[node].actor, &behaviour);
    return &net->stations[node];
}

static void add_router(session_net *net, uint32_t node)
{
    station *self = add_station(net, node);
    session_timers timers = session_default_timers();
    session_router_callbacks callbacks = {
        self, router_send, router_route, router_interface, .set_session = ignore_session, .set_sender = ignore_sender};
    self->router = session_router_new(&timers, &net->world.random, &callbacks);
}

static void add_manager(session_net *net, uint32_t node)
{
    station *self = net->manager = add_station(net, node);
    self->identity = scope_identity_generate(&net->world.random);
    session_manager_settings settings = {
        &self->identity,
        &net->world.random,
        .group = scope_address_from_u32(GROUP),
        .core = {topology_port_address(net->network, own_port(self), SCOPE_IPV4), .port = SESSION_MANAGER_PORT},
        .boot = 1,
        .timers = session_default_timers()};
    session_manager_callbacks callbacks = {self, host_send, ignore_data, admit};
    self->manager = session_manager_new(&settings, &callbacks, net->world.now);
    sim_actor_watch(&net->world, &self->actor);
}

static void add_member(session_net *net, uint32_t node)
{
    station *self = add_station(net, node);
    self->identity = scope_identity_generate(&net->world.random);
    session_member_settings settings = {&self->identity,
                                        &net->world.random,
                                        net->manager->identity.public_key,
                                        .endpoints = {endpoint_of(net, own_port(net->manager))},
                                        .endpoint_count = 1,
                                        .address = endpoint_of(net, own_port(self)).address,
                                        .timers = session_default_timers()};
    snprintf(settings.name, sizeof settings.name, "%s", net->network->nodes[node].name);
    session_member_callbacks callbacks = {self, host_send, ignore_data, ignore_event};
    self->member = session_member_new(&settings, &callbacks, net->world.now);
    sim_actor_watch(&net->world, &self->actor);
}

static bool all_are_native(const session_net *net, const uint32_t *members, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (!session_member_is_native(net->stations[members[i]].member))
            return false;
    }
    return true;
}

static sim_session_state count_and_release(session_net *net, bool complete)
{
    sim_session_state state = {.complete = complete};
    for (station *self = net->stations; self < net->stations + net->network->node_count; self++) {
        if (self->router) {
            size_t entries = session_router_count(self->router).entries;
            state.entries += entries;
            state.routers += entries > 0;
            session_router_free(self->router);
        } else if (self->manager) {
            session_manager_free(self->manager);
        } else if (self->member) {
            session_member_free(self->member);
        }
    }
    sim_world_release(&net->world);
    free(net->stations);
    return state;
}

sim_session_state sim_session_play(const topology *network, const topology_route *routes, const uint32_t *hosts,
                                   size_t host_count, const sim_medium *medium, uint64_t seed)
{
    session_net net = {.network = network,
                       .routes = routes,
                       .medium = *medium,
                       .stations = scope_allocate(network->node_count, sizeof(station))};
    sim_world_init(&net.world, seed);
    for (uint32_t node = 0; node < network->node_count; node++) {
        if (network->nodes[node].kind == TOPOLOGY_ROUTER)
            add_router(&net, node);
    }
    add_manager(&net, hosts[0]);
    for (size_t i = 1; i < host_count; i++)
        add_member(&net, hosts[i]);
    while (!all_are_native(&net, hosts + 1, host_count - 1) && net.world.now < LONGEST_WAIT)
        sim_world_run(&net.world, net.world.now + LOOK_INTERVAL);
    return count_and_release(&net, all_are_native(&net, hosts + 1, host_count - 1));
}
