#include "libsession/keys/tree.h"

#include "libscope/base/memory.h"

#include <assert.h>

/* Nodes are numbered as in a heap: the root is 1, and the children of n are 2n and 2n + 1. */
enum {
    ROOT = 1,
    DEPTH = SESSION_KEY_TREE_DEPTH,
    FIRST_LEAF = SESSION_KEY_TREE_CAPACITY,
    SALT_SIZE = 16,
    WRAP_SIZE = SCOPE_KEY_SIZE + SCOPE_TAG_SIZE,
    PATH_KEYS_SIZE = DEPTH * SCOPE_KEY_SIZE,
};

static const char rekey_purpose[] = "session key tree rekey";
static const char path_purpose[] = "session key tree path";

typedef struct tree_node {
    scope_key key;
    uint16_t members;
    uint16_t newcomers; /* those of the members who were added since the last rekey */
    bool stale;
} tree_node;

struct session_key_tree {
    scope_random *random;
    uint32_t generation;
    tree_node nodes[2 * FIRST_LEAF];
};

/* Opens a rekey and a path alike. The salt gives each message wrapping keys of its own, so no nonce can repeat. */
typedef struct heading {
    uint32_t generation;
    uint8_t salt[SALT_SIZE];
} heading;

static heading write_heading(session_key_tree *tree, scope_writer *out)
{
    heading head = {.generation = tree->generation};
    scope_random_bytes(tree->random, head.salt, sizeof head.salt);
    scope_write_u32(out, head.generation);
    scope_write_bytes(out, head.salt, sizeof head.salt);
    return head;
}

static heading read_heading(scope_reader *in)
{
    heading head = {.generation = scope_read_u32(in)};
    scope_read_bytes(in, head.salt, sizeof head.salt);
    return head;
}

static uint64_t wrap_nonce(const heading *head, unsigned node)
{
    return (uint64_t)head->generation << 32 | node;
}

static void wrap(scope_writer *out, const scope_key *under, const char *purpose, const heading *head, unsigned node,
                 scope_bytes keys)
{
    scope_key key = scope_key_derive(under, purpose, (scope_bytes){head->salt, sizeof head->salt});
    scope_write_u16(out, (uint16_t)node);
    scope_cipher_seal(out, &key, wrap_nonce(head, node), (scope_bytes){0}, keys);
    scope_secret_erase(&key, sizeof key);
}

static bool unwrap(scope_writer keys, const scope_key *under, const char *purpose, const heading *head, unsigned node,
                   scope_bytes wrapped)
{
    scope_key key = scope_key_derive(under, purpose, (scope_bytes){head->salt, sizeof head->salt});
    bool opened = scope_cipher_open(&keys, &key, wrap_nonce(head, node), (scope_bytes){0}, wrapped);
    scope_secret_erase(&key, sizeof key);
    return opened;
}

session_key_tree *session_key_tree_new(scope_random *random)
{
    session_key_tree *tree = SCOPE_NEW(session_key_tree);
    tree->random = random;
    tree->nodes[ROOT].key = scope_key_generate(random);
    return tree;
}

void session_key_tree_free(session_key_tree *tree)
{
    if (tree)
        scope_secret_erase(tree, sizeof *tree);
    free(tree);
}

bool session_key_tree_add(session_key_tree *tree, const scope_key *leaf_key, session_key_leaf *leaf)
{
    if (tree->nodes[ROOT].members == SESSION_KEY_TREE_CAPACITY)
        return false;

    /* The leftmost free leaf keeps the members together, and so the rekeys short. */
    unsigned node = ROOT;
    for (unsigned half = FIRST_LEAF / 2; half > 0; half /= 2) {
        node *= 2;
        node += tree->nodes[node].members == half;
    }
    tree->nodes[node].key = *leaf_key;
    *leaf = (session_key_leaf)(node - FIRST_LEAF);

    for (; node >= ROOT; node /= 2) {
        tree->nodes[node].members++;
        tree->nodes[node].newcomers++;
        tree->nodes[node].stale = true;
    }
    return true;
}

void session_key_tree_remove(session_key_tree *tree, session_key_leaf leaf)
{
    unsigned node = FIRST_LEAF + leaf;
    assert(leaf < SESSION_KEY_TREE_CAPACITY && tree->nodes[node].members == 1);
    uint16_t newcomer = tree->nodes[node].newcomers;
    scope_secret_erase(&tree->nodes[node].key, sizeof(scope_key));

    for (; node >= ROOT; node /= 2) {
        tree->nodes[node].members--;
        tree->nodes[node].newcomers -= newcomer;
        tree->nodes[node].stale = true;
    }
}

