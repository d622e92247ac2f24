#include "tests/unit/routing/pim_network.h"

#include <stdlib.h>
#include <string.h>

scope_address pim_network_address(unsigned router, unsigned lan)
{
    return scope_address_from_u32(10U << 24 | lan << 8 | (router + 1));
}

scope_channel pim_network_channel(unsigned number)
{
    return (scope_channel){pim_network_address(99, 1), scope_address_from_u32(232U << 24 | number)};
}

static void receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    const pim_network_router *router = (pim_network_router *)actor;
    scope_ip_packet arrived = *(const scope_ip_packet *)packet->header;
    arrived.payload = packet->bytes;
    if (router->pim && router->on[packet->way])
        scope_pim_receive(router->pim, packet->way, &arrived, now);
}

static scope_time deadline(const sim_actor *actor)
{
    const pim_network_router *router = (const pim_network_router *)actor;
    return router->pim ? scope_pim_deadline(router->pim) : SCOPE_NEVER;
}

static void advance(sim_actor *actor, scope_time now)
{
    scope_pim_advance(((pim_network_router *)actor)->pim, now);
}

void pim_network_init(pim_network *network, uint64_t seed)
{
    static const sim_behaviour behaviour = {receive, deadline, advance};
    *network = (pim_network){0};
    sim_world_init(&network->sim, seed);
    for (size_t i = 0; i < PIM_NETWORK_SIZE; i++)
        sim_world_add(&network->sim, &network->routers[i].actor, &behaviour);
}

void pim_network_free(pim_network *network)
{
    for (size_t i = 0; i < PIM_NETWORK_SIZE; i++)
        scope_pim_free(network->routers[i].pim);
    sim_world_release(&network->sim);
}

static void transmit(void *context, unsigned lan, const scope_ip_packet *packet)
{
    pim_network *network = ((pim_network_router *)context)->network;
    network->sent[packet->payload.data[0] & 0xf]++;
    for (pim_network_router *to = network->routers; to < network->routers + PIM_NETWORK_SIZE; to++)
        if (to->on[lan])
            sim_world_send(&network->sim, &network->medium, 1, &to->actor,
                           (sim_packet){.way = lan, packet->payload, packet, sizeof *packet});
}

static scope_pim_route find_route(void *context, const scope_address *source)
{
    (void)source;
    return ((pim_network_router *)context)->route;
}

static void ignore_change(void *context, const scope_channel *channel, const scope_pim_channel *state)
{
    (void)context, (void)channel, (void)state;
}

void pim_network_boot(pim_network *network, unsigned number)
{
    pim_network_router *router = &network->routers[number];
    scope_pim_settings settings = scope_pim_default_settings();
    scope_pim_free(router->pim);
    router->network = network;
    router->pim =
        scope_pim_new(SCOPE_IPV4, &settings, &(scope_pim_callbacks){router, transmit, find_route, ignore_change},
                      &network->sim.random);
    for (unsigned lan = 1; lan < PIM_NETWORK_SIZE; lan++) {
        scope_pim_link_settings link = {lan, pim_network_address(number, lan), .mtu = 1500, .priority = 1,
                                        .hello_interval = 30 * SCOPE_SECOND};
        if (router->on[lan])
            scope_pim_set_link(router->pim, &link, network->sim.now);
    }
}

void pim_network_route(pim_network *network, unsigned number, unsigned lan, unsigned through, uint32_t metric)
{
    pim_network_router *router = &network->routers[number];
    router->route = (scope_pim_route){lan, pim_network_address(through, lan), .on_link = lan == 1, .metric = metric};
    if (router->pim)
        scope_pim_routes_changed(router->pim);
}

void pim_network_set_member(pim_network *network, unsigned lan, unsigned number, bool member)
{
    scope_channel channel = pim_network_channel(number);
    for (const pim_network_router *router = network->routers; router < network->routers + PIM_NETWORK_SIZE; router++)
        if (router->pim && router->on[lan] && scope_pim_set_member(router->pim, lan, &channel, member) != SCOPE_OK)
            abort();
}

void pim_network_run(pim_network *network, scope_duration duration)
{
    sim_world_wait(&network->sim, duration);
}

static void carry(pim_network *network, const scope_channel *channel, unsigned lan, const pim_network_router *sender,
                  unsigned ttl, unsigned *copies)
{
    copies[lan]++;
    for (const pim_network_router *to = network->routers; ttl > 1 && to < network->routers + PIM_NETWORK_SIZE; to++) {
        const scope_pim_channel *state =
            to != sender && to->pim && to->on[lan] ? scope_pim_find_channel(to->pim, channel) : NULL;
        if (state && state->route.link != lan)
            scope_pim_wrong_link(to->pim, lan, channel, network->sim.now);
        for (size_t i = 0; state && state->route.link == lan && i < state->branch_count; i++)
            if (state->branches[i].forwarding)
                carry(network, channel, state->branches[i].link, to, ttl - 1, copies);
    }
}

void pim_network_send(pim_network *network, unsigned number, unsigned copies[PIM_NETWORK_SIZE])
{
    scope_channel channel = pim_network_channel(number);
    memset(copies, 0, PIM_NETWORK_SIZE * sizeof *copies);
    carry(network, &channel, 1, NULL, PIM_NETWORK_SIZE, copies);
}
