/* The marginal hop count (Clay and Ammar): the cost of the links on a host's path that no other receiver's path uses.
 * One formula serves joiners and members. A branch is all that a host needs of the tree to work it out. */
#pragma once

#include "libscope/tree/tree.h"

/* Small enough that the cost of a whole path fits 32 bits. */
enum { SCOPE_MAX_LINK_COST = 1000000 };

/* Silent hops can leave a doubt, and then `low` is below `high`. Decisions use the low end. */
typedef struct scope_mhc {
    uint32_t low;
    uint32_t high;
} scope_mhc;

typedef struct scope_branch_link {
    uint32_t others; /* receivers on the link, apart from the host itself */
    uint32_t cost;
    bool doubtful; /* it has no others by its name, but may have under another */
} scope_branch_link;

/* The links of one path, from the source down. */
typedef struct scope_branch {
    unsigned length;
    scope_branch_link links[SCOPE_PATH_MAX_LINKS];
} scope_branch;

scope_mhc scope_branch_mhc(const scope_branch *branch);

void scope_tree_member_branch(const scope_tree *tree, const scope_tree_receiver *member, scope_branch *branch);
/* The branch of any host: along its path on the tree if it has one, and otherwise along `path`. False for a loop. */
SCOPE_MUST_CHECK bool scope_tree_branch(const scope_tree *tree, const scope_receiver_id *id, const scope_path *path,
                                        scope_branch *branch);
/* The MHC of a member's branch. In a tree with no gaps or moved routes, it reads only the unshared links. */
scope_mhc scope_tree_mhc(const scope_tree *tree, const scope_tree_receiver *member);

static inline bool scope_mhc_equal(scope_mhc a, scope_mhc b)
{
    return a.low == b.low && a.high == b.high;
}
