/* The tree of one channel: which links carry it, and for how many receivers.
 *
 * Each receiver keeps its own path. Paths are stored once, as a trie of nodes, and a receiver points at the node where
 * its path ends. While the paths form a tree, a link has one node. After a route has moved it has one for each way
 * that it is reached, and counting along each path stays right.
 *
 * Invariants: a link's count is the number of receivers whose path holds it, and is never zero. Its `mix` is the XOR of
 * their ids, so at a count of one it names the receiver that the link serves alone.
 *
 * The structs are here to be read. Only the functions change them. */
#pragma once

#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/result.h"
#include "libscope/trace/path.h"

/* A host. The tag tells apart hosts that are seen under one address, as behind NAT. */
typedef struct scope_receiver_id {
    scope_address address;
    uint8_t unused[3]; /* zero, but for the mark of a plain viewer */
    uint32_t tag;
} scope_receiver_id;

/* A plain viewer is one that only its router reports. Its id is never that of a scoped receiver. */
static inline bool scope_receiver_is_plain(const scope_receiver_id *id)
{
    return id->unused[0] != 0;
}

static inline void scope_receiver_set_plain(scope_receiver_id *id)
{
    id->unused[0] = 1;
}

typedef struct scope_tree_link {
    scope_link name;
    uint32_t receivers;
    uint32_t cost;
    scope_receiver_id mix;
    scope_list nodes;
} scope_tree_link;

typedef struct scope_tree_node scope_tree_node;

typedef struct scope_tree_position {
    scope_tree_node *parent;
    scope_tree_link *link;
} scope_tree_position;

struct scope_tree_node {
    scope_tree_position at; /* both NULL for the root, which is the source's LAN */
    uint32_t depth;
    uint32_t visited; /* the last round of scope_tree_visit that came here */
    scope_list children;
    scope_list silent_children;
    scope_list receivers;
    scope_list_node sibling;
    scope_list_node of_link;
};

typedef struct scope_tree_receiver {
    scope_receiver_id id;
    scope_tree_node *node;
    scope_list_node neighbour;
    void *owner; /* the caller's */
} scope_tree_receiver;

typedef void scope_tree_visitor(void *context, scope_tree_receiver *receiver);

/* Any may be NULL. They are called in the middle of a change, and must not make another. */
typedef struct scope_tree_callbacks {
    /* Without it every link costs 1. */
    uint32_t (*cost)(void *context, const scope_link *link);
    /* A change to another receiver left this one alone on a link, or no longer alone. */
    scope_tree_visitor *sharing_changed;
    /* A link now has one receiver or two, and had one less. */
    void (*link_gained)(void *context, const scope_link *link);
    /* A new path suggests that the paths through this node are out of date. */
    void (*rerouted)(void *context, scope_tree_node *node);
    /* A new path named a hop that was silent in this receiver's, which has been filled in. */
    scope_tree_visitor *gap_closed;
    void *context;
} scope_tree_callbacks;

typedef struct scope_tree {
    scope_tree_node root;
    scope_map links;     /* scope_tree_link by name */
    scope_map nodes;     /* scope_tree_node by position */
    scope_map receivers; /* scope_tree_receiver by id */
    size_t silent_links;
    uint64_t cost; /* of all links */
    scope_tree_callbacks callbacks;
} scope_tree;

/* `callbacks` may be NULL. */
scope_tree *scope_tree_new(const scope_tree_callbacks *callbacks, scope_random *random);
void scope_tree_free(scope_tree *tree);

scope_tree_receiver *scope_tree_find(const scope_tree *tree, const scope_receiver_id *id);
/* Adds a receiver, or moves it to this path. NULL, with the tree unchanged, if the path has a loop. */
scope_tree_receiver *scope_tree_place(scope_tree *tree, const scope_receiver_id *id, const scope_path *path);
void scope_tree_remove(scope_tree *tree, scope_tree_receiver *receiver);

void scope_tree_path(const scope_tree_receiver *receiver, scope_path *path);
/* The path as the tree would store it. A silent hop takes the name that the tree knows for it; otherwise it is tied to
 * the next named link below it, or to the receiver. False if the result has a loop. */
SCOPE_MUST_CHECK bool scope_tree_resolve(const scope_tree *tree, const scope_receiver_id *id, const scope_path *path,
                                         scope_path *resolved);

uint32_t scope_tree_cost_of(const scope_tree *tree, const scope_link *link);
/* Asks for every link's cost again. */
void scope_tree_reprice(scope_tree *tree);

/* Visits the receivers at and below a node. Unless `round` is 0, skips what a visit of the same round has covered. */
void scope_tree_visit(scope_tree_node *node, uint32_t round, scope_tree_visitor *visit, void *context);
/* The root, and then the nodes level by level, until there are at least `wanted`. The caller frees the array. */
const scope_tree_node **scope_tree_breadth_first(const scope_tree *tree, size_t wanted, size_t *count);
