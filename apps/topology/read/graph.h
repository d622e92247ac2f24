/* A plain graph on its way to being a network, for the formats that know only nodes and edges.
 *
 * Nodes are keyed by id, since labels repeat, and named after their labels. An edge may come
 * before its nodes. */
#pragma once

#include "apps/topology/read/private.h"

enum { TOPOLOGY_ID_SIZE = 128 };

typedef struct topology_graph topology_graph;

topology_graph *topology_graph_new(topology_reader *reader);

/* The label may be empty. A repeated id is an error. */
bool topology_graph_add_node(topology_graph *graph, const char *id, const char *label);
bool topology_graph_has_node(const topology_graph *graph, const char *id);
bool topology_graph_add_edge(topology_graph *graph, const char *from, const char *to, double weight);

/* Frees the graph. If all is well so far, first adds its links and hosts to the network. */
bool topology_graph_finish(topology_graph *graph, bool well);
