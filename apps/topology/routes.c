#include "apps/topology/routes.h"

#include <math.h>
#include <stdlib.h>

#include "libscope/base/memory.h"

typedef struct {
    double distance;
    uint32_t port;
} offer;

/* Dijkstra's algorithm over links: a settled router offers each of its ports to that port's link,
 * and a link takes only its first offer. So the heap holds each port at most once. */
typedef struct {
    const topology *network;
    topology_route *routes;
    bool *link_done;
    offer *heap;
    size_t count;
} search;

static double cost(const topology *network, uint32_t link)
{
    uint64_t mixed = (link + 1) * 0x9E3779B97F4A7C15U;
    mixed = (mixed ^ mixed >> 31) * 0xBF58476D1CE4E5B9U;
    return network->links[link].weight * (1 + 1e-6 * (double)(mixed >> 40) / (1 << 24));
}

static void push(search *state, offer added)
{
    size_t at = state->count++;
    for (; at > 0 && added.distance < state->heap[(at - 1) / 2].distance; at = (at - 1) / 2)
        state->heap[at] = state->heap[(at - 1) / 2];
    state->heap[at] = added;
}

static offer pop(search *state)
{
    offer *heap = state->heap;
    offer best = heap[0];
    offer last = heap[--state->count];
    size_t at = 0;
    for (size_t child = 1; child < state->count; at = child, child = 2 * at + 1) {
        child += child + 1 < state->count && heap[child + 1].distance < heap[child].distance;
        if (last.distance <= heap[child].distance)
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return best;
}

/* Gives `route` to each node on the link that has none yet. */
static void reach_link(search *state, uint32_t link_number, topology_route route)
{
    const topology *network = state->network;
    const topology_link *link = &network->links[link_number];
    if (state->link_done[link_number])
        return;
    state->link_done[link_number] = true;
    for (route.port = link->first_port; route.port < link->first_port + link->port_count; route.port++) {
        uint32_t node = network->ports[route.port].node;
        if (state->routes[node].port != TOPOLOGY_NONE)
            continue;
        state->routes[node] = route;
        if (network->nodes[node].kind == TOPOLOGY_HOST)
            continue;
        for (uint32_t port = network->nodes[node].first_port; port != TOPOLOGY_NONE; port = network->ports[port].next)
            push(state, (offer){route.distance + cost(network, network->ports[port].link), port});
    }
}

uint32_t topology_designated_port(const topology *network, uint32_t link)
{
    uint32_t first = network->links[link].first_port;
    for (uint32_t port = first + network->links[link].port_count; port-- > first;) {
        if (network->nodes[network->ports[port].node].kind == TOPOLOGY_ROUTER)
            return port;
    }
    return TOPOLOGY_NONE;
}

static void follow_forwarder(const topology *network, topology_route *routes, uint32_t host)
{
    topology_route *route = &routes[host];
    if (route->gateway == TOPOLOGY_NONE)
        return;
    uint32_t designated = topology_designated_port(network, network->ports[route->port].link);
    const topology_route *beyond = &routes[network->ports[designated].node];
    if (beyond->port != designated) {
        route->gateway = designated;
        route->hops = beyond->hops + 1;
    }
}

void topology_routes_toward(const topology *network, uint32_t link, topology_route *routes)
{
    search state = {.network = network,
                    .routes = routes,
                    .link_done = scope_allocate(network->link_count, sizeof(bool)),
                    .heap = scope_allocate(network->port_count, sizeof(offer))};
    for (uint32_t node = 0; node < network->node_count; node++)
        routes[node] = (topology_route){TOPOLOGY_NONE, TOPOLOGY_NONE, 0, INFINITY};
    reach_link(&state, link, (topology_route){.gateway = TOPOLOGY_NONE});
    while (state.count > 0) {
        offer best = pop(&state);
        const topology_port *port = &network->ports[best.port];
        reach_link(
            &state, port->link,
            (topology_route){.gateway = best.port, .hops = routes[port->node].hops + 1, .distance = best.distance});
    }
    for (uint32_t node = 0; node < network->node_count; node++) {
        if (network->nodes[node].kind == TOPOLOGY_HOST)
            follow_forwarder(network, routes, node);
    }
    free(state.link_done);
    free(state.heap);
}
