/* This host's own addresses, and its way to another's. Nothing here sends a packet or needs a privilege. */
#pragma once

#include "libscope/base/address.h"

typedef struct scope_local_route {
    scope_address source;
    unsigned mtu; /* of the path, as far as the kernel has learned it */
} scope_local_route;

SCOPE_MUST_CHECK bool scope_local_route_toward(const scope_address *destination, scope_local_route *route);

/* The index of the interface that has the address, or 0 if none has. */
unsigned scope_local_interface_of(const scope_address *address);

/* The addresses by which other hosts may reach this one, the default route's first. Returns how many. */
size_t scope_local_addresses(scope_family family, scope_address *addresses, size_t most);
