#include "libsession/router/private.h"

#include "libscope/base/memory.h"

session_router *session_router_new(const session_timers *timers, scope_random *random,
                                   const session_router_callbacks *callbacks)
{
    session_router *router = SCOPE_NEW(session_router);
    router->timers = *timers;
    router->random = random;
    router->callbacks = *callbacks;
    router->boot = 1 + (uint32_t)scope_random_below(random, UINT32_MAX);
    router->next_tick = SCOPE_NEVER;
    SCOPE_MAP_INIT(&router->trees, session_tree, id, random);
    SCOPE_MAP_INIT(&router->elections, session_election, key, random);
    SCOPE_MAP_INIT(&router->pending, session_pending, challenge, random);
    return router;
}

void session_router_free(session_router *router)
{
    if (!router)
        return;
    scope_map_clear(&router->trees, session_tree_free);
    scope_map_clear(&router->elections, free);
    scope_map_clear(&router->pending, free);
    free(router);
}

void session_router_send(session_router *router, const session_neighbor *to, scope_bytes datagram)
{
    router->callbacks.send(router->callbacks.context, to->interface, &to->endpoint, datagram);
}

/* All that we hold is soft state with lifetimes of seconds, so one sweep at half the hello interval serves for timers.
 * It stops when we hold nothing. */
static void schedule_tick(session_router *router, scope_time now)
{
    if (router->trees.count + router->elections.count + router->pending.count > 0)
        router->next_tick = scope_time_earliest(router->next_tick, now + router->timers.hello / 2);
}

static bool dispatch(session_router *router, const session_neighbor *from, const session_packet *packet, scope_time now)
{
    switch (packet->type) {
    case SESSION_TYPE_SOLICIT:
        return session_election_take_solicit(router, from, packet->body, now);
    case SESSION_TYPE_HELLO:
        return session_election_take_hello(router, from, packet->body, now);
    case SESSION_TYPE_REGISTRATION:
        return session_registration_forward(router, from, packet, now);
    case SESSION_TYPE_SUBGROUP:
        return session_subgroup_forward(router, from, packet, now);
    case SESSION_TYPE_CONFIRMATION:
        return session_registration_confirm(router, from, packet, now);
    default:
        return session_downward_take(router, from, packet, now);
    }
}

void session_router_receive(session_router *router, unsigned interface, const scope_endpoint *from,
                            scope_bytes datagram, scope_time now)
{
    session_packet packet;
    if (!session_packet_read(datagram, &packet) ||
        !dispatch(router, &(session_neighbor){interface, *from}, &packet, now))
        router->counters.dropped++;
    schedule_tick(router, now);
}

void session_router_reroute(session_router *router, scope_time now)
{
    session_election_reroute(router, now);
    SCOPE_MAP_EACH (session_tree, tree, &router->trees)
        session_tree_review_upstream(router, tree, now);
    schedule_tick(router, now);
}

scope_time session_router_deadline(const session_router *router)
{
    return router->next_tick;
}

void session_router_advance(session_router *router, scope_time now)
{
    if (now < router->next_tick)
        return;
    router->next_tick = SCOPE_NEVER;
    session_pending_expire(router, now);
    session_election_advance(router, now);
    SCOPE_MAP_EACH (session_tree, tree, &router->trees) {
        session_tree_review_upstream(router, tree, now);
        session_tree_expire(router, tree, now);
    }
    schedule_tick(router, now);
}

void session_router_each_entry(const session_router *router, void (*visit)(void *context, const session_entry *entry),
                               void *context)
{
    SCOPE_MAP_EACH (const session_tree, tree, &router->trees) {
        if (tree->entries.count == 0)
            continue;
        visit(context, &(session_entry){&tree->id, &tree->group, 0, tree->core.address,
                                        tree->upstream.neighbor.interface, SESSION_ENABLED});
        SCOPE_MAP_EACH (const session_tree_entry, entry, &tree->entries)
            visit(context, &(session_entry){&tree->id, &tree->group, entry->sender, entry->address,
                                            entry->child->neighbor.interface, entry->status});
    }
}

session_router_counters session_router_count(const session_router *router)
{
    session_router_counters counters = router->counters;
    counters.entries += counters.sessions;
    counters.pending = router->pending.count;
    return counters;
}
