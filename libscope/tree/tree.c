#include "libscope/tree/tree.h"

#include "libscope/base/memory.h"

#include <string.h>

scope_tree *scope_tree_new(const scope_tree_callbacks *callbacks, scope_random *random)
{
    scope_tree *tree = SCOPE_NEW(scope_tree);
    if (callbacks)
        tree->callbacks = *callbacks;
    SCOPE_MAP_INIT(&tree->links, scope_tree_link, name, random);
    SCOPE_MAP_INIT(&tree->nodes, scope_tree_node, at, random);
    SCOPE_MAP_INIT(&tree->receivers, scope_tree_receiver, id, random);
    return tree;
}

void scope_tree_free(scope_tree *tree)
{
    if (!tree)
        return;
    scope_map_clear(&tree->links, free);
    scope_map_clear(&tree->nodes, free);
    scope_map_clear(&tree->receivers, free);
    free(tree);
}

scope_tree_receiver *scope_tree_find(const scope_tree *tree, const scope_receiver_id *id)
{
    return scope_map_find(&tree->receivers, id);
}

void scope_tree_path(const scope_tree_receiver *receiver, scope_path *path)
{
    path->length = receiver->node->depth;
    for (const scope_tree_node *node = receiver->node; node->at.link; node = node->at.parent)
        path->links[node->depth - 1] = node->at.link->name;
}

uint32_t scope_tree_cost_of(const scope_tree *tree, const scope_link *link)
{
    return tree->callbacks.cost ? tree->callbacks.cost(tree->callbacks.context, link) : 1;
}

void scope_tree_reprice(scope_tree *tree)
{
    tree->cost = 0;
    SCOPE_MAP_EACH (scope_tree_link, link, &tree->links) {
        link->cost = scope_tree_cost_of(tree, &link->name);
        tree->cost += link->cost;
    }
}

/* Nodes and links */

static scope_tree_link *open_link(scope_tree *tree, const scope_link *name)
{
    scope_tree_link *link = scope_map_find(&tree->links, name);
    if (link)
        return link;
    link = SCOPE_NEW(scope_tree_link);
    link->name = *name;
    link->cost = scope_tree_cost_of(tree, name);
    scope_map_insert(&tree->links, link);
    tree->cost += link->cost;
    tree->silent_links += scope_link_is_silent(name);
    return link;
}

static scope_list *siblings_of(const scope_tree_node *node)
{
    return scope_link_is_silent(&node->at.link->name) ? &node->at.parent->silent_children : &node->at.parent->children;
}

static bool is_named(const scope_tree_node *node)
{
    return !node->at.link || !scope_link_is_silent(&node->at.link->name);
}

static void report_rerouted(const scope_tree *tree, scope_tree_node *node)
{
    if (tree->callbacks.rerouted)
        tree->callbacks.rerouted(tree->callbacks.context, node);
}

/* A link is about to get a second parent. Whoever hangs below the first may have moved as well. */
static void check_parent(const scope_tree *tree, const scope_tree_position *at)
{
    scope_tree_node *known = SCOPE_LIST_ITEM(at->link->nodes.last, scope_tree_node, of_link);
    if (!known || known->at.parent->at.link == at->parent->at.link)
        return;
    if (is_named(known->at.parent) && is_named(at->parent))
        report_rerouted(tree, known->at.parent == &tree->root ? known : known->at.parent);
}

static scope_tree_node *open_node(scope_tree *tree, scope_tree_node *parent, const scope_link *name)
{
    scope_tree_position at = {parent, open_link(tree, name)};
    scope_tree_node *node = SCOPE_LIST_ITEM(at.link->nodes.first, scope_tree_node, of_link);
    if (node && node->at.parent != parent)
        node = scope_map_find(&tree->nodes, &at);
    if (node)
        return node;
    check_parent(tree, &at);
    node = SCOPE_NEW(scope_tree_node);
    node->at = at;
    node->depth = parent->depth + 1;
    scope_map_insert(&tree->nodes, node);
    scope_list_append(siblings_of(node), &node->sibling);
    scope_list_append(&at.link->nodes, &node->of_link);
    return node;
}

