#include "libsession/router/private.h"

#include "libscope/base/memory.h"

static void remove_pending(session_router *router, session_pending *pending)
{
    scope_list_remove(&router->pending_order, &pending->node);
    free(scope_map_remove(&router->pending, &pending->challenge));
}

static session_pending *oldest_pending(const session_router *router)
{
    return SCOPE_LIST_ITEM(router->pending_order.first, session_pending, node);
}

void session_pending_expire(session_router *router, scope_time now)
{
    session_pending *pending;
    while ((pending = oldest_pending(router)) && pending->expires <= now)
        remove_pending(router, pending);
}

/* A full table gives up its oldest. A real registration needs its place for one round trip, which a flood must beat. */
static uint64_t add_pending(session_router *router, const session_id *id, const session_neighbor *below, scope_time now)
{
    if (router->pending.count == SESSION_ROUTER_MAX_PENDING) {
        remove_pending(router, oldest_pending(router));
        router->counters.refused++;
    }
    session_pending *pending = SCOPE_NEW(session_pending);
    *pending = (session_pending){.id = *id, .below = *below, .expires = now + router->timers.refresh};
    do {
        pending->challenge = scope_random_u64(router->random);
    } while (scope_map_find(&router->pending, &pending->challenge));
    scope_map_insert(&router->pending, pending);
    scope_list_append(&router->pending_order, &pending->node);
    return pending->challenge;
}

static session_pending *find_pending(const session_router *router, const session_trail *trail)
{
    session_pending *pending = NULL;
    for (size_t i = 0; i < trail->count && !pending; i++)
        pending = scope_map_find(&router->pending, &trail->challenges[i]);
    return pending;
}

/* An entry lives by confirmations. Only while the manager is silent does a member's own word keep it, so a member
 * cannot hold on to a status that we missed the end of. */
static void keep_entry(session_router *router, session_tree *tree, const session_neighbor *from,
                       const session_registration *registration, scope_time now)
{
    session_tree_entry *entry = scope_map_find(&tree->entries, &registration->sender);
    if (entry && registration->intent == SESSION_KEEPING && now - tree->heard_at >= router->timers.silence &&
        entry->child->neighbor.interface == from->interface &&
        scope_address_equal(&entry->address, &registration->address))
        entry->expires = now + router->timers.timeout;
}

static void lower_mtu(session_router *router, session_registration *registration, unsigned number)
{
    session_interface interface;
    if (router->callbacks.interface(router->callbacks.context, number, registration->address.family, &interface))
        registration->mtu = (uint16_t)SCOPE_MIN(registration->mtu, interface.mtu);
}

bool session_registration_forward(session_router *router, const session_neighbor *from, const session_packet *packet,
                                  scope_time now)
{
    session_registration registration;
    if (!session_registration_read(packet->body, &registration) ||
        registration.address.family != from->endpoint.address.family || registration.trail.count == SESSION_MAX_HOPS ||
        find_pending(router, &registration.trail) || /* it has been here before: a routing loop */
        !session_election_serve(router, from->interface, &registration.core.address, now))
        return false;
    session_tree *tree = scope_map_find(&router->trees, &packet->id);
    if (tree)
        keep_entry(router, tree, from, &registration, now);
    session_upstream upstream = session_election_find_upstream(router, &registration.core, now);
    if (upstream.neighbor.interface == 0 || upstream.neighbor.interface == from->interface)
        return false;

    lower_mtu(router, &registration, from->interface);
    lower_mtu(router, &registration, upstream.neighbor.interface);
    registration.new_branch |= !tree || tree->beacon >> 32 < tree->newest;
    registration.trail.challenges[registration.trail.count++] = add_pending(router, &packet->id, from, now);

    uint8_t buffer[SESSION_MAX_DATAGRAM];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_envelope_write(&out, SESSION_TYPE_REGISTRATION, &packet->id);
    session_registration_write(&out, &registration);
    session_router_send(router, &upstream.neighbor, scope_writer_bytes(&out));
    return true;
}

static bool is_authentic(const session_packet *packet, const session_confirmation *confirmation)
{
    session_id id = session_id_derive(&confirmation->manager, confirmation->nonce);
    return session_id_equal(&id, &packet->id) && session_packet_verify(packet->datagram, &confirmation->manager);
}

