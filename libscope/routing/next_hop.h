/* The way toward a source: which of a unicast route's next hops a channel takes, and what lies there. Joins, traces,
 * scoping and sessions all go by this one answer. */
#pragma once

#include "libscope/routing/pim.h"

/* One next hop of the route, on a link that PIM knows. */
typedef struct scope_next_hop {
    unsigned link;
    scope_address gateway; /* may be none, or of the other family */
    bool in_subnet;        /* the gateway, or with none the source, is in one of the link's subnets */
    bool point_to_point;
    bool provider; /* the link leads to a network without PIM, where we join as a host (RFC 4605) */
} scope_next_hop;

typedef struct scope_unicast_route {
    scope_address source;
    uint8_t prefix_length;
    const scope_next_hop *hops; /* of equal cost, the preferred one first */
    size_t hop_count;
    unsigned provider; /* the link to use in place of a default route that leads to nobody who takes a join; or 0 */
} scope_unicast_route;

/* The caller adds the preference and the metric. */
scope_pim_route scope_next_hop_choose(const scope_pim *pim, const scope_unicast_route *route);
