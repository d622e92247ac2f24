/* Shortest paths toward one link. Hosts never forward.
 *
 * Ties are broken by a small fixed extra on each link's weight, not by the order of the search. So
 * the path from A to B is the path from B to A, and a unicast trace names the links of the tree. */
#pragma once

#include "apps/topology/topology.h"

typedef struct {
    uint32_t port;    /* the node's own way out; TOPOLOGY_NONE if there is no route */
    uint32_t gateway; /* the next router's port on that link; TOPOLOGY_NONE on the link itself */
    uint32_t hops;
    double distance;
} topology_route;

/* Fills one route for each node. A host's gateway is the router that would forward to it from
 * that link: its LAN's designated router, unless that one is itself fed over the LAN. */
void topology_routes_toward(const topology *network, uint32_t link, topology_route *routes);

/* The router port with the highest address, as PIM elects. TOPOLOGY_NONE on a link of hosts. */
uint32_t topology_designated_port(const topology *network, uint32_t link);
