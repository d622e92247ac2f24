/* A hash index over items that hold their own fixed-size key. The map owns no item.
 *
 * Open addressing with linear probing. The hash is keyed (SipHash), so a peer cannot choose keys that collide.
 * Keys compare as bytes, so they must have no padding. Removal leaves a marker and moves nothing: any item may be
 * removed during a walk, but none may be inserted. */
#pragma once

#include "libscope/base/random.h"

#include <stdbool.h>

typedef struct scope_map {
    void **items;
    uint32_t *hashes; /* beside each item, so that a probe seldom touches one */
    size_t capacity;  /* 0 or a power of two */
    size_t count;
    size_t occupied; /* items and removal markers */
    size_t key_offset;
    size_t key_size;
    uint8_t hash_key[16];
} scope_map;

void scope_map_init(scope_map *map, size_t key_offset, size_t key_size, scope_random *random);
#define SCOPE_MAP_INIT(map, type, key_member, random) \
    scope_map_init((map), offsetof(type, key_member), sizeof(((type *)0)->key_member), (random))

/* Frees the index, and each item with `free_item` unless that is NULL. The map is then empty and usable. */
void scope_map_clear(scope_map *map, void (*free_item)(void *item));

void *scope_map_find(const scope_map *map, const void *key);
/* A hint that these keys, which lie in an array, are about to be found and the first `item_size` bytes of their items
 * read. In a large map each find waits for memory several times, and this lets the waits overlap. */
void scope_map_prefetch(const scope_map *map, const void *keys, size_t count, size_t item_size);
/* The key must be absent, and must not change while the item is in the map. */
void scope_map_insert(scope_map *map, void *item);
/* Finds the item, or else adds one that is zero but for its key. That is the caller's to free, like any other. */
__attribute__((returns_nonnull)) void *scope_map_enter(scope_map *map, const void *key, size_t item_size);
#define SCOPE_MAP_ENTER(map, type, key) ((type *)scope_map_enter((map), (key), sizeof(type)))
/* Returns the item, or NULL if the key was absent. */
void *scope_map_remove(scope_map *map, const void *key);

/* The next item at or after *position, which starts at 0; NULL at the end. */
void *scope_map_next(const scope_map *map, size_t *position);

/* SCOPE_MAP_EACH(member, item, &members) { ... } */
/* NOLINTBEGIN(bugprone-macro-parentheses): `type` and `item` are a declaration. */
#define SCOPE_MAP_EACH(type, item, map) \
    for (type * item, *item##_at = NULL; (item = scope_map_after((map), (void *)&item##_at));)
/* NOLINTEND(bugprone-macro-parentheses) */
/* For SCOPE_MAP_EACH, whose position has to be a pointer to share a declaration with the item. */
void *scope_map_after(const scope_map *map, void *position);
