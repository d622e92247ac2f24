/* An election is held only where someone wants the core. The lowest metric wins, and then the highest address. */
#include "libsession/router/private.h"

#include "libscope/base/memory.h"

enum { HELLO_SIZE = 64 };

static scope_bytes write_hello(uint8_t buffer[HELLO_SIZE], session_type type, const session_hello *hello)
{
    scope_writer out = scope_writer_over(buffer, HELLO_SIZE);
    session_envelope_write(&out, type, &(session_id){0});
    session_hello_write(&out, hello);
    return scope_writer_bytes(&out);
}

static session_neighbor all_routers(const session_election *election)
{
    return (session_neighbor){election->key.interface, session_all_routers(election->key.core.family)};
}

static void send_hello(session_router *router, const session_election *election, const session_neighbor *to,
                       scope_time now)
{
    uint8_t buffer[HELLO_SIZE];
    session_hello hello = {election->key.core, election->stands ? election->self.metric : SESSION_RESIGNED,
                           router->boot, now < election->wanted_until};
    session_router_send(router, to, write_hello(buffer, SESSION_TYPE_HELLO, &hello));
}

static void announce(session_router *router, session_election *election, scope_time now)
{
    session_neighbor routers = all_routers(election);
    send_hello(router, election, &routers, now);
    election->next_hello = now + router->timers.hello;
}

static void solicit(session_router *router, session_election *election, scope_time now)
{
    uint8_t buffer[HELLO_SIZE];
    session_neighbor routers = all_routers(election);
    session_router_send(router, &routers,
                        write_hello(buffer, SESSION_TYPE_SOLICIT, &(session_hello){.core = election->key.core}));
    election->next_hello = now + router->timers.hello;
}

/* A router on the core's own link beats any that has a gateway, whatever the kernel's metrics are. */
static bool find_standing(session_router *router, const session_election_key *key, session_candidate *self)
{
    session_route route;
    session_interface interface;
    if (!router->callbacks.route(router->callbacks.context, &key->core, &route) || route.interface == key->interface ||
        !router->callbacks.interface(router->callbacks.context, key->interface, key->core.family, &interface))
        return false;
    uint32_t metric = route.gateway.family == SCOPE_NO_FAMILY ? 0 : SCOPE_MIN(route.metric, SESSION_RESIGNED - 2) + 1;
    *self = (session_candidate){interface.address, metric, router->boot};
    return true;
}

static bool beats(const session_candidate *a, const session_candidate *b)
{
    if (b->address.family == SCOPE_NO_FAMILY || a->metric != b->metric)
        return b->address.family == SCOPE_NO_FAMILY || a->metric < b->metric;
    return scope_address_compare(&a->address, &b->address) > 0;
}

static bool is_ours(const session_router *router, const session_election *election)
{
    return election->winner.boot == router->boot;
}

/* Members on the link are told, so that they look for the new winner at once. Routers there have heard it. */
static void give_up_link(session_router *router, const session_election *election, scope_time now)
{
    uint8_t buffer[HELLO_SIZE];
    scope_bytes resignation =
        write_hello(buffer, SESSION_TYPE_HELLO, &(session_hello){election->key.core, SESSION_RESIGNED, router->boot});
    SCOPE_MAP_EACH (session_tree, tree, &router->trees) {
        if (!scope_address_equal(&tree->core.address, &election->key.core))
            continue;
        session_tree_tell_members(router, tree, election->key.interface, resignation);
        session_tree_remove_entries(router, tree, election->key.interface);
        session_tree_install(router, tree, now);
    }
}

/* Returns whether the winner changed. */
static bool count_votes(session_router *router, session_election *election, scope_time now)
{
    session_candidate best = election->stands ? election->self : (session_candidate){0};
    for (size_t i = election->other_count; i-- > 0;) {
        if (election->others[i].expires <= now)
            election->others[i] = election->others[--election->other_count];
        else if (beats(&election->others[i], &best))
            best = election->others[i];
    }
    bool was_ours = is_ours(router, election);
    bool changed = best.boot != election->winner.boot;
    election->winner = best;
    if (was_ours && !is_ours(router, election))
        give_up_link(router, election, now);
    return changed;
}

/* NULL if there is none and we may not make one: the table is full, or we neither stand nor need to watch. */
static session_election *find_election(session_router *router, unsigned interface, const scope_address *core,
                                       bool watching, scope_time now)
{
    session_election_key key = {.interface = interface, .core = *core};
    session_election *election = scope_map_find(&router->elections, &key);
    if (election)
        return election;
    session_candidate self = {0};
    bool stands = find_standing(router, &key, &self);
    if (!stands && !watching)
        return NULL;
    if (router->elections.count == SESSION_ROUTER_MAX_ELECTIONS) {
        router->counters.refused++;
        return NULL;
    }
    election = SCOPE_NEW(session_election);
    *election = (session_election){.key = key, .stands = stands, .self = self, .winner = self};
    election->wanted_until = election->next_hello = election->expires = now;
    scope_map_insert(&router->elections, election);
    return election;
}

