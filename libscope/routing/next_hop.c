#include "libscope/routing/next_hop.h"

/* A route with no gateway leads to the source itself, as to a container, unless a router answers for it. A default
 * route does not, nor a tunnel's route to a whole network. */
static bool is_device_route(const scope_unicast_route *route, const scope_next_hop *hop)
{
    bool to_one_host = route->prefix_length == scope_family_size(route->source.family) * 8;
    return !hop->gateway.family && !hop->provider &&
           (to_one_host || (route->prefix_length > 0 && !hop->point_to_point));
}

/* Each BGP daemon has its own gateway for an unnumbered link: an IPv6 one, 169.254.0.1, or the peer's loopback. */
static scope_pim_route follow(const scope_pim *pim, const scope_unicast_route *route, const scope_next_hop *hop)
{
    const scope_address *gateway = &hop->gateway;
    bool link_local = gateway->family == route->source.family && scope_address_is_link_local(gateway);
    scope_pim_route way = {hop->link, gateway->family ? *gateway : route->source,
                           .on_link = hop->in_subnet && !gateway->family,
                           .unnumbered = link_local ? gateway->family == SCOPE_IPV4 : !hop->in_subnet};
    way.on_link |= is_device_route(route, hop) && !scope_pim_route_neighbor(pim, &way);
    return way;
}

scope_pim_route scope_next_hop_choose(const scope_pim *pim, const scope_unicast_route *route)
{
    for (size_t i = 0; i < route->hop_count; i++) {
        scope_pim_route way = follow(pim, route, &route->hops[i]);
        if (way.on_link || route->hops[i].provider || scope_pim_route_neighbor(pim, &way))
            return way;
    }
    /* A route that names the source's network is the operator's word. A VPN's two halves of everything are not. */
    if (route->provider && (route->hop_count == 0 || route->prefix_length <= 1))
        return (scope_pim_route){route->provider, route->source, .unnumbered = true};
    return route->hop_count > 0 ? follow(pim, route, route->hops) : (scope_pim_route){0};
}
