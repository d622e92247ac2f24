/* These are sent once and not acknowledged. What a router misses, the next confirmation or beacon puts right. */
#include "libsession/router/private.h"

#include <string.h>

static void apply_rows(session_router *router, session_tree *tree, const session_change *change, bool gone,
                       scope_time now)
{
    for (size_t i = 0; i < change->row_count; i++) {
        if (change->rows[i].gone == gone)
            session_tree_apply(router, tree, &change->rows[i], change->number);
    }
    session_tree_install(router, tree, now);
}

static void pass_down(session_router *router, const session_tree *tree, scope_bytes datagram)
{
    session_tree_tell_routers(router, tree, 0, datagram);
    session_tree_tell_members(router, tree, 0, datagram);
}

/* A mark is in force here before anyone below hears of it. A leave waits, as its branch must hear of it first. */
static bool take_notice(session_router *router, session_tree *tree, const session_packet *packet, scope_time now)
{
    session_notice notice;
    if (!session_notice_read(packet->body, &notice) || notice.change.number <= tree->noticed ||
        !session_packet_verify(packet->datagram, &tree->manager))
        return false;
    tree->noticed = notice.change.number;
    tree->newest = SCOPE_MAX(tree->newest, notice.change.number);
    apply_rows(router, tree, &notice.change, false, now);
    pass_down(router, tree, packet->datagram);
    apply_rows(router, tree, &notice.change, true, now);
    return true;
}

/* A restarted manager gives each member a new sender id. No later mark would reach the entry under its old one. */
static void forget_earlier_boots(session_router *router, session_tree *tree, const session_beacon *beacon)
{
    if (beacon->first == tree->first)
        return;
    tree->first = beacon->first;
    SCOPE_MAP_EACH (const session_tree_entry, entry, &tree->entries) {
        if (entry->sender < beacon->first)
            session_tree_apply(router, tree, &(session_change_row){entry->sender, .gone = true}, beacon->number);
    }
}

static bool take_beacon(session_router *router, session_tree *tree, const session_packet *packet, scope_time now)
{
    session_beacon beacon;
    if (!session_beacon_read(packet->body, &beacon))
        return false;
    uint64_t order = (uint64_t)beacon.number << 32 | beacon.serial;
    if (order <= tree->beacon || beacon.number < tree->newest ||
        !session_packet_verify(packet->datagram, &tree->manager))
        return false;

    tree->beacon = order;
    tree->newest = beacon.number;
    tree->heard_at = now;
    tree->speakers.size = beacon.speakers.size;
    memcpy(tree->speakers.bits, beacon.speakers.data, beacon.speakers.size);
    tree->is_changed |= tree->shared != beacon.shared;
    tree->shared = beacon.shared;
    session_bans_review(router, tree, now);
    session_tree_tell_routers(router, tree, 0, packet->datagram);
    forget_earlier_boots(router, tree, &beacon);
    session_tree_install(router, tree, now);
    return true;
}

static bool take_end(session_router *router, session_tree *tree, const session_packet *packet, scope_time now)
{
    if (!session_packet_verify(packet->datagram, &tree->manager))
        return false;
    pass_down(router, tree, packet->datagram);
    tree->has_ended = true;
    session_tree_remove_entries(router, tree, 0);
    session_tree_install(router, tree, now);
    return true;
}

bool session_downward_take(session_router *router, const session_neighbor *from, const session_packet *packet,
                           scope_time now)
{
    session_tree *tree = scope_map_find(&router->trees, &packet->id);
    if (!tree || tree->has_ended || from->interface != tree->upstream.neighbor.interface)
        return false;
    switch (packet->type) {
    case SESSION_TYPE_NOTICE:
        return take_notice(router, tree, packet, now);
    case SESSION_TYPE_BEACON:
        return take_beacon(router, tree, packet, now);
    case SESSION_TYPE_END:
        return take_end(router, tree, packet, now);
    case SESSION_TYPE_FORBID:
        return session_bans_take(router, tree, from, packet->body, now);
    default:
        return false;
    }
}