/* Returns the number of wraps written. */
static unsigned replace_key(session_key_tree *tree, unsigned node, const heading *head, scope_writer *out)
{
    scope_key *key = &tree->nodes[node].key;
    *key = scope_key_generate(tree->random);

    unsigned wraps = 0;
    for (unsigned number = 2 * node; number <= 2 * node + 1; number++) {
        tree_node *child = &tree->nodes[number];
        if (child->members > child->newcomers && !out->failed) {
            wrap(out, &child->key, rekey_purpose, head, number, (scope_bytes){key->bytes, sizeof key->bytes});
            wraps++;
        }
        child->newcomers = 0;
        child->stale = false;
    }
    return wraps;
}

void session_key_tree_rekey(session_key_tree *tree, scope_writer *out)
{
    tree->generation++;
    heading head = write_heading(tree, out);
    size_t count_at = out->size;
    scope_write_u16(out, 0);

    /* Children before parents, so that a member can climb in one pass. */
    unsigned wraps = 0;
    for (unsigned node = FIRST_LEAF - 1; node >= ROOT; node--) {
        if (tree->nodes[node].stale || node == ROOT)
            wraps += replace_key(tree, node, &head, out);
    }
    tree->nodes[ROOT].newcomers = 0;
    scope_writer_patch_u16(out, count_at, (uint16_t)wraps);
}

const scope_key *session_key_tree_root(const session_key_tree *tree)
{
    return &tree->nodes[ROOT].key;
}

void session_key_tree_write_path(session_key_tree *tree, session_key_leaf leaf, scope_writer *out)
{
    unsigned node = FIRST_LEAF + leaf;
    assert(leaf < SESSION_KEY_TREE_CAPACITY && tree->nodes[node].members > tree->nodes[node].newcomers);

    scope_key keys[DEPTH];
    for (unsigned level = 0; level < DEPTH; level++)
        keys[level] = tree->nodes[node >> (DEPTH - level)].key;

    heading head = write_heading(tree, out);
    wrap(out, &tree->nodes[node].key, path_purpose, &head, node, (scope_bytes){(const uint8_t *)keys, sizeof keys});
    scope_secret_erase(keys, sizeof keys);
}

void session_key_path_init(session_key_path *path, const scope_key *leaf_key)
{
    *path = (session_key_path){0};
    path->keys[DEPTH] = *leaf_key;
}

/* Takes over a path that was worked out on the side, if it is good. */
static bool adopt(session_key_path *path, session_key_path *candidate, bool good)
{
    if (good)
        *path = *candidate;
    scope_secret_erase(candidate, sizeof *candidate);
    return good;
}

bool session_key_path_read(session_key_path *path, scope_reader *in)
{
    heading head = read_heading(in);
    unsigned node = scope_read_u16(in);
    scope_bytes wrapped = scope_read_view(in, PATH_KEYS_SIZE + SCOPE_TAG_SIZE);
    if (in->failed || node < FIRST_LEAF || node >= 2 * FIRST_LEAF || head.generation < path->generation)
        return false;

    session_key_path next = *path;
    next.generation = head.generation;
    next.leaf = (session_key_leaf)(node - FIRST_LEAF);
    scope_writer keys = scope_writer_over(next.keys, PATH_KEYS_SIZE);
    return adopt(path, &next, unwrap(keys, &path->keys[DEPTH], path_purpose, &head, node, wrapped));
}

/* Where a node lies on the path, counted from the root; 0 for the root and for other members' nodes. */
static unsigned level_on_path(const session_key_path *path, unsigned node)
{
    unsigned level = DEPTH;
    while (level > 0 && (FIRST_LEAF + (unsigned)path->leaf) >> (DEPTH - level) != node)
        level--;
    return level;
}

bool session_key_path_apply(session_key_path *path, scope_reader *rekey)
{
    heading head = read_heading(rekey);
    unsigned wraps = scope_read_u16(rekey);
    session_key_path next = *path;
    next.generation = head.generation;
    bool opened = path->generation != 0 && head.generation > path->generation;
    bool reached_root = false;

    for (unsigned i = 0; i < wraps && !rekey->failed; i++) {
        unsigned node = scope_read_u16(rekey);
        scope_bytes wrapped = scope_read_view(rekey, WRAP_SIZE);
        unsigned level = level_on_path(path, node);
        if (level == 0 || !opened || rekey->failed)
            continue;
        scope_writer parent = scope_writer_over(&next.keys[level - 1], sizeof(scope_key));
        opened = unwrap(parent, &next.keys[level], rekey_purpose, &head, node, wrapped);
        reached_root = level == 1;
    }
    return adopt(path, &next, opened && reached_root && !rekey->failed);
}

const scope_key *session_key_path_root(const session_key_path *path)
{
    return &path->keys[0];
}
