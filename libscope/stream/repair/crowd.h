/* The receivers that listen to one channel's repair group: what a copy to them all costs, and who speaks for whom.
 * A cost is that of the links that a copy crosses, and 1 for the server's own.
 *
 * Invariants: a listener that has followers follows nobody. Its weight is its cost and theirs. */
#pragma once

#include "libscope/tree/tree.h"

typedef struct scope_crowd_listener {
    uint64_t link;
    scope_tree_receiver *place; /* on the crowd's tree */
    uint64_t cost;
    uint64_t weight;
    uint16_t interval_ms;
    struct scope_crowd_listener *speaker;
    scope_list followers;
    scope_list_node node;
} scope_crowd_listener;

typedef struct scope_crowd {
    scope_map listeners;
    scope_tree *tree;
} scope_crowd;

/* `costs` gives the links their costs, and must outlive the crowd, which must not move. */
void scope_crowd_init(scope_crowd *crowd, const scope_tree *costs, scope_random *random);
void scope_crowd_release(scope_crowd *crowd);

scope_crowd_listener *scope_crowd_find(const scope_crowd *crowd, uint64_t link);
/* Adds a listener, or brings its path up to date. One that `is_alone` stops following. */
scope_crowd_listener *scope_crowd_enter(scope_crowd *crowd, uint64_t link, const scope_tree_receiver *receiver,
                                        bool is_alone);
/* Returns the follower that now speaks for the others, if there is one. */
scope_crowd_listener *scope_crowd_remove(scope_crowd *crowd, uint64_t link);
/* Does nothing if either is NULL, or if the first is a speaker itself. */
void scope_crowd_follow(scope_crowd_listener *listener, scope_crowd_listener *speaker);
/* The listener itself, if it follows nobody. */
scope_crowd_listener *scope_crowd_speaker(scope_crowd_listener *listener);
uint64_t scope_crowd_cost(const scope_crowd *crowd);
