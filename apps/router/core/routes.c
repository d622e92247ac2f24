/* A cache of the kernel's unicast routes. Many channels share a source, and any change empties it. */

#include "apps/router/core/core.h"
#include "libscope/base/memory.h"

enum { MOST_CACHED_ROUTES = 8192 };

typedef struct cached_route {
    scope_address destination;
    bool found;
    scope_netlink_route route;
} cached_route;

void router_routes_init(router *self)
{
    SCOPE_MAP_INIT(&self->routes, cached_route, destination, router_random(self));
}

void router_routes_refresh(router *self)
{
    scope_map_clear(&self->routes, free);
    ROUTER_TELL(self, routes_changed);
}

bool router_route(router *self, const scope_address *destination, scope_netlink_route *route)
{
    cached_route *cached = scope_map_find(&self->routes, destination);
    if (!cached) {
        if (self->routes.count == MOST_CACHED_ROUTES)
            scope_map_clear(&self->routes, free);
        cached = SCOPE_NEW(cached_route);
        cached->destination = *destination;
        cached->found = scope_netlink_route_lookup(self->kernel, destination, &cached->route);
        scope_map_insert(&self->routes, cached);
    }
    *route = cached->route;
    return cached->found;
}
