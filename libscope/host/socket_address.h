/* Between our addresses and the kernel's, and the few calls that every kind of socket needs. */
#pragma once

#include "libscope/base/address.h"

#include <netinet/in.h>
#include <sys/socket.h>

typedef union scope_socket_address {
    struct sockaddr any;
    struct sockaddr_in ipv4;
    struct sockaddr_in6 ipv6;
} scope_socket_address;

/* AF_INET, AF_INET6 or AF_UNSPEC. */
int scope_socket_domain(scope_family family);
/* `interface` is the zone of a link-local IPv6 address, and is otherwise ignored. */
scope_socket_address scope_socket_address_from(const scope_endpoint *endpoint, unsigned interface);
socklen_t scope_socket_address_size(const scope_socket_address *address);
scope_endpoint scope_socket_address_endpoint(const struct sockaddr *address);

/* A non-blocking socket in the endpoint's family, bound to it. `shared` sets SO_REUSEADDR. -1 on failure. */
int scope_socket_open(int type, int protocol, const scope_endpoint *local, unsigned interface, bool shared);
/* Closes a descriptor, unless it is -1, without losing errno. Returns -1. */
int scope_socket_abandon(int descriptor);
/* The socket's own end; all zero on failure. */
scope_endpoint scope_socket_local(int descriptor);
bool scope_socket_set_option(int descriptor, int level, int name, int value);
/* Bytes each way, as far as the kernel allows. */
void scope_socket_set_buffers(int descriptor, int size);

/* Joins or leaves a group. `source` is NULL for any source. A failure leaves its cause in errno. */
bool scope_socket_set_membership(int descriptor, const scope_address *group, const scope_address *source,
                                 unsigned interface, bool join);