static void free_node(scope_tree *tree, scope_tree_node *node)
{
    scope_tree_link *link = node->at.link;
    scope_list_remove(siblings_of(node), &node->sibling);
    scope_list_remove(&link->nodes, &node->of_link);
    free(scope_map_remove(&tree->nodes, &node->at));
    if (link->nodes.count > 0)
        return;
    tree->cost -= link->cost;
    tree->silent_links -= scope_link_is_silent(&link->name);
    free(scope_map_remove(&tree->links, &link->name));
}

static void prune(scope_tree *tree, scope_tree_node *node)
{
    while (node->at.link && node->receivers.count + node->children.count + node->silent_children.count == 0) {
        scope_tree_node *parent = node->at.parent;
        free_node(tree, node);
        node = parent;
    }
}

/* Counts */

static void toggle(scope_receiver_id *restrict mix, const scope_receiver_id *restrict id)
{
    for (size_t i = 0; i < sizeof *mix; i++)
        ((uint8_t *)mix)[i] ^= ((const uint8_t *)id)[i];
}

/* Tells the receiver that has this link to itself, unless it is `told`: a run of such links has one receiver. */
static void tell_sole_receiver(const scope_tree *tree, const scope_tree_link *link, scope_tree_receiver **told)
{
    if (link->receivers != 1 || !tree->callbacks.sharing_changed)
        return;
    if (*told && memcmp(&(*told)->id, &link->mix, sizeof link->mix) == 0)
        return;
    *told = scope_tree_find(tree, &link->mix);
    tree->callbacks.sharing_changed(tree->callbacks.context, *told);
}

/* These two count a receiver in or out, from a node up to `top`, which is left as it is. */
static void count_in(scope_tree *tree, const scope_receiver_id *id, scope_tree_node *node, const scope_tree_node *top)
{
    scope_tree_receiver *told = NULL;
    for (; node != top; node = node->at.parent) {
        scope_tree_link *link = node->at.link;
        tell_sole_receiver(tree, link, &told);
        link->receivers++;
        toggle(&link->mix, id);
        if (link->receivers <= 2 && tree->callbacks.link_gained)
            tree->callbacks.link_gained(tree->callbacks.context, &link->name);
    }
}

static void count_out(scope_tree *tree, const scope_receiver_id *id, scope_tree_node *node, const scope_tree_node *top)
{
    scope_tree_receiver *told = NULL;
    for (; node != top; node = node->at.parent) {
        scope_tree_link *link = node->at.link;
        link->receivers--;
        toggle(&link->mix, id);
        tell_sole_receiver(tree, link, &told);
    }
}

/* Receivers */

/* The highest node above `node` that the path does not go through, or NULL if it goes through them all. */
static scope_tree_node *first_departure(scope_tree_node *node, const scope_path *path)
{
    scope_tree_node *departure = NULL;
    for (; node->at.link; node = node->at.parent) {
        if (node->depth > path->length || !scope_link_equal(&node->at.link->name, &path->links[node->depth - 1]))
            departure = node;
    }
    return departure;
}

static void move(scope_tree *tree, scope_tree_receiver *receiver, const scope_path *path)
{
    scope_tree_node *old = receiver->node;
    scope_tree_node *departure = first_departure(old, path);
    scope_tree_node *kept = departure ? departure->at.parent : old;
    if (departure && is_named(departure))
        report_rerouted(tree, departure);

    scope_tree_node *node = kept;
    while (node->depth < path->length)
        node = open_node(tree, node, &path->links[node->depth]);
    count_out(tree, &receiver->id, old, kept);
    count_in(tree, &receiver->id, node, kept);
    scope_list_remove(&old->receivers, &receiver->neighbour);
    scope_list_append(&node->receivers, &receiver->neighbour);
    receiver->node = node;
    prune(tree, old);
}

