#include "libscope/host/way.h"

/* Linux reports from the first IPv4 address of an interface, and from its link-local IPv6 address. */
static scope_address reporting_address(const scope_netlink_interface *interface, const scope_address *otherwise)
{
    for (size_t i = 0; i < interface->address_count; i++) {
        const scope_address *address = &interface->addresses[i].local;
        if (address->family == otherwise->family &&
            (address->family == SCOPE_IPV4 || scope_address_is_link_local(address)))
            return *address;
    }
    return *otherwise;
}

scope_address scope_way_reporting_address(scope_netlink *kernel, unsigned interface, const scope_address *otherwise)
{
    scope_netlink_interfaces interfaces;
    if (!interface || !scope_netlink_interfaces_read_one(kernel, interface, &interfaces))
        return *otherwise;
    scope_address address = interfaces.count > 0 ? reporting_address(interfaces.items, otherwise) : *otherwise;
    scope_netlink_interfaces_free(&interfaces);
    return address;
}

/* On an unnumbered link the gateway may only stand for a MAC address: it is an IPv6 one, or a made-up 169.254 one. */
static bool can_address(const scope_netlink_interface *interface, const scope_address *gateway, scope_family family)
{
    for (size_t i = 0; gateway->family == family && i < interface->address_count; i++)
        if (scope_prefix_contains(&interface->addresses[i].subnet, gateway))
            return true;
    return gateway->family == family && (family == SCOPE_IPV6 || !scope_address_is_link_local(gateway));
}

static bool describe_link(scope_netlink *kernel, const scope_address *source, scope_way *way)
{
    scope_netlink_interfaces interfaces;
    if (!scope_netlink_interfaces_read_one(kernel, way->route.interface, &interfaces))
        return false;
    const scope_netlink_interface *interface = scope_netlink_interfaces_find(&interfaces, way->route.interface);
    if (interface) {
        /* A route over a point-to-point link needs no gateway, however far it leads. */
        way->on_link = way->route.local || (way->route.connected && !interface->point_to_point);
        way->reporting_address = reporting_address(interface, &way->route.source);
        if (!can_address(interface, &way->route.next_hop, source->family)) {
            way->route.connected = true;
            way->route.next_hop = *source;
        }
    }
    scope_netlink_interfaces_free(&interfaces);
    return interface != NULL;
}

bool scope_way_find(const scope_address *source, scope_way *way)
{
    *way = (scope_way){0};
    scope_netlink *kernel = scope_netlink_open();
    if (!kernel)
        return false;
    bool found = scope_netlink_route_lookup(kernel, source, &way->route) &&
                 !scope_address_is_unspecified(&way->route.source) && describe_link(kernel, source, way);
    scope_netlink_close(kernel);
    return found;
}
