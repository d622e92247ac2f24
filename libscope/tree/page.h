/* One page of a tree's links and receivers, by name, so that it can be read while the tree goes on changing. */
#pragma once

#include "libscope/tree/tree.h"

typedef struct scope_tree_page {
    scope_link *links; /* parents before children */
    size_t link_count;
    scope_receiver_id *receivers; /* neighbours together */
    size_t receiver_count;
} scope_tree_page;

/* Up to `limit` links and as many receivers, after `offset` of each. */
scope_tree_page scope_tree_page_take(const scope_tree *tree, size_t offset, size_t limit);
void scope_tree_page_free(scope_tree_page *page);

/* While a route moves, a link is reached in two ways. It is shown once: by the shorter, or else by the newer. */
const scope_tree_node *scope_tree_link_node(const scope_tree_link *link);
