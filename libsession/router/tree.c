#include "libsession/router/private.h"

#include "libscope/base/memory.h"

session_tree *session_tree_new(session_router *router, const session_id *id, const session_confirmation *confirmation,
                               scope_time now)
{
    session_tree *tree = SCOPE_NEW(session_tree);
    tree->id = *id;
    tree->manager = confirmation->manager;
    tree->expires = now + router->timers.silence;
    SCOPE_MAP_INIT(&tree->entries, session_tree_entry, sender, router->random);
    scope_map_insert(&router->trees, tree);
    return tree;
}

void session_tree_free(void *item)
{
    session_tree *tree = item;
    scope_map_clear(&tree->entries, free);
    SCOPE_LIST_EACH (session_child, child, &tree->children, node)
        free(child);
    free(tree);
}

static bool is_same(const session_neighbor *a, const session_neighbor *b)
{
    return a->interface == b->interface && scope_endpoint_equal(&a->endpoint, &b->endpoint);
}

static session_child *find_child(session_tree *tree, const session_neighbor *neighbor)
{
    SCOPE_LIST_EACH (session_child, child, &tree->children, node) {
        if (is_same(&child->neighbor, neighbor))
            return child;
    }
    session_child *child = SCOPE_NEW(session_child);
    child->neighbor = *neighbor;
    scope_list_append(&tree->children, &child->node);
    return child;
}

static void set_status(session_router *router, session_tree *tree, session_tree_entry *entry, session_status status)
{
    if (session_status_may_receive(status) != session_status_may_receive(entry->status)) {
        entry->child->receivers -= session_status_may_receive(entry->status);
        entry->child->receivers += session_status_may_receive(status);
        tree->is_changed = true;
    }
    if (session_status_may_send(status) != session_status_may_send(entry->status)) {
        session_sender row = {entry->address, entry->child->neighbor.interface};
        router->callbacks.set_sender(router->callbacks.context, &tree->id, entry->sender,
                                     session_status_may_send(status) ? &row : NULL);
    }
    entry->status = status;
}

static void remove_entry(session_router *router, session_tree *tree, session_tree_entry *entry)
{
    set_status(router, tree, entry, SESSION_DISABLED);
    if (--entry->child->entries == 0) {
        scope_list_remove(&tree->children, &entry->child->node);
        free(entry->child);
    }
    free(scope_map_remove(&tree->entries, &entry->sender));
    router->counters.entries--;
    tree->is_changed = true;
}

/* A new or moved entry starts disabled. */
session_tree_entry *session_tree_enter(session_router *router, session_tree *tree, uint32_t sender,
                                       const scope_address *address, const session_neighbor *below)
{
    session_tree_entry *entry = scope_map_find(&tree->entries, &sender);
    if (entry && scope_address_equal(&entry->address, address) && is_same(&entry->child->neighbor, below))
        return entry;
    if (entry)
        remove_entry(router, tree, entry);
    /* Twice the members, since those from before a manager's restart stay until its first beacon. */
    if (router->counters.entries == SESSION_ROUTER_MAX_ENTRIES ||
        tree->entries.count == 2 * (size_t)SESSION_MAX_MEMBERS) {
        router->counters.refused++;
        return NULL;
    }
    entry = SCOPE_NEW(session_tree_entry);
    *entry = (session_tree_entry){.sender = sender, .address = *address, .child = find_child(tree, below)};
    entry->child->entries++;
    scope_map_insert(&tree->entries, entry);
    router->counters.entries++;
    tree->is_changed = true;
    return entry;
}

void session_tree_apply(session_router *router, session_tree *tree, const session_change_row *row, uint32_t number)
{
    session_tree_entry *entry = scope_map_find(&tree->entries, &row->sender);
    if (!entry || number < entry->number)
        return;
    entry->number = number;
    if (row->gone)
        remove_entry(router, tree, entry);
    else
        set_status(router, tree, entry, row->status);
}

