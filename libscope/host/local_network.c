#include "libscope/host/local_network.h"

#include "libscope/host/socket_address.h"

#include <ifaddrs.h>
#include <net/if.h>
#include <unistd.h>

enum { DISCARD_PORT = 9 };

/* Connecting a UDP socket only looks the route up. */
bool scope_local_route_toward(const scope_address *destination, scope_local_route *route)
{
    bool ipv4 = destination->family == SCOPE_IPV4;
    scope_socket_address peer = scope_socket_address_from(&(scope_endpoint){*destination, .port = DISCARD_PORT}, 0);
    int mtu = 0;
    int probe = socket(scope_socket_domain(destination->family), SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return false;
    bool found = connect(probe, &peer.any, scope_socket_address_size(&peer)) == 0 &&
                 getsockopt(probe, ipv4 ? IPPROTO_IP : IPPROTO_IPV6, ipv4 ? IP_MTU : IPV6_MTU, &mtu,
                            &(socklen_t){sizeof mtu}) == 0;
    if (found)
        *route = (scope_local_route){scope_socket_local(probe).address, (unsigned)mtu};
    close(probe);
    return found;
}

static scope_address address_of(const struct ifaddrs *entry)
{
    return entry->ifa_addr ? scope_socket_address_endpoint(entry->ifa_addr).address : (scope_address){0};
}

unsigned scope_local_interface_of(const scope_address *address)
{
    struct ifaddrs *entries = NULL;
    if (address->family == SCOPE_NO_FAMILY || getifaddrs(&entries) != 0)
        return 0;
    unsigned index = 0;
    for (const struct ifaddrs *entry = entries; entry && index == 0; entry = entry->ifa_next) {
        scope_address own = address_of(entry);
        if (scope_address_equal(&own, address))
            index = if_nametoindex(entry->ifa_name);
    }
    freeifaddrs(entries);
    return index;
}

static bool is_reachable(const scope_address *address)
{
    return scope_address_is_unicast(address) && !scope_address_is_loopback(address) &&
           !scope_address_is_link_local(address);
}

size_t scope_local_addresses(scope_family family, scope_address *addresses, size_t most)
{
    /* Only a default route leads to an address that is set aside for documentation. */
    scope_address far;
    scope_local_route route = {0};
    size_t count = 0;
    if (most > 0 && scope_address_parse(family == SCOPE_IPV4 ? "198.51.100.1" : "2001:db8::1", &far) &&
        scope_local_route_toward(&far, &route) && is_reachable(&route.source))
        addresses[count++] = route.source;

    struct ifaddrs *entries = NULL;
    if (getifaddrs(&entries) != 0)
        return count;
    for (const struct ifaddrs *entry = entries; entry && count < most; entry = entry->ifa_next) {
        scope_address own = address_of(entry);
        if (own.family == family && (entry->ifa_flags & IFF_UP) && is_reachable(&own) &&
            !scope_address_equal(&own, &route.source))
            addresses[count++] = own;
    }
    freeifaddrs(entries);
    return count;
}
