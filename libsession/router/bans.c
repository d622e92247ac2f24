/* On a transit LAN a router below cannot tell an outsider's data from what the designated router sends down. That
 * router can, and names the outsider in a forbidding packet. Anyone on the LAN could forge one, so it counts only
 * against an address that the manager's latest beacon rules out as a sender. */
#include "libsession/router/private.h"

void session_router_report_outsider(session_router *router, const session_id *id, unsigned interface,
                                    const scope_address *source)
{
    const session_tree *tree = scope_map_find(&router->trees, id);
    if (!tree || interface == 0)
        return;
    uint8_t buffer[64];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_envelope_write(&out, SESSION_TYPE_FORBID, id);
    session_forbid_write(&out, source);
    router->counters.forbidding_sent += session_tree_tell_routers(router, tree, interface, scope_writer_bytes(&out));
}

static void lift(session_router *router, session_tree *tree, session_ban *ban)
{
    router->callbacks.set_forbidden(router->callbacks.context, &tree->id, &ban->source, false);
    *ban = tree->bans[--tree->ban_count];
    router->counters.bans--;
}

/* A full list gives up the ban that was renewed longest ago: an outsider who is still sending is named again. */
static void impose(session_router *router, session_tree *tree, const scope_address *source, scope_time expires)
{
    session_ban *stalest = &tree->bans[0];
    for (size_t i = 0; i < tree->ban_count; i++) {
        if (scope_address_equal(&tree->bans[i].source, source)) {
            tree->bans[i].expires = expires;
            return;
        }
        if (tree->bans[i].expires < stalest->expires)
            stalest = &tree->bans[i];
    }
    if (tree->ban_count == SESSION_ROUTER_MAX_BANS)
        lift(router, tree, stalest);
    tree->bans[tree->ban_count++] = (session_ban){*source, expires};
    router->counters.bans++;
    router->callbacks.set_forbidden(router->callbacks.context, &tree->id, source, true);
}

bool session_bans_take(session_router *router, session_tree *tree, const session_neighbor *from, scope_bytes body,
                       scope_time now)
{
    scope_address source;
    if (!session_forbid_read(body, &source) || source.family != tree->group.family || !tree->is_installed ||
        !scope_endpoint_equal(&from->endpoint, &tree->upstream.neighbor.endpoint))
        return false;
    if (tree->beacon >> 32 < tree->newest || session_speakers_may_hold(&tree->speakers, &tree->id, &source))
        return false;
    impose(router, tree, &source, now + router->timers.timeout);
    return true;
}

void session_bans_review(session_router *router, session_tree *tree, scope_time now)
{
    for (size_t i = tree->ban_count; i-- > 0;) {
        session_ban *ban = &tree->bans[i];
        if (ban->expires <= now || session_speakers_may_hold(&tree->speakers, &tree->id, &ban->source))
            lift(router, tree, ban);
    }
}
