/* Between our addresses and the kernel's. */
#pragma once

#include "libscope/base/address.h"

#include <netinet/in.h>
#include <sys/socket.h>

typedef union socket_address {
    struct sockaddr any;
    struct sockaddr_in ipv4;
    struct sockaddr_in6 ipv6;
} socket_address;

/* AF_INET, AF_INET6 or AF_UNSPEC. */
int socket_domain(scope_family family);
/* `interface` is the zone of a link-local IPv6 address, and is otherwise ignored. */
socket_address socket_address_from(const scope_endpoint *endpoint, unsigned interface);
socklen_t socket_address_size(const socket_address *address);
scope_endpoint socket_address_endpoint(const struct sockaddr *address);

/* Joins or leaves a group. `source` is NULL for any source. A failure leaves its cause in errno. */
bool socket_set_membership(int descriptor, const scope_address *group, const scope_address *source, unsigned interface,
                           bool join);
