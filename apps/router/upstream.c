#include "apps/router/upstream.h"

#include "libscope/membership/message.h"

/* By the address that PIM knows it by. A route over a point-to-point link names no gateway, but there is only one. */
static const scope_pim_neighbor *next_router(const scope_pim *pim, const scope_netlink_route *route)
{
    size_t count;
    const scope_pim_neighbor *all = scope_pim_neighbors(pim, route->interface, &count);
    if (route->connected && count == 1)
        return all;
    return scope_pim_find_neighbor(pim, route->interface, &route->next_hop);
}

router_upstream router_upstream_find(router *self, const scope_channel *channel)
{
    const scope_address *source = &channel->source;
    router_upstream upstream = {0};
    if (!scope_address_is_unicast(source) || !router_route(self, source, &upstream.route))
        return upstream;
    const scope_netlink_route *route = &upstream.route;
    upstream.link = router_link_find(self, route->interface, source->family);
    if (!upstream.link || route->local || (route->connected && router_link_is_on_subnet(upstream.link, source))) {
        upstream.speaks_pim = upstream.link != NULL;
        return upstream;
    }
    const scope_pim_neighbor *neighbor = next_router(router_pim(self, source->family), route);
    upstream.speaks_pim = neighbor != NULL;
    upstream.neighbor = neighbor ? neighbor->address : route->next_hop;
    /* An Assert may have picked another. */
    const scope_pim_channel *state = router_channel(self, channel);
    if (state && state->route.link == route->interface && !scope_address_is_unspecified(&state->upstream))
        upstream.neighbor = state->upstream;
    return upstream;
}

bool router_is_neighbor(const router *self, const router_link *link, const scope_address *address)
{
    return scope_pim_find_neighbor(router_pim(self, link->family), link->index, address) != NULL;
}

void router_listen_as_router(router *self, scope_udp_socket *socket)
{
    static const scope_family families[] = {SCOPE_IPV4, SCOPE_IPV6};
    for (size_t i = 0; i < SCOPE_COUNT_OF(families); i++) {
        scope_address group = scope_group_all_routers(families[i]);
        if (scope_udp_descriptor(socket, families[i]) >= 0)
            router_listen(self, socket, &group);
    }
}
