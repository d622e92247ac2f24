/* Allocation. Every table has a stated bound, so running out of memory is the machine's failure and not a peer's
 * doing: these abort instead of returning NULL. Release with free(). */
#pragma once

#include <stddef.h>
#include <stdlib.h>

/* Zeroed. */
__attribute__((returns_nonnull)) void *scope_allocate(size_t count, size_t size);
#define SCOPE_NEW(type) ((type *)scope_allocate(1, sizeof(type)))

__attribute__((returns_nonnull)) void *scope_duplicate(const void *data, size_t size);
__attribute__((returns_nonnull)) char *scope_duplicate_text(const char *text);

/* Returns `items`, moved if need be, with room for `wanted` of them. New room is not zeroed. */
__attribute__((returns_nonnull)) void *scope_reserve(void *items, size_t *capacity, size_t wanted, size_t size);
#define SCOPE_RESERVE(items, capacity, wanted) \
    ((items) = scope_reserve((items), &(capacity), (wanted), sizeof(__typeof__(*(items)))))
/* Makes room for one more, counts it, and gives its address. It is not zeroed. Evaluates its arguments twice. */
#define SCOPE_APPEND(items, count, capacity) (SCOPE_RESERVE(items, capacity, (count) + 1), &(items)[(count)++])
