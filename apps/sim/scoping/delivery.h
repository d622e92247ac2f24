/* The tree that a channel would take to every host: each node's way toward the source. A link of it is known by the
 * router port that feeds it. */
#pragma once

#include "apps/sim/engine/graph.h"
#include "apps/topology/routes.h"
#include "libscope/trace/path.h"

typedef struct {
    const topology *network;
    scope_channel channel;
    topology_route *routes;
    uint32_t *sites; /* the hosts that can receive: behind a router, and within the longest path */
    uint32_t site_count;
    uint32_t depth;    /* of the farthest */
    uint32_t too_deep; /* how many hosts are left out for that length */
} sim_delivery;

/* The graph must outlive it. */
sim_delivery sim_delivery_new(const sim_graph *graph);
void sim_delivery_release(sim_delivery *tree);

/* The port that feeds a node; TOPOLOGY_NONE on the source's LAN. */
static inline uint32_t sim_delivery_feed(const sim_delivery *tree, uint32_t node)
{
    return tree->routes[node].gateway;
}

/* The next link toward the source. */
static inline uint32_t sim_delivery_above(const sim_delivery *tree, uint32_t port)
{
    return sim_delivery_feed(tree, tree->network->ports[port].node);
}

/* What a trace from the site would find. */
void sim_delivery_path(const sim_delivery *tree, uint32_t site, scope_path *path);

/* Receivers are numbered from 0, and many may share a site. */
scope_address sim_receiver_address(uint32_t receiver);
uint32_t sim_receiver_number(const scope_address *address);
