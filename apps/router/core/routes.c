/* The way to an address, and who is on a link.
 *
 * The cache holds every route that anyone has asked for since the modules were last told to ask again. So news that
 * changes none of them costs the modules nothing, however many channels there are. */

#include "apps/router/core/private.h"
#include "libscope/base/memory.h"
#include "libscope/membership/message.h"
#include "libscope/routing/next_hop.h"

enum { MOST_CACHED_ROUTES = 3 * SCOPE_PIM_MAX_CHANNELS, LOOPBACK_INDEX = 1, UNCROSSED_HOP_LIMIT = 255 };
/* Past this, checking the cache gives way to emptying it, which also rids it of what nobody needs. */
#define LONGEST_CHECK (200 * SCOPE_MILLISECOND)

typedef struct cached_route {
    scope_address destination;
    scope_netlink_route route; /* with no hops if there is none */
} cached_route;

void router_routes_init(router *self)
{
    SCOPE_MAP_INIT(&self->routes, cached_route, destination, router_random(self));
}

static scope_netlink_route ask_kernel(const router *self, const scope_address *destination)
{
    scope_netlink_route route;
    bool found = scope_address_is_unicast(destination) && scope_netlink_route_lookup(self->kernel, destination, &route);
    return found ? route : (scope_netlink_route){0};
}

static const scope_netlink_route *find_route(router *self, const scope_address *destination)
{
    cached_route *cached = scope_map_find(&self->routes, destination);
    if (cached)
        return &cached->route;
    if (self->routes.count == MOST_CACHED_ROUTES) {
        scope_map_clear(&self->routes, free);
        self->route_news.ways_changed = true;
    }
    cached = scope_duplicate(&(cached_route){*destination, ask_kernel(self, destination)}, sizeof *cached);
    scope_map_insert(&self->routes, cached);
    return &cached->route;
}

void router_routes_note(router *self, const scope_prefix *prefix)
{
    router_route_news *news = &self->route_news;
    news->anywhere |= !prefix->address.family || news->count == ROUTER_MAX_ROUTE_NEWS;
    if (!news->anywhere)
        news->prefixes[news->count++] = *prefix;
}

static bool has_changed(const router *self, const router_route_news *news, const cached_route *cached)
{
    bool suspect = news->anywhere;
    for (size_t i = 0; !suspect && i < news->count; i++)
        suspect = scope_prefix_contains(&news->prefixes[i], &cached->destination);
    if (!suspect)
        return false;
    const scope_netlink_route now = ask_kernel(self, &cached->destination), *then = &cached->route;
    bool same = now.hop_count == then->hop_count && now.local == then->local && now.metric == then->metric &&
                now.prefix_length == then->prefix_length && now.protocol == then->protocol;
    for (size_t i = 0; same && i < now.hop_count; i++)
        same = now.hops[i].interface == then->hops[i].interface &&
               scope_address_equal(&now.hops[i].gateway, &then->hops[i].gateway);
    return !same;
}

static bool is_cache_stale(const router *self, const router_route_news *news)
{
    scope_time give_up = scope_clock_now() + LONGEST_CHECK;
    size_t checked = 0;
    SCOPE_MAP_EACH (cached_route, cached, &self->routes)
        if (has_changed(self, news, cached) || (++checked % 256 == 0 && scope_clock_now() > give_up))
            return true;
    return false;
}

void router_routes_follow(router *self)
{
    router_route_news *news = &self->route_news;
    bool changed = news->ways_changed || ((news->anywhere || news->count > 0) && is_cache_stale(self, news));
    news->count = 0;
    news->anywhere = news->ways_changed = false;
    if (!changed)
        return;
    scope_map_clear(&self->routes, free);
    ROUTER_TELL(self, routes_changed);
}

void router_set_open_upstream(router *self, const router_link *link, bool open)
{
    unsigned *provider = &ROUTER_FAMILY(self, link->family)->provider;
    ROUTER_LINK_ENTRY(link)->open_upstream = open;
    *provider = 0;
    SCOPE_LIST_EACH (router_link_entry, entry, &self->links, node)
        if (entry->open_upstream && entry->link.family == link->family && (!*provider || entry->link.index < *provider))
            *provider = entry->link.index;
    self->route_news.ways_changed = true;
}

static bool is_in_subnet(const router_link *link, const scope_address *address)
{
    for (size_t i = 0; i < link->address_count; i++)
        if (scope_prefix_contains(&link->addresses[i].subnet, address))
            return true;
    return router_link_has_address(link, address);
}

