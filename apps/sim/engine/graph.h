/* The networks that experiments run on: drawn at random, or read from a file. */
#pragma once

#include "apps/topology/topology.h"
#include "libscope/base/macros.h"
#include "libscope/base/random.h"

/* A connected Waxman graph with a host on each router. Routers lie at random in a square, and two at distance d are
 * linked with a chance in proportion to exp(-d / (alpha x the greatest distance)), scaled to give the mean degree. */
topology *sim_graph_waxman(unsigned routers, double degree, double alpha, scope_random *random);

/* The hosts that an experiment can use. */
typedef struct {
    topology *network;
    uint32_t *hosts; /* the source first, then all others that can reach it */
    uint32_t host_count;
} sim_graph;

/* Takes the network. With TOPOLOGY_NONE, the source is the first host of the piece that has the most. */
sim_graph sim_graph_from(topology *network, uint32_t source);
/* `source` names a host or its router, or is NULL. Logs a failure, and a notice if the file is in several pieces. */
SCOPE_MUST_CHECK bool sim_graph_load(sim_graph *graph, const char *path, const char *source);
void sim_graph_release(sim_graph *graph);

/* So many different hosts, at random. The caller frees them. */
uint32_t *sim_graph_draw_hosts(const uint32_t *hosts, uint32_t count, uint32_t wanted, scope_random *random);

/* A host's first link. */
uint32_t sim_graph_lan(const sim_graph *graph, uint32_t host);
