#include "libscope/base/memory.h"

#include "libscope/base/macros.h"

#include <string.h>

static void *checked(void *memory)
{
    if (!memory)
        abort();
    return memory;
}

void *scope_allocate(size_t count, size_t size)
{
    return checked(calloc(SCOPE_MAX(count, 1), SCOPE_MAX(size, 1)));
}

void *scope_duplicate(const void *data, size_t size)
{
    void *copy = checked(malloc(SCOPE_MAX(size, 1)));
    if (size > 0)
        memcpy(copy, data, size);
    return copy;
}

char *scope_duplicate_text(const char *text)
{
    return scope_duplicate(text, strlen(text) + 1);
}

void *scope_reserve(void *items, size_t *capacity, size_t wanted, size_t size)
{
    if (items && wanted <= *capacity)
        return items;
    size_t grown = *capacity + *capacity / 2 + 2;
    *capacity = SCOPE_MAX(wanted, grown);
    return checked(reallocarray(items, *capacity, size));
}
