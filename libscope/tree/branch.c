#include "libscope/tree/branch.h"

/* Nodes looked at to settle a doubt. When they run out, the doubt stands. */
enum { SEARCH_BUDGET = 256 };

scope_mhc scope_branch_mhc(const scope_branch *branch)
{
    scope_mhc mhc = {0, 0};
    for (unsigned i = 0; i < branch->length; i++) {
        const scope_branch_link *link = &branch->links[i];
        if (link->others > 0)
            continue;
        mhc.high += link->cost;
        mhc.low += link->doubtful ? 0 : link->cost;
    }
    return mhc;
}

typedef struct search {
    const scope_path *path;
    unsigned budget;
} search;

/* How many links of the path, from `position` on, could be another's links below `node`. Two links with different
 * names can be one link only if a name is silent.
 * NOLINTNEXTLINE(misc-no-recursion): no deeper than a path is long. */
static unsigned possible_overlap(search *state, const scope_tree_node *node, unsigned position)
{
    unsigned rest = state->path->length - position;
    if (rest == 0)
        return 0;
    const scope_link *mine = &state->path->links[position];
    const scope_list *candidates[] = {&node->silent_children, &node->children};
    unsigned longest = 0;
    for (size_t list = 0; list < (scope_link_is_silent(mine) ? 2U : 1U); list++) {
        SCOPE_LIST_EACH (scope_tree_node, child, candidates[list], sibling) {
            if (scope_link_equal(&child->at.link->name, mine))
                continue;
            if (state->budget == 0)
                return SCOPE_MAX(longest, 1);
            state->budget--;
            unsigned overlap = 1 + possible_overlap(state, child, position + 1);
            longest = SCOPE_MAX(longest, overlap);
        }
    }
    return longest;
}

static void mark_doubts(const scope_tree *tree, const scope_path *path, scope_branch *branch)
{
    unsigned shared = branch->length;
    while (shared > 0 && branch->links[shared - 1].others == 0)
        shared--;
    for (unsigned i = 0; i < shared; i++)
        branch->links[i].doubtful = branch->links[i].others == 0 && scope_link_is_silent(&path->links[i]);

    const scope_tree_node *fork = &tree->root;
    if (shared > 0) {
        const scope_tree_link *link = scope_map_find(&tree->links, &path->links[shared - 1]);
        fork = SCOPE_LIST_ITEM(link->nodes.first, scope_tree_node, of_link);
    }
    unsigned overlap = possible_overlap(&(search){path, SEARCH_BUDGET}, fork, shared);
    for (unsigned i = shared; i < shared + overlap; i++)
        branch->links[i].doubtful = true;
}

void scope_tree_member_branch(const scope_tree *tree, const scope_tree_receiver *member, scope_branch *branch)
{
    branch->length = member->node->depth;
    const scope_tree_node *node = member->node;
    for (unsigned i = branch->length; i-- > 0; node = node->at.parent)
        branch->links[i] = (scope_branch_link){node->at.link->receivers - 1, node->at.link->cost, false};
    if (tree->silent_links > 0) {
        scope_path path;
        scope_tree_path(member, &path);
        mark_doubts(tree, &path, branch);
    }
}

bool scope_tree_branch(const scope_tree *tree, const scope_receiver_id *id, const scope_path *path,
                       scope_branch *branch)
{
    const scope_tree_receiver *member = scope_tree_find(tree, id);
    if (member) {
        scope_tree_member_branch(tree, member, branch);
        return true;
    }
    scope_path resolved;
    if (!scope_tree_resolve(tree, id, path, &resolved))
        return false;
    branch->length = resolved.length;
    for (unsigned i = 0; i < resolved.length; i++) {
        const scope_tree_link *link = scope_map_find(&tree->links, &resolved.links[i]);
        branch->links[i] = link ? (scope_branch_link){link->receivers, link->cost, false}
                                : (scope_branch_link){0, scope_tree_cost_of(tree, &resolved.links[i]), false};
    }
    mark_doubts(tree, &resolved, branch);
    return true;
}

scope_mhc scope_tree_mhc(const scope_tree *tree, const scope_tree_receiver *member)
{
    if (tree->silent_links > 0 || tree->nodes.count != tree->links.count) {
        scope_branch branch;
        scope_tree_member_branch(tree, member, &branch);
        return scope_branch_mhc(&branch);
    }
    uint32_t cost = 0;
    for (const scope_tree_node *node = member->node; node->at.link && node->at.link->receivers == 1;
         node = node->at.parent)
        cost += node->at.link->cost;
    return (scope_mhc){cost, cost};
}
