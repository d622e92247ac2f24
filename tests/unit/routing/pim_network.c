#include "tests/unit/routing/pim_network.h"

#include "libscope/base/memory.h"

#include <string.h>

scope_address pim_network_address(unsigned router, unsigned lan)
{
    return scope_address_from_u32(10U << 24 | lan << 8 | (router + 1));
}

scope_channel pim_network_channel(unsigned number)
{
    return (scope_channel){pim_network_address(99, 1), scope_address_from_u32(232U << 24 | number)};
}

void pim_network_free(pim_network *network)
{
    for (size_t i = 0; i < PIM_NETWORK_SIZE; i++)
        scope_pim_free(network->routers[i].pim);
    free(network->queue);
}

static void enqueue(void *context, unsigned lan, const scope_ip_packet *packet)
{
    pim_network *network = ((pim_network_router *)context)->network;
    SCOPE_RESERVE(network->queue, network->capacity, network->queued + 1);
    pim_network_packet *queued = &network->queue[network->queued++];
    *queued = (pim_network_packet){lan, *packet};
    memcpy(queued->payload, packet->payload.data, packet->payload.size);
    network->sent[queued->payload[0] & 0xf]++;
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
    router->pim = scope_pim_new(SCOPE_IPV4, &settings,
                                &(scope_pim_callbacks){router, enqueue, find_route, ignore_change}, &network->random);
    for (unsigned lan = 1; lan < PIM_NETWORK_SIZE; lan++) {
        scope_pim_link_settings link = {lan, pim_network_address(number, lan), .mtu = 1500, .priority = 1,
                                        .hello_interval = 30 * SCOPE_SECOND};
        if (router->on[lan])
            scope_pim_set_link(router->pim, &link, network->now);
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

static void deliver(pim_network *network)
{
    for (size_t i = 0; i < network->queued; i++) {
        pim_network_packet *packet = &network->queue[i];
        packet->header.payload.data = packet->payload;
        for (const pim_network_router *to = network->routers; to < network->routers + PIM_NETWORK_SIZE; to++)
            if (to->pim && to->on[packet->lan] && scope_random_below(&network->random, 100) >= network->loss_percent)
                scope_pim_receive(to->pim, packet->lan, &packet->header, network->now);
    }
    network->queued = 0;
}

void pim_network_run(pim_network *network, scope_duration duration)
{
    for (scope_time end = network->now + duration;;) {
        deliver(network);
        scope_time next = SCOPE_NEVER;
        for (size_t i = 0; i < PIM_NETWORK_SIZE; i++)
            if (network->routers[i].pim)
                next = scope_time_earliest(next, scope_pim_deadline(network->routers[i].pim));
        network->now = SCOPE_MAX(network->now, SCOPE_MIN(next, end));
        if (next > end)
            return;
        for (size_t i = 0; i < PIM_NETWORK_SIZE; i++)
            if (network->routers[i].pim)
                scope_pim_advance(network->routers[i].pim, network->now);
    }
}

static void carry(pim_network *network, const scope_channel *channel, unsigned lan, const pim_network_router *sender,
                  unsigned ttl, unsigned *copies)
{
    copies[lan]++;
    for (const pim_network_router *to = network->routers; ttl > 1 && to < network->routers + PIM_NETWORK_SIZE; to++) {
        const scope_pim_channel *state =
            to != sender && to->pim && to->on[lan] ? scope_pim_find_channel(to->pim, channel) : NULL;
        if (state && state->route.link != lan)
            scope_pim_wrong_link(to->pim, lan, channel, network->now);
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
