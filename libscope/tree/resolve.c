/* Names for the silent hops of a path. Everything above a link that is on the tree is on it too, so the link below a
 * gap usually says what fills it. */
#include "libscope/tree/tree.h"

static bool holds(const scope_path *path, unsigned from, const scope_link *link)
{
    for (unsigned i = from; i < path->length; i++) {
        if (scope_link_equal(&path->links[i], link))
            return true;
    }
    return false;
}

/* The named link that feeds `below` on the tree, where that lies at the given depth. */
static const scope_link *known_parent(const scope_tree *tree, const scope_link *below, unsigned depth)
{
    const scope_tree_link *link = scope_map_find(&tree->links, below);
    if (!link)
        return NULL;
    SCOPE_LIST_EACH (scope_tree_node, node, &link->nodes, of_link) {
        if (node->depth == depth && !scope_link_is_silent(&node->at.parent->at.link->name))
            return &node->at.parent->at.link->name;
    }
    return NULL;
}

static scope_link name_gap(const scope_tree *tree, const scope_receiver_id *id, const scope_path *path, unsigned gap)
{
    if (gap + 1 == path->length)
        return (scope_link){.address = id->address, .above = 1};
    const scope_link *known = known_parent(tree, &path->links[gap + 1], gap + 2);
    if (known && !holds(path, 0, known))
        return *known;
    scope_link tied = path->links[gap + 1];
    tied.above++;
    return tied;
}

bool scope_tree_resolve(const scope_tree *tree, const scope_receiver_id *id, const scope_path *path,
                        scope_path *resolved)
{
    resolved->length = path->length;
    for (unsigned i = 0; i < path->length; i++)
        resolved->links[i] = path->links[i];
    for (unsigned i = path->length; i-- > 0;) {
        if (scope_link_is_silent(&resolved->links[i]))
            resolved->links[i] = name_gap(tree, id, resolved, i);
        if (holds(resolved, i + 1, &resolved->links[i]))
            return false;
    }
    return true;
}
