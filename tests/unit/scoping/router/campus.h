/* Routers and hosts that run router-supported scoping in virtual time. IGMP and PIM are modelled, and take no time.
 *
 * Link 0 is the source's. Every router and host sits on one link, and every other link is fed by one router. */
#pragma once

#include "apps/sim/engine/world.h"
#include "libscope/scoping/router/advertiser.h"
#include "libscope/scoping/router/subscriber.h"

enum { CAMPUS_SIZE = 24 };

typedef struct campus campus;

typedef struct campus_node {
    sim_actor actor;
    campus *campus;
    unsigned link;
    scope_advertiser *advertiser; /* a router's */
    bool is_designated;           /* it joins for the hosts on its own link */

    scope_subscriber *subscriber; /* a host's, as are the rest */
    bool is_member;
    scope_join_event first_event;
    scope_join_event last_event;
    unsigned event_count;
} campus_node;

struct campus {
    scope_advert_settings settings;
    sim_world sim;
    scope_channel channel;
    unsigned loss_percent; /* as many again are repeated, and all are then reordered */
    uint64_t sent;

    unsigned link_count;
    campus_node *feeders[CAMPUS_SIZE];
    unsigned node_count;
    campus_node nodes[2 * CAMPUS_SIZE];
};

campus *campus_new(const scope_advert_settings *settings, scope_random *random);
void campus_free(campus *self);

campus_node *campus_add_router(campus *self, unsigned link);
campus_node *campus_add_host(campus *self, unsigned link);
unsigned campus_add_link(campus_node *router);
/* Eight routers or fewer, with LANs among them, and `hosts` hosts, which are the last nodes. */
void campus_grow(campus *self, unsigned hosts);

void campus_join(campus_node *host, uint32_t join, uint32_t leave, bool wait);
void campus_join_plainly(campus_node *host);
void campus_leave(campus_node *host);
/* These two say no goodbye. */
void campus_crash_host(campus_node *host);
void campus_restart_router(campus_node *router);
void campus_move(campus_node *node, unsigned link);

void campus_run(campus *self, scope_duration duration);
/* By brute force. */
unsigned campus_mhc(const campus_node *host);
/* On all routers. */
size_t campus_state(const campus *self);