/* One that a later change overtook may hold a status that is no longer true. The member will register again. */
static bool is_current(const session_tree *tree, const session_confirmation *confirmation)
{
    const session_tree_entry *entry = scope_map_find(&tree->entries, &confirmation->row.sender);
    return !tree->has_ended && confirmation->number >= tree->newest &&
           (!entry || confirmation->counter > entry->counter);
}

static bool enter(session_router *router, session_tree *tree, const session_neighbor *below,
                  const session_confirmation *confirmation, scope_time now)
{
    bool has_moved = !scope_endpoint_equal(&tree->core, &confirmation->core) ||
                     !scope_address_equal(&tree->group, &confirmation->group);
    if (has_moved || tree->entries.count == 0) {
        session_tree_remove_entries(router, tree, 0);
        tree->core = confirmation->core;
        tree->group = confirmation->group;
        tree->upstream = session_election_find_upstream(router, &tree->core, now);
    }
    if (tree->upstream.neighbor.interface == below->interface)
        return false;
    session_tree_entry *entry =
        session_tree_enter(router, tree, confirmation->row.sender, &confirmation->address, below);
    if (entry) {
        entry->counter = confirmation->counter;
        entry->expires = now + router->timers.timeout;
    }
    return entry != NULL;
}

static session_tree *find_tree(session_router *router, const session_id *id, const session_confirmation *confirmation,
                               scope_time now)
{
    const session_router_callbacks *callbacks = &router->callbacks;
    session_tree *tree = scope_map_find(&router->trees, id);
    if ((callbacks->allows_group && !callbacks->allows_group(callbacks->context, &confirmation->group)) ||
        (!tree && router->trees.count == SESSION_ROUTER_MAX_SESSIONS)) {
        router->counters.refused++;
        return NULL;
    }
    return tree ? tree : session_tree_new(router, id, confirmation, now);
}

bool session_registration_confirm(session_router *router, const session_neighbor *from, const session_packet *packet,
                                  scope_time now)
{
    session_confirmation confirmation;
    if (!session_confirmation_read(packet->body, &confirmation))
        return false;
    session_pending *pending = find_pending(router, &confirmation.trail);
    if (!pending || pending->expires <= now || pending->below.interface == from->interface ||
        !session_id_equal(&pending->id, &packet->id) || !is_authentic(packet, &confirmation))
        return false;
    session_neighbor below = pending->below;
    remove_pending(router, pending);

    session_tree *tree = find_tree(router, &packet->id, &confirmation, now);
    if (!tree || !is_current(tree, &confirmation) ||
        !session_election_serve(router, below.interface, &confirmation.core.address, now))
        return true;
    tree->newest = confirmation.number;
    tree->heard_at = now;
    bool holds = confirmation.row.gone || enter(router, tree, &below, &confirmation, now);
    session_tree_apply(router, tree, &confirmation.row, confirmation.number);
    session_tree_install(router, tree, now);
    if (holds)
        session_router_send(router, &below, packet->datagram);
    return true;
}

static void send_subgroup(session_router *router, const session_neighbor *to, const session_id *id,
                          const session_subgroup *subgroup)
{
    uint8_t buffer[SESSION_MAX_DATAGRAM];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_envelope_write(&out, SESSION_TYPE_SUBGROUP, id);
    session_subgroup_write(&out, subgroup);
    session_router_send(router, to, scope_writer_bytes(&out));
}

void session_subgroup_send(session_router *router, const session_tree *tree)
{
    session_subgroup subgroup = {.core = tree->core};
    size_t left = tree->entries.count;
    SCOPE_MAP_EACH (const session_tree_entry, entry, &tree->entries) {
        subgroup.senders[subgroup.count++] = entry->sender;
        if (--left == 0 || subgroup.count == SESSION_SUBGROUP_MAX) {
            send_subgroup(router, &tree->upstream.neighbor, &tree->id, &subgroup);
            subgroup.count = 0;
        }
    }
}

bool session_subgroup_forward(session_router *router, const session_neighbor *from, const session_packet *packet,
                              scope_time now)
{
    session_subgroup subgroup;
    if (!session_subgroup_read(packet->body, &subgroup) || subgroup.hops++ >= SESSION_MAX_HOPS ||
        subgroup.core.address.family != from->endpoint.address.family ||
        !session_election_serve(router, from->interface, &subgroup.core.address, now))
        return false;
    session_upstream upstream = session_election_find_upstream(router, &subgroup.core, now);
    if (upstream.neighbor.interface != 0)
        send_subgroup(router, &upstream.neighbor, &packet->id, &subgroup);
    return true;
}
