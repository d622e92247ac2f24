#include "apps/common/socket_address.h"

#include <string.h>

int socket_domain(scope_family family)
{
    return family == SCOPE_IPV4 ? AF_INET : family == SCOPE_IPV6 ? AF_INET6 : AF_UNSPEC;
}

socket_address socket_address_from(const scope_endpoint *endpoint, unsigned interface)
{
    socket_address address;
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

socklen_t socket_address_size(const socket_address *address)
{
    return address->any.sa_family == AF_INET ? sizeof address->ipv4 : sizeof address->ipv6;
}

scope_endpoint socket_address_endpoint(const struct sockaddr *address)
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
