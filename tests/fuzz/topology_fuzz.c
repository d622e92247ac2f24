/* Any bytes as a topology, in whichever of the four formats they resemble. What is accepted must route. */
#include "apps/topology/read.h"
#include "apps/topology/routes.h"
#include "libscope/base/memory.h"
#include "tests/fuzz/fuzz.h"

#include <assert.h>
#include <string.h>

static void check_routes(const topology *network)
{
    topology_route *routes = scope_allocate(network->node_count, sizeof *routes);
    topology_routes_toward(network, network->link_count - 1, routes);
    for (uint32_t node = 0; node < network->node_count; node++) {
        uint32_t gateway = routes[node].gateway;
        assert(gateway == TOPOLOGY_NONE || routes[network->ports[gateway].node].hops + 1 == routes[node].hops);
    }
    free(routes);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    topology_error error;
    topology *network = topology_parse("input", data, size, &error);
    if (!network) {
        assert(strncmp(error.text, "input:", strlen("input:")) == 0 && !strpbrk(error.text, "\n\x1b"));
        return 0;
    }
    for (uint32_t node = 0; node < network->node_count; node++) {
        const char *name = network->nodes[node].name;
        assert(*name && !strchr(".-@", *name) && !strpbrk(name, "/ ~"));
        assert(topology_find_node(network, name) == node);
    }
    if (network->link_count > 0)
        check_routes(network);
    topology_free(network);
    return 0;
}
