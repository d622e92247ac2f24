/* PIM routers on LANs, in virtual time. Router R is 10.0.L.R+1 on LAN L, and the source is on LAN 1. */
#pragma once

#include "apps/sim/engine/world.h"
#include "libscope/routing/pim.h"

enum { PIM_NETWORK_SIZE = 10 /* of routers, and of LANs, whose numbers start at 1 */ };

typedef struct pim_network pim_network;

typedef struct pim_network_router {
    sim_actor actor;
    pim_network *network;
    scope_pim *pim;
    bool on[PIM_NETWORK_SIZE];
    scope_pim_route route; /* to the source */
} pim_network_router;

struct pim_network {
    sim_world sim;
    sim_medium medium;
    pim_network_router routers[PIM_NETWORK_SIZE];
    unsigned sent[16]; /* by PIM type */
};

scope_address pim_network_address(unsigned router, unsigned lan);
scope_channel pim_network_channel(unsigned number);

void pim_network_init(pim_network *network, uint64_t seed);
void pim_network_free(pim_network *network);
/* Starts the router on its LANs, or restarts it with no goodbye. */
void pim_network_boot(pim_network *network, unsigned router);
/* Routes by a LAN, through a router there unless that is the source's LAN. */
void pim_network_route(pim_network *network, unsigned router, unsigned lan, unsigned through, uint32_t metric);
/* Tells every router on the LAN. */
void pim_network_set_member(pim_network *network, unsigned lan, unsigned channel, bool member);
void pim_network_run(pim_network *network, scope_duration duration);
/* Sends one data packet, and counts its copies on each LAN. */
void pim_network_send(pim_network *network, unsigned channel, unsigned copies[PIM_NETWORK_SIZE]);
