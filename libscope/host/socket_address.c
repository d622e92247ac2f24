#include "libscope/host/socket_address.h"

#include <string.h>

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
