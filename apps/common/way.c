#include "apps/common/way.h"

/* Linux reports from the first IPv4 address of an interface, and from its link-local IPv6 address. */
static scope_address reporting_address(const netlink_interface *interface, const scope_address *otherwise)
{
    for (size_t i = 0; i < interface->address_count; i++) {
        const scope_address *address = &interface->addresses[i].local;
        if (address->family == otherwise->family &&
            (address->family == SCOPE_IPV4 || scope_address_is_link_local(address)))
            return *address;
    }
    return *otherwise;
}

static bool describe_link(netlink *kernel, host_way *way)
{
    netlink_interfaces interfaces;
    if (!netlink_interfaces_read(kernel, &interfaces))
        return false;
    const netlink_interface *interface = netlink_interfaces_find(&interfaces, way->route.interface);
    if (interface) {
        /* A route over a point-to-point link needs no gateway, however far it leads. */
        way->on_link = way->route.local || (way->route.connected && !interface->point_to_point);
        way->reporting_address = reporting_address(interface, &way->route.source);
    }
    netlink_interfaces_free(&interfaces);
    return interface != NULL;
}

bool way_find(const scope_address *source, host_way *way)
{
    *way = (host_way){0};
    netlink *kernel = netlink_open();
    if (!kernel)
        return false;
    bool found = netlink_route_lookup(kernel, source, &way->route) &&
                 !scope_address_is_unspecified(&way->route.source) && describe_link(kernel, way);
    netlink_close(kernel);
    return found;
}