typedef struct gathering {
    scope_tree_receiver **receivers;
    size_t count;
    size_t capacity;
} gathering;

static void gather(void *context, scope_tree_receiver *receiver)
{
    gathering *found = context;
    *SCOPE_APPEND(found->receivers, found->count, found->capacity) = receiver;
}

/* Fills in the paths of those for whom a hop that this receiver heard was silent. */
static void close_gaps(scope_tree *tree, const scope_tree_receiver *receiver)
{
    gathering found = {0};
    for (const scope_tree_node *node = receiver->node; node->at.link; node = node->at.parent) {
        SCOPE_LIST_EACH (scope_tree_node, twin, &node->at.link->nodes, of_link) {
            if (twin->depth == node->depth && is_named(node->at.parent) && !is_named(twin->at.parent))
                scope_tree_visit(twin, 0, gather, &found);
        }
    }
    for (size_t i = 0; i < found.count; i++) {
        scope_path stored;
        scope_path filled;
        scope_tree_path(found.receivers[i], &stored);
        if (!scope_tree_resolve(tree, &found.receivers[i]->id, &stored, &filled))
            continue;
        move(tree, found.receivers[i], &filled);
        if (tree->callbacks.gap_closed)
            tree->callbacks.gap_closed(tree->callbacks.context, found.receivers[i]);
    }
    free(found.receivers);
}

scope_tree_receiver *scope_tree_place(scope_tree *tree, const scope_receiver_id *id, const scope_path *path)
{
    scope_path resolved;
    if (!scope_tree_resolve(tree, id, path, &resolved))
        return NULL;
    scope_tree_receiver *receiver = scope_tree_find(tree, id);
    if (!receiver) {
        receiver = SCOPE_NEW(scope_tree_receiver);
        receiver->id = *id;
        receiver->node = &tree->root;
        scope_list_append(&tree->root.receivers, &receiver->neighbour);
        scope_map_insert(&tree->receivers, receiver);
    }
    move(tree, receiver, &resolved);
    if (tree->silent_links > 0)
        close_gaps(tree, receiver);
    return receiver;
}

void scope_tree_remove(scope_tree *tree, scope_tree_receiver *receiver)
{
    count_out(tree, &receiver->id, receiver->node, &tree->root);
    scope_list_remove(&receiver->node->receivers, &receiver->neighbour);
    prune(tree, receiver->node);
    free(scope_map_remove(&tree->receivers, &receiver->id));
}

/* Walks */

/* NOLINTNEXTLINE(misc-no-recursion): no deeper than a path is long. */
void scope_tree_visit(scope_tree_node *node, uint32_t round, scope_tree_visitor *visit, void *context)
{
    if (round != 0) {
        if (node->visited == round)
            return;
        node->visited = round;
    }
    SCOPE_LIST_EACH (scope_tree_receiver, receiver, &node->receivers, neighbour)
        visit(context, receiver);
    SCOPE_LIST_EACH (scope_tree_node, child, &node->children, sibling)
        scope_tree_visit(child, round, visit, context);
    SCOPE_LIST_EACH (scope_tree_node, child, &node->silent_children, sibling)
        scope_tree_visit(child, round, visit, context);
}

const scope_tree_node **scope_tree_breadth_first(const scope_tree *tree, size_t wanted, size_t *count)
{
    size_t capacity = 0;
    const scope_tree_node **order = scope_reserve(NULL, &capacity, 1, sizeof(void *));
    order[0] = &tree->root;
    *count = 1;
    for (size_t next = 0; next < *count && *count < wanted; next++) {
        const scope_tree_node *node = order[next];
        order = scope_reserve(order, &capacity, *count + node->children.count + node->silent_children.count,
                              sizeof(void *));
        SCOPE_LIST_EACH (scope_tree_node, child, &node->children, sibling)
            order[(*count)++] = child;
        SCOPE_LIST_EACH (scope_tree_node, child, &node->silent_children, sibling)
            order[(*count)++] = child;
    }
    return order;
}
