/* Neighbouring routers, for the modules that pass messages from hop to hop toward a source. */
#pragma once

#include "apps/router/router.h"

typedef struct router_upstream {
    const router_link *link; /* NULL if there is no route, or it leaves by an interface that is not served */
    scope_address neighbor;  /* the router that a join would go to; unspecified on the source's own link */
    bool speaks_pim;         /* that router does, or there is none */
    scope_netlink_route route;
} router_upstream;

/* Whether or not anyone has joined the channel. Its group may be unspecified. */
router_upstream router_upstream_find(router *self, const scope_channel *channel);
bool router_is_neighbor(const router *self, const router_link *link, const scope_address *address);
/* Lets a socket hear what hosts send to all routers, in each family that it has. */
void router_listen_as_router(router *self, scope_udp_socket *socket);
