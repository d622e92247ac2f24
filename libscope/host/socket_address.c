#include "libscope/host/socket_address.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

int scope_socket_domain(scope_family family)
{
    return family == SCOPE_IPV4 ? AF_INET : family == SCOPE_IPV6 ? AF_INET6 : AF_UNSPEC;
}

scope_socket_address scope_socket_address_from(const scope_endpoint *endpoint, unsigned interface)
{
    scope_socket_address address;
    memset(&address, 0, sizeof address);
    if (endpoint->address.family == SCOPE_IPV4) {
        address.ipv4.sin_family = AF_INET;
        address.ipv4.sin_port = htons(endpoint->port);
        memcpy(&address.ipv4.sin_addr, endpoint->address.bytes, sizeof address.ipv4.sin_addr);
    } else {
        address.ipv6.sin6_family = AF_INET6;
        address.ipv6.sin6_port = htons(endpoint->port);
        address.ipv6.sin6_scope_id = scope_address_is_link_local(&endpoint->address) ? interface : 0;
        memcpy(&address.ipv6.sin6_addr, endpoint->address.bytes, sizeof address.ipv6.sin6_addr);
    }
    return address;
}

socklen_t scope_socket_address_size(const scope_socket_address *address)
{
    return address->any.sa_family == AF_INET ? sizeof address->ipv4 : sizeof address->ipv6;
}

scope_endpoint scope_socket_address_endpoint(const struct sockaddr *address)
{
    if (address->sa_family == AF_INET) {
        const struct sockaddr_in *ipv4 = (const void *)address;
        return (scope_endpoint){scope_address_from_bytes(SCOPE_IPV4, &ipv4->sin_addr), .port = ntohs(ipv4->sin_port)};
    }
    if (address->sa_family != AF_INET6)
        return (scope_endpoint){0};
    const struct sockaddr_in6 *ipv6 = (const void *)address;
    return (scope_endpoint){scope_address_from_bytes(SCOPE_IPV6, &ipv6->sin6_addr), .port = ntohs(ipv6->sin6_port)};
}

int scope_socket_open(int type, int protocol, const scope_endpoint *local, unsigned interface, bool shared)
{
    scope_socket_address address = scope_socket_address_from(local, interface);
    int descriptor = socket(address.any.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol);
    bool bound = descriptor >= 0 && scope_socket_set_option(descriptor, SOL_SOCKET, SO_REUSEADDR, shared) &&
                 bind(descriptor, &address.any, scope_socket_address_size(&address)) == 0;
    return bound ? descriptor : scope_socket_abandon(descriptor);
}

int scope_socket_abandon(int descriptor)
{
    int reason = errno;
    if (descriptor >= 0)
        close(descriptor);
    errno = reason;
    return -1;
}

scope_endpoint scope_socket_local(int descriptor)
{
    scope_socket_address address = {0};
    getsockname(descriptor, &address.any, &(socklen_t){sizeof address});
    return scope_socket_address_endpoint(&address.any);
}

bool scope_socket_set_option(int descriptor, int level, int name, int value)
{
    return setsockopt(descriptor, level, name, &value, sizeof value) == 0;
}

/* Only the machine's real root may go past net.core.rmem_max and wmem_max. */
void scope_socket_set_buffers(int descriptor, int size)
{
    if (!scope_socket_set_option(descriptor, SOL_SOCKET, SO_RCVBUFFORCE, size))
        scope_socket_set_option(descriptor, SOL_SOCKET, SO_RCVBUF, size);
    if (!scope_socket_set_option(descriptor, SOL_SOCKET, SO_SNDBUFFORCE, size))
        scope_socket_set_option(descriptor, SOL_SOCKET, SO_SNDBUF, size);
}

static void store_address(struct sockaddr_storage *storage, const scope_address *address)
{
    scope_socket_address converted = scope_socket_address_from(&(scope_endpoint){*address}, 0);
    memcpy(storage, &converted, sizeof converted);
}

bool scope_socket_set_membership(int descriptor, const scope_address *group, const scope_address *source,
                                 unsigned interface, bool join)
{
    int level = group->family == SCOPE_IPV4 ? IPPROTO_IP : IPPROTO_IPV6;
    if (!source) {
        struct group_req request = {.gr_interface = interface};
        store_address(&request.gr_group, group);
        return setsockopt(descriptor, level, join ? MCAST_JOIN_GROUP : MCAST_LEAVE_GROUP, &request, sizeof request) ==
               0;
    }
    struct group_source_req request = {.gsr_interface = interface};
    store_address(&request.gsr_group, group);
    store_address(&request.gsr_source, source);
    int name = join ? MCAST_JOIN_SOURCE_GROUP : MCAST_LEAVE_SOURCE_GROUP;
    return setsockopt(descriptor, level, name, &request, sizeof request) == 0;
}
