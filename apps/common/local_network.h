/* This host's own addresses, and its way to another's. Nothing here sends a packet or needs a privilege. */
#pragma once

#include "libscope/base/address.h"

typedef struct local_route {
    scope_address source;
    unsigned mtu; /* of the path, as far as the kernel has learned it */
} local_route;

SCOPE_MUST_CHECK bool local_route_toward(const scope_address *destination, local_route *route);

/* The index of the interface that has the address, or 0 if none has. */
unsigned local_interface_of(const scope_address *address);

/* The addresses by which other hosts may reach this one, the default route's first. Returns how many. */
size_t local_addresses(scope_family family, scope_address *addresses, size_t most);
