/* One session on one network: the real manager, members and routers, until all who were invited have joined. */
#pragma once

#include "apps/sim/engine/world.h"
#include "apps/topology/routes.h"

typedef struct {
    size_t entries; /* that the routers hold, the manager's included */
    size_t routers; /* that hold any */
    bool complete;  /* every member got onto the native tree */
} sim_session_state;

/* The first host is the manager, and the others join. `routes` lead toward the manager's LAN. */
sim_session_state sim_session_play(const topology *network, const topology_route *routes, const uint32_t *hosts,
                                   size_t host_count, const sim_medium *medium, uint64_t seed);
