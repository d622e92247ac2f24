/* This host's way toward a source: the kernel's route, and what a receiver needs to know of its first link. */
#pragma once

#include "libscope/host/netlink.h"

typedef struct scope_way {
    scope_netlink_route route;       /* without its gateway, if that is no address to send to */
    bool on_link;                    /* the source is this host, or a neighbour with no router in between */
    scope_address reporting_address; /* the source of this host's IGMP or MLD reports on that interface */
} scope_way;

/* The source of this host's IGMP or MLD reports on an interface, in the family of `otherwise`, or else that. */
scope_address scope_way_reporting_address(scope_netlink *kernel, unsigned interface, const scope_address *otherwise);

/* False if there is no route, or no address to send from. */
SCOPE_MUST_CHECK bool scope_way_find(const scope_address *source, scope_way *way);
