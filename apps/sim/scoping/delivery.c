#include "apps/sim/scoping/delivery.h"

#include "apps/topology/addresses.h"
#include "libscope/base/memory.h"

#include <assert.h>

#define GROUP 0xE8010101U
#define FIRST_RECEIVER 0x64400001U

sim_delivery sim_delivery_new(const sim_graph *graph)
{
    const topology *network = graph->network;
    sim_delivery tree = {
        .network = network,
        .channel = {topology_port_address(network, network->nodes[graph->hosts[0]].first_port, SCOPE_IPV4),
                    scope_address_from_u32(GROUP)},
        .routes = scope_allocate(network->node_count, sizeof *tree.routes),
        .sites = scope_allocate(graph->host_count, sizeof *tree.sites),
    };
    topology_routes_toward(network, sim_graph_lan(graph, graph->hosts[0]), tree.routes);
    for (uint32_t i = 1; i < graph->host_count; i++) {
        uint32_t hops = tree.routes[graph->hosts[i]].hops;
        tree.too_deep += hops > SCOPE_PATH_MAX_LINKS;
        if (hops > 0 && hops <= SCOPE_PATH_MAX_LINKS) {
            tree.sites[tree.site_count++] = graph->hosts[i];
            tree.depth = SCOPE_MAX(tree.depth, hops);
        }
    }
    return tree;
}

void sim_delivery_release(sim_delivery *tree)
{
    free(tree->routes);
    free(tree->sites);
}

void sim_delivery_path(const sim_delivery *tree, uint32_t site, scope_path *path)
{
    path->length = tree->routes[site].hops;
    assert(path->length <= SCOPE_PATH_MAX_LINKS);
    uint32_t port = sim_delivery_feed(tree, site);
    for (unsigned depth = path->length; depth > 0; port = sim_delivery_above(tree, port))
        path->links[--depth] = (scope_link){.address = topology_port_address(tree->network, port, SCOPE_IPV4)};
}

scope_address sim_receiver_address(uint32_t receiver)
{
    return scope_address_from_u32(FIRST_RECEIVER + receiver);
}

uint32_t sim_receiver_number(const scope_address *address)
{
    return scope_address_to_u32(address) - FIRST_RECEIVER;
}
