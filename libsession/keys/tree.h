/* The key tree of a session (RFC 2627), which changes the group key at a cost of the tree's depth.
 *
 * Each member who may receive has a leaf, and knows the keys from there up to the root, which is the group key. When a
 * leaf comes or goes, every key above it is replaced, and each new key is sent wrapped under its children's keys.
 * Nothing here says who sent the bytes: the caller signs or seals them.
 * Invariant: after a rekey, a node's key is known to the members below it and to nobody who was ever removed. */
#pragma once

#include "libscope/crypto/cipher.h"

enum {
    SESSION_KEY_TREE_DEPTH = 11,
    SESSION_KEY_TREE_CAPACITY = 1 << SESSION_KEY_TREE_DEPTH,
    /* The most that a rekey for one member's change writes, and what a path always takes. */
    SESSION_KEY_REKEY_SIZE = 22 + (2 * SESSION_KEY_TREE_DEPTH - 1) * (2 + SCOPE_KEY_SIZE + SCOPE_TAG_SIZE),
    SESSION_KEY_PATH_SIZE = 22 + SESSION_KEY_TREE_DEPTH * SCOPE_KEY_SIZE + SCOPE_TAG_SIZE,
};

/* The manager's side. */
typedef struct session_key_tree session_key_tree;
typedef uint16_t session_key_leaf;

/* Borrows `random`. */
session_key_tree *session_key_tree_new(scope_random *random);
void session_key_tree_free(session_key_tree *tree);

/* These take effect at the next rekey. Adding fails when the tree is full. */
SCOPE_MUST_CHECK bool session_key_tree_add(session_key_tree *tree, const scope_key *leaf_key, session_key_leaf *leaf);
void session_key_tree_remove(session_key_tree *tree, session_key_leaf leaf);

/* Makes a new root, and writes what the members who stay need to reach it. Newcomers need their path instead.
 * The keys change even if `out` overflows, and then every member needs its path. */
void session_key_tree_rekey(session_key_tree *tree, scope_writer *out);
const scope_key *session_key_tree_root(const session_key_tree *tree);

/* Writes the keys above a leaf, wrapped under the leaf's own. The leaf must have been through a rekey. */
void session_key_tree_write_path(session_key_tree *tree, session_key_leaf leaf, scope_writer *out);

/* A member's side. */
typedef struct session_key_path {
    scope_key keys[SESSION_KEY_TREE_DEPTH + 1]; /* the root first, the leaf last */
    uint32_t generation;                        /* of the tree; 0 until a path has been read */
    session_key_leaf leaf;
} session_key_path;

void session_key_path_init(session_key_path *path, const scope_key *leaf_key);
/* Both return true if the path now holds the root that the bytes lead to. Bytes that are damaged, older than the path,
 * meant for others, or follow a rekey that was missed leave the path as it was. */
SCOPE_MUST_CHECK bool session_key_path_read(session_key_path *path, scope_reader *in);
SCOPE_MUST_CHECK bool session_key_path_apply(session_key_path *path, scope_reader *rekey);
const scope_key *session_key_path_root(const session_key_path *path);