/* An address on lo or a dummy interface, or one that unnumbered links share, belongs to no link of ours. */
static scope_pim_route choose_own(const router *self, const scope_address *address, unsigned holder)
{
    const router_link *link = router_links_find_speaker(self, holder, address->family);
    const router_interface *interface = scope_map_find(&self->interfaces, &holder);
    if (link && !link->unnumbered)
        return (scope_pim_route){link->index, *address, .on_link = true};
    if (scope_address_is_loopback(address) ||
        !(link || holder == LOOPBACK_INDEX || (interface && !interface->kernel.multicast)))
        return (scope_pim_route){0};
    return (scope_pim_route){LOOPBACK_INDEX, *address, .on_link = true, .own = true};
}

static scope_pim_route choose(const router *self, const scope_address *address, const scope_netlink_route *route,
                              unsigned provider)
{
    if (route->local)
        return choose_own(self, address, route->interface);
    scope_next_hop hops[SCOPE_NETLINK_MAX_HOPS];
    scope_unicast_route usable = {*address, route->prefix_length, hops, .provider = provider};
    for (const scope_netlink_hop *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
        const router_link *link = router_links_find_speaker(self, hop->interface, address->family);
        if (link)
            hops[usable.hop_count++] = (scope_next_hop){
                link->index, hop->gateway, is_in_subnet(link, hop->gateway.family ? &hop->gateway : address),
                link->point_to_point, ROUTER_LINK_ENTRY(link)->open_upstream};
    }
    return scope_next_hop_choose(router_pim(self, address->family), &usable);
}

static router_way find_way(router *self, const scope_address *address, unsigned provider)
{
    const scope_netlink_route *route = find_route(self, address);
    router_way way = {choose(self, address, route, provider), .local = route->local,
                      .prefix_length = route->prefix_length, .protocol = route->protocol};
    way.link = router_link_find(self, way.route.link, address->family);
    way.speaks_pim = way.route.on_link;
    if (!way.link || way.route.on_link)
        return way;
    const scope_pim_neighbor *neighbor = scope_pim_route_neighbor(router_pim(self, address->family), &way.route);
    bool named = way.route.next_hop.family == address->family && !scope_address_equal(&way.route.next_hop, address);
    way.route.metric = route->metric;
    way.speaks_pim = neighbor != NULL;
    way.neighbor = named ? way.route.next_hop : scope_group_all_routers(address->family);
    if (neighbor)
        way.neighbor = neighbor->address;
    return way;
}

router_way router_way_to_address(router *self, const scope_address *address)
{
    return find_way(self, address, 0);
}

router_way router_way_to_source(router *self, const scope_channel *channel)
{
    const scope_address *source = &channel->source;
    router_way way =
        find_way(self, source, scope_address_is_unicast(source) ? ROUTER_FAMILY(self, source->family)->provider : 0);
    const scope_pim_channel *state = channel->group.family ? router_channel(self, channel) : NULL;
    if (state && state->route.link == way.route.link && !way.route.on_link && state->upstream.family)
        way.neighbor = state->upstream;
    way.speaks_pim |= way.link && ROUTER_LINK_ENTRY(way.link)->open_upstream;
    return way;
}

/* Anyone can make us ask this, about any address, so the answers stay out of the cache. */
const router_link *router_link_of_host(const router *self, const scope_address *address)
{
    scope_netlink_route route = ask_kernel(self, address);
    scope_pim_route way = choose(self, address, &route, 0);
    return way.on_link ? router_link_find(self, way.link, address->family) : NULL;
}

/* Where no subnet says who is on the link, a packet can show that it crossed no router (RFC 5082). */
router_sender router_sender_find(const router *self, const router_link *link, const scope_address *from,
                                 const scope_address *to, unsigned hop_limit)
{
    if (scope_pim_find_neighbor(router_pim(self, link->family), link->index, from))
        return ROUTER_SENDER_ROUTER;
    bool uncrossed = hop_limit == UNCROSSED_HOP_LIMIT || scope_address_is_link_local(to);
    bool on_link = is_in_subnet(link, from) || scope_address_is_link_local(from) ||
                   (uncrossed && (link->point_to_point || link->unnumbered)) || router_link_of_host(self, from) == link;
    return on_link ? ROUTER_SENDER_HOST : ROUTER_SENDER_STRANGER;
}