void session_tree_remove_entries(session_router *router, session_tree *tree, unsigned interface)
{
    SCOPE_MAP_EACH (session_tree_entry, entry, &tree->entries) {
        if (interface == 0 || entry->child->neighbor.interface == interface)
            remove_entry(router, tree, entry);
    }
}

static size_t gather_outputs(const session_tree *tree, unsigned *outputs)
{
    size_t count = 0;
    SCOPE_LIST_EACH (const session_child, child, &tree->children, node) {
        size_t i = 0;
        while (i < count && outputs[i] != child->neighbor.interface)
            i++;
        if (i == count && child->receivers > 0)
            outputs[count++] = child->neighbor.interface;
    }
    return count;
}

static void uninstall(session_router *router, session_tree *tree, scope_time now)
{
    tree->expires = now + router->timers.silence;
    session_bans_review(router, tree, SCOPE_NEVER);
    if (tree->is_installed) {
        router->callbacks.set_session(router->callbacks.context, &tree->id, NULL);
        router->counters.sessions--;
    }
    tree->is_installed = false;
}

void session_tree_install(session_router *router, session_tree *tree, scope_time now)
{
    if (!tree->is_changed)
        return;
    tree->is_changed = false;
    if (tree->entries.count == 0) {
        uninstall(router, tree, now);
        return;
    }
    unsigned *outputs = scope_allocate(tree->children.count, sizeof *outputs);
    session_forwarding forwarding = {
        .group = tree->group,
        .upstream = tree->upstream.neighbor.interface,
        .outputs = outputs,
        .output_count = gather_outputs(tree, outputs),
    };
    if (tree->upstream.is_manager && !tree->shared)
        forwarding.upstream_source = tree->core.address;
    router->callbacks.set_session(router->callbacks.context, &tree->id, &forwarding);
    free(outputs);
    router->counters.sessions += !tree->is_installed;
    tree->is_installed = true;
}

/* The entries stay in force meanwhile, so the members below still hear each other. */
void session_tree_review_upstream(session_router *router, session_tree *tree, scope_time now)
{
    if (tree->entries.count == 0)
        return;
    session_upstream upstream = session_election_find_upstream(router, &tree->core, now);
    if (is_same(&upstream.neighbor, &tree->upstream.neighbor) && upstream.boot == tree->upstream.boot)
        return;
    tree->upstream = upstream;
    tree->is_changed = true;
    if (upstream.neighbor.interface != 0) {
        session_tree_remove_entries(router, tree, upstream.neighbor.interface);
        session_subgroup_send(router, tree);
    }
    session_tree_install(router, tree, now);
}

void session_tree_expire(session_router *router, session_tree *tree, scope_time now)
{
    SCOPE_MAP_EACH (session_tree_entry, entry, &tree->entries) {
        if (entry->expires <= now)
            remove_entry(router, tree, entry);
    }
    session_bans_review(router, tree, now);
    session_tree_install(router, tree, now);
    if (tree->entries.count == 0 && tree->expires <= now)
        session_tree_free(scope_map_remove(&router->trees, &tree->id));
}

static size_t tell(session_router *router, const session_tree *tree, unsigned interface, bool routers,
                   scope_bytes datagram)
{
    size_t count = 0;
    SCOPE_LIST_EACH (const session_child, child, &tree->children, node) {
        bool is_router = child->neighbor.endpoint.port == SESSION_ROUTER_PORT;
        if (is_router == routers && (interface == 0 || child->neighbor.interface == interface)) {
            session_router_send(router, &child->neighbor, datagram);
            count++;
        }
    }
    return count;
}

size_t session_tree_tell_routers(session_router *router, const session_tree *tree, unsigned interface,
                                 scope_bytes datagram)
{
    return tell(router, tree, interface, true, datagram);
}

void session_tree_tell_members(session_router *router, const session_tree *tree, unsigned interface,
                               scope_bytes datagram)
{
    tell(router, tree, interface, false, datagram);
}
