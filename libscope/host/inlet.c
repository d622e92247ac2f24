#include "libscope/host/inlet.h"

/* IPv6 gives every interface a route to ff00::/8 with this metric, which is nobody's choice. */
enum { AUTOMATIC_METRIC = 256 };

static bool is_for_multicast(const scope_netlink_route *route, scope_family family)
{
    if (family == SCOPE_IPV4)
        return route->prefix_length >= 4;
    return route->prefix_length > 8 || (route->prefix_length == 8 && route->metric != AUTOMATIC_METRIC);
}

unsigned scope_inlet_choose(scope_netlink *kernel, const scope_channel *channel)
{
    scope_netlink_route to_source;
    scope_netlink_route to_group;
    bool routed = scope_netlink_route_lookup(kernel, &channel->source, &to_source);
    if (!(routed && to_source.local) && scope_netlink_route_lookup(kernel, &channel->group, &to_group) &&
        is_for_multicast(&to_group, channel->group.family))
        return to_group.interface;
    return routed ? to_source.interface : 0;
}

bool scope_inlet_find_way(const scope_address *source, unsigned index, scope_way *way, bool *apart)
{
    bool found = scope_way_find(source, way);
    *apart = index != 0 && !(found && (way->route.interface == index || way->route.local));
    if (!*apart)
        return found;
    *way = (scope_way){.route = {.interface = index, .next_hop = *source, .connected = true}};
    scope_netlink *kernel = scope_netlink_open();
    scope_netlink_interfaces interfaces = {0};
    const scope_netlink_interface *interface = kernel && scope_netlink_interfaces_read_one(kernel, index, &interfaces)
                                                   ? scope_netlink_interfaces_find(&interfaces, index)
                                                   : NULL;
    /* Backwards, so that the first that fits is kept. */
    for (size_t i = interface ? interface->address_count : 0; i-- > 0;) {
        const scope_netlink_address *own = &interface->addresses[i];
        if (own->local.family != source->family)
            continue;
        bool link_local = source->family == SCOPE_IPV6 && scope_address_is_link_local(&own->local);
        if (link_local || source->family == SCOPE_IPV4)
            way->reporting_address = own->local;
        if (!link_local)
            way->route.source = own->local;
        way->on_link = way->on_link || scope_prefix_contains(&own->subnet, source);
    }
    scope_netlink_interfaces_free(&interfaces);
    scope_netlink_close(kernel);
    return way->route.source.family != SCOPE_NO_FAMILY;
}
