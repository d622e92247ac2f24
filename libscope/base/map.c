#include "libscope/base/map.h"

#include "libscope/base/macros.h"
#include "libscope/base/memory.h"

#include <assert.h>
#include <sodium.h>
#include <string.h>

/* Stored hashes below FIRST_HASH say why a slot has no item. */
enum { EMPTY, REMOVED, FIRST_HASH };

void scope_map_init(scope_map *map, size_t key_offset, size_t key_size, scope_random *random)
{
    *map = (scope_map){.key_offset = key_offset, .key_size = key_size};
    scope_random_bytes(random, map->hash_key, sizeof map->hash_key);
}

void scope_map_clear(scope_map *map, void (*free_item)(void *item))
{
    for (size_t slot = 0; free_item && slot < map->capacity; slot++) {
        if (map->items[slot])
            free_item(map->items[slot]);
    }
    free(map->items);
    free(map->hashes);
    map->items = NULL;
    map->hashes = NULL;
    map->capacity = map->count = map->occupied = 0;
}

static const void *key_of(const scope_map *map, const void *item)
{
    return (const char *)item + map->key_offset;
}

static uint32_t hash_of(const scope_map *map, const void *key)
{
    uint8_t digest[crypto_shorthash_BYTES];
    crypto_shorthash(digest, key, map->key_size, map->hash_key);
    uint32_t hash;
    memcpy(&hash, digest, sizeof hash);
    return hash < FIRST_HASH ? FIRST_HASH : hash;
}

static bool locate(const scope_map *map, const void *key, size_t *found)
{
    if (map->count == 0)
        return false;
    uint32_t hash = hash_of(map, key);
    size_t mask = map->capacity - 1;
    for (size_t slot = hash & mask; map->hashes[slot] != EMPTY; slot = (slot + 1) & mask) {
        if (map->hashes[slot] == hash && memcmp(key_of(map, map->items[slot]), key, map->key_size) == 0) {
            *found = slot;
            return true;
        }
    }
    return false;
}

static void place(scope_map *map, void *item, uint32_t hash)
{
    size_t mask = map->capacity - 1;
    size_t slot = hash & mask;
    while (map->hashes[slot] >= FIRST_HASH)
        slot = (slot + 1) & mask;
    map->occupied += map->hashes[slot] == EMPTY;
    map->count++;
    map->hashes[slot] = hash;
    map->items[slot] = item;
}

/* Leaves the table at most half full, with no removal markers. */
static void rebuild(scope_map *map)
{
    scope_map old = *map;
    map->capacity = 4;
    while (map->capacity < 2 * (old.count + 1))
        map->capacity *= 2;
    map->items = scope_allocate(map->capacity, sizeof *map->items);
    map->hashes = scope_allocate(map->capacity, sizeof *map->hashes);
    map->count = map->occupied = 0;
    for (size_t slot = 0; slot < old.capacity; slot++) {
        if (old.items[slot])
            place(map, old.items[slot], old.hashes[slot]);
    }
    scope_map_clear(&old, NULL);
}

void *scope_map_find(const scope_map *map, const void *key)
{
    size_t slot;
    return locate(map, key, &slot) ? map->items[slot] : NULL;
}

void scope_map_prefetch(const scope_map *map, const void *keys, size_t count, size_t item_size)
{
    enum { MOST_KEYS = 64, CACHE_LINE = 64 };
    uint32_t hashes[MOST_KEYS];
    size_t mask = map->capacity - 1;
    count = map->count > 0 ? SCOPE_MIN(count, MOST_KEYS) : 0;
    for (size_t i = 0; i < count; i++) {
        hashes[i] = hash_of(map, (const char *)keys + i * map->key_size);
        __builtin_prefetch(&map->hashes[hashes[i] & mask]);
        __builtin_prefetch(&map->items[hashes[i] & mask]);
    }
    for (size_t i = 0; i < count; i++) {
        size_t slot = hashes[i] & mask;
        while (map->hashes[slot] != EMPTY && map->hashes[slot] != hashes[i])
            slot = (slot + 1) & mask;
        for (size_t offset = 0; map->items[slot] && offset < item_size + CACHE_LINE - 1; offset += CACHE_LINE)
            __builtin_prefetch((const char *)map->items[slot] + SCOPE_MIN(offset, item_size - 1));
    }
}

void scope_map_insert(scope_map *map, void *item)
{
    assert(map->key_size > 0);
    if (4 * (map->occupied + 1) > 3 * map->capacity)
        rebuild(map);
    place(map, item, hash_of(map, key_of(map, item)));
}

void *scope_map_enter(scope_map *map, const void *key, size_t item_size)
{
    char *item = scope_map_find(map, key);
    if (!item) {
        item = scope_allocate(1, item_size);
        memcpy(item + map->key_offset, key, map->key_size);
        scope_map_insert(map, item);
    }
    return item;
}

void *scope_map_remove(scope_map *map, const void *key)
{
    size_t slot;
    if (!locate(map, key, &slot))
        return NULL;
    void *item = map->items[slot];
    map->items[slot] = NULL;
    map->hashes[slot] = REMOVED;
    map->count--;
    return item;
}

void *scope_map_next(const scope_map *map, size_t *position)
{
    while (*position < map->capacity) {
        void *item = map->items[(*position)++];
        if (item)
            return item;
    }
    return NULL;
}

void *scope_map_after(const scope_map *map, void *position)
{
    static_assert(sizeof(size_t) == sizeof(void *), "a position is kept in a pointer's bytes");
    size_t index;
    memcpy(&index, position, sizeof index);
    void *item = scope_map_next(map, &index);
    memcpy(position, &index, sizeof index);
    return item;
}
