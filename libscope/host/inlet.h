/* The interface by which a channel reaches this host. */
#pragma once

#include "libscope/host/way.h"

/* A route for multicast, such as 224.0.0.0/4, decides as it does for any socket. With none the kernel would take the
 * default route, and the route to the source is the better guess. 0 if there is neither. */
unsigned scope_inlet_choose(scope_netlink *kernel, const scope_channel *channel);

/* As scope_way_find, but by that interface unless it is 0. Where the route to the source leaves by another, the way
 * has no gateway, and `apart` is set. */
SCOPE_MUST_CHECK bool scope_inlet_find_way(const scope_address *source, unsigned interface, scope_way *way,
                                           bool *apart);
