#include "apps/topology/topology.h"

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

#include "apps/topology/names.h"
#include "libscope/base/memory.h"

#define LINK_BIT 0x80000000U

topology *topology_new(void)
{
    return SCOPE_NEW(topology);
}

void topology_free(topology *network)
{
    if (!network)
        return;
    topology_names_clear(&network->names);
    free(network->nodes);
    free(network->links);
    free(network->ports);
    free(network);
}

uint32_t topology_add_node(topology *network, const char *name, topology_kind kind)
{
    if (network->node_count == TOPOLOGY_MAX_NODES)
        return TOPOLOGY_NONE;
    SCOPE_RESERVE(network->nodes, network->node_room, network->node_count + 1);
    topology_node *node = &network->nodes[network->node_count];
    *node = (topology_node){.kind = kind, .first_port = TOPOLOGY_NONE};
    snprintf(node->name, sizeof node->name, "%s", name);
    topology_names_add(&network->names, node->name, network->node_count);
    return network->node_count++;
}

static void add_port(topology *network, uint32_t node_number, uint32_t link)
{
    topology_node *node = &network->nodes[node_number];
    SCOPE_RESERVE(network->ports, network->port_room, network->port_count + 1);
    uint32_t port = network->port_count++;
    network->ports[port] = (topology_port){node_number, link, node->port_count, TOPOLOGY_NONE};
    if (node->port_count++ == 0)
        node->first_port = port;
    else
        network->ports[node->last_port].next = port;
    node->last_port = port;
}

static void name_after_ends(const topology *network, topology_link *link, const uint32_t *nodes)
{
    const char *first = network->nodes[nodes[0]].name;
    const char *second = network->nodes[nodes[1]].name;
    snprintf(link->name, sizeof link->name, "%s~%s", first, second);
    if (topology_name_is_taken(network, link->name))
        snprintf(link->name, sizeof link->name, "%s~%s~%u", first, second, network->link_count);
}

uint32_t topology_add_link(topology *network, const char *name, const uint32_t *nodes, uint32_t count, double weight)
{
    assert(name || count == 2);
    if (network->link_count == TOPOLOGY_MAX_LINKS || count > TOPOLOGY_MAX_LAN_NODES ||
        network->port_count + count > TOPOLOGY_MAX_PORTS)
        return TOPOLOGY_NONE;
    SCOPE_RESERVE(network->links, network->link_room, network->link_count + 1);
    topology_link *link = &network->links[network->link_count];
    *link = (topology_link){
        .is_lan = name != NULL, .weight = weight, .first_port = network->port_count, .port_count = count};
    if (name)
        snprintf(link->name, sizeof link->name, "%s", name);
    else
        name_after_ends(network, link, nodes);
    topology_names_add(&network->names, link->name, network->link_count | LINK_BIT);
    for (uint32_t i = 0; i < count; i++)
        add_port(network, nodes[i], network->link_count);
    return network->link_count++;
}

bool topology_add_implied_hosts(topology *network)
{
    uint32_t routers = network->node_count;
    for (uint32_t router = 0; router < routers; router++) {
        char name[TOPOLOGY_NAME_SIZE];
        snprintf(name, sizeof name, "%.42s-host", network->nodes[router].name);
        for (uint16_t extra = 2; topology_name_is_taken(network, name); extra++)
            snprintf(name, sizeof name, "%.36s-host%u", network->nodes[router].name, extra);
        uint32_t ends[] = {router, topology_add_node(network, name, TOPOLOGY_HOST)};
        if (ends[1] == TOPOLOGY_NONE)
            return false;
        uint32_t link = topology_add_link(network, NULL, ends, 2, 1);
        if (link == TOPOLOGY_NONE)
            return false;
        network->links[link].is_implied = true;
    }
    return true;
}

uint32_t topology_find_node(const topology *network, const char *name)
{
    uint32_t found = topology_names_find(&network->names, name);
    return found & LINK_BIT ? TOPOLOGY_NONE : found;
}

uint32_t topology_find_link(const topology *network, const char *name)
{
    uint32_t found = topology_names_find(&network->names, name);
    return found != TOPOLOGY_NONE && found & LINK_BIT ? found & ~LINK_BIT : TOPOLOGY_NONE;
}

bool topology_name_is_taken(const topology *network, const char *name)
{
    return topology_names_find(&network->names, name) != TOPOLOGY_NONE;
}

uint32_t topology_count_nodes(const topology *network, topology_kind kind)
{
    uint32_t count = 0;
    for (uint32_t node = 0; node < network->node_count; node++)
        count += network->nodes[node].kind == kind;
    return count;
}

static uint32_t find_root(uint32_t *parent, uint32_t node)
{
    while (parent[node] != node) {
        parent[node] = parent[parent[node]];
        node = parent[node];
    }
    return node;
}

uint32_t topology_label_pieces(const topology *network, uint32_t *piece_of_node)
{
    /* Union-find in which a parent never has a higher number than its child, so that one pass in
     * order can turn parents into pieces. */
    uint32_t *parent = piece_of_node;
    for (uint32_t node = 0; node < network->node_count; node++)
        parent[node] = node;
    for (uint32_t port = 1; port < network->port_count; port++) {
        if (network->ports[port].link != network->ports[port - 1].link)
            continue;
        uint32_t one = find_root(parent, network->ports[port].node);
        uint32_t other = find_root(parent, network->ports[port - 1].node);
        parent[one > other ? one : other] = one > other ? other : one;
    }
    uint32_t pieces = 0;
    for (uint32_t node = 0; node < network->node_count; node++)
        piece_of_node[node] = parent[node] == node ? pieces++ : piece_of_node[parent[node]];
    return pieces;
}
