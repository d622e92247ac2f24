/* A network as the lab and the simulator see it: routers and hosts, joined by links.
 *
 * A port is one node's end of one link. Nodes, links and ports are numbered from zero in the order
 * that they were added, and the ports of a link are consecutive. Names are unique among nodes and
 * links together, whatever their letter case. */
#pragma once

#include "apps/topology/names.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Why a file gave no topology: one line for people, with the file's name and the line. */
typedef struct {
    char text[512];
} topology_error;

enum {
    TOPOLOGY_NAME_SIZE = 48,
    TOPOLOGY_LINK_NAME_SIZE = 2 * TOPOLOGY_NAME_SIZE + 8,
    TOPOLOGY_MAX_NODES = 40000,
    TOPOLOGY_MAX_LINKS = 65000,
    TOPOLOGY_MAX_PORTS = 200000,
    TOPOLOGY_MAX_LAN_NODES = 200,
};

typedef enum { TOPOLOGY_ROUTER, TOPOLOGY_HOST } topology_kind;

typedef struct {
    char name[TOPOLOGY_NAME_SIZE];
    topology_kind kind;
    uint32_t first_port; /* then each port's `next`, until TOPOLOGY_NONE */
    uint32_t last_port;
    uint32_t port_count;
} topology_node;

typedef struct {
    char name[TOPOLOGY_LINK_NAME_SIZE];
    bool is_lan;
    bool is_implied; /* the host's LAN that a graph gives each of its routers */
    double weight;
    uint32_t first_port;
    uint32_t port_count;
} topology_link;

typedef struct {
    uint32_t node;
    uint32_t link;
    uint32_t ordinal; /* its place among its node's ports */
    uint32_t next;
} topology_port;

typedef struct {
    topology_node *nodes;
    topology_link *links;
    topology_port *ports;
    uint32_t node_count;
    uint32_t link_count;
    uint32_t port_count;
    size_t node_room, link_room, port_room;
    void *names;
} topology;

topology *topology_new(void);
void topology_free(topology *network);

/* Each returns the new number, or TOPOLOGY_NONE past a limit. The name must be free. A link with a
 * name is a LAN; one without joins two nodes, and is named after them. */
uint32_t topology_add_node(topology *network, const char *name, topology_kind kind);
uint32_t topology_add_link(topology *network, const char *name, const uint32_t *nodes, uint32_t count, double weight);

/* Gives every router a host, named ROUTER-host, on a link of its own. False past a limit. */
bool topology_add_implied_hosts(topology *network);

uint32_t topology_find_node(const topology *network, const char *name);
uint32_t topology_find_link(const topology *network, const char *name);
bool topology_name_is_taken(const topology *network, const char *name);

uint32_t topology_count_nodes(const topology *network, topology_kind kind);

/* Numbers each node's connected piece from zero, and returns how many pieces there are. */
uint32_t topology_label_pieces(const topology *network, uint32_t *piece_of_node);