static session_election *want(session_router *router, unsigned interface, const scope_address *core, scope_time now)
{
    session_election *election = find_election(router, interface, core, false, now);
    if (!election || !election->stands)
        return NULL;
    election->wanted_until = election->expires = now + router->timers.timeout;
    if (now >= election->next_hello)
        announce(router, election, now);
    return is_ours(router, election) ? election : NULL;
}

bool session_election_serve(session_router *router, unsigned interface, const scope_address *core, scope_time now)
{
    return want(router, interface, core, now) != NULL;
}

bool session_election_take_solicit(session_router *router, const session_neighbor *from, scope_bytes body,
                                   scope_time now)
{
    session_hello solicitation;
    if (!session_hello_read(body, &solicitation) || solicitation.core.family != from->endpoint.address.family)
        return false;
    const session_election *election = want(router, from->interface, &solicitation.core, now);
    if (election)
        send_hello(router, election, from, now);
    return true;
}

/* Returns whether the candidate is new to us. A full list keeps the best. */
static bool note_candidate(session_election *election, const session_candidate *candidate)
{
    session_candidate *worst = &election->others[0];
    for (size_t i = 0; i < election->other_count; i++) {
        session_candidate *other = &election->others[i];
        if (scope_address_equal(&other->address, &candidate->address)) {
            bool restarted = other->boot != candidate->boot;
            *other = *candidate;
            return restarted;
        }
        if (beats(worst, other))
            worst = other;
    }
    if (election->other_count < SESSION_MAX_CANDIDATES)
        worst = &election->others[election->other_count++];
    else if (!beats(candidate, worst))
        return false;
    *worst = *candidate;
    return true;
}

bool session_election_take_hello(session_router *router, const session_neighbor *from, scope_bytes body, scope_time now)
{
    session_hello hello;
    if (!session_hello_read(body, &hello) || hello.core.family != from->endpoint.address.family || hello.boot == 0 ||
        from->endpoint.port != SESSION_ROUTER_PORT)
        return false;
    session_election *election = find_election(router, from->interface, &hello.core, false, now);
    if (!election || hello.boot == router->boot)
        return true;
    /* Only a real demand keeps an election going. Two candidates would otherwise keep each other up for ever. */
    if (hello.wanted)
        election->expires = SCOPE_MAX(election->expires, now + router->timers.hello_hold);

    scope_time expires = hello.metric == SESSION_RESIGNED ? now : now + router->timers.hello_hold;
    bool is_new =
        note_candidate(election, &(session_candidate){from->endpoint.address, hello.metric, hello.boot, expires});
    bool changed = count_votes(router, election, now);
    if (is_new && is_ours(router, election))
        announce(router, election, now);
    if (changed && !election->stands) {
        SCOPE_MAP_EACH (session_tree, tree, &router->trees)
            session_tree_review_upstream(router, tree, now);
    }
    return true;
}

/* Until a winner is known, the unicast gateway is the best guess. */
session_upstream session_election_find_upstream(session_router *router, const scope_endpoint *core, scope_time now)
{
    session_route route;
    if (!router->callbacks.route(router->callbacks.context, &core->address, &route))
        return (session_upstream){0};
    if (route.gateway.family == SCOPE_NO_FAMILY)
        return (session_upstream){.neighbor = {route.interface, *core}, .is_manager = true};

    session_upstream upstream = {
        .neighbor = {route.interface, {.address = route.gateway, .port = SESSION_ROUTER_PORT}}};
    session_election *election = find_election(router, route.interface, &core->address, true, now);
    if (!election || election->stands)
        return upstream;
    election->expires = now + router->timers.timeout;
    if (election->winner.boot != 0) {
        upstream.neighbor.endpoint.address = election->winner.address;
        upstream.boot = election->winner.boot;
    } else if (now >= election->next_hello) {
        solicit(router, election, now);
    }
    return upstream;
}

void session_election_reroute(session_router *router, scope_time now)
{
    SCOPE_MAP_EACH (session_election, election, &router->elections) {
        bool stood = election->stands;
        uint32_t metric = election->self.metric;
        election->stands = find_standing(router, &election->key, &election->self);
        if (election->stands != stood || election->self.metric != metric)
            announce(router, election, now);
        count_votes(router, election, now);
    }
}

void session_election_advance(session_router *router, scope_time now)
{
    SCOPE_MAP_EACH (session_election, election, &router->elections) {
        if (now >= election->expires) {
            free(scope_map_remove(&router->elections, &election->key));
            continue;
        }
        count_votes(router, election, now);
        if (election->stands && now >= election->next_hello)
            announce(router, election, now);
    }
}
