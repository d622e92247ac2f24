#include "apps/topology/names.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "libscope/base/memory.h"

typedef struct {
    const char *name;
    uint32_t number;
    char copy[];
} entry;

static int compare(const void *left, const void *right)
{
    return strcasecmp(((const entry *)left)->name, ((const entry *)right)->name);
}

void topology_names_add(void **table, const char *name, uint32_t number)
{
    size_t size = strlen(name) + 1;
    entry *added = scope_allocate(1, sizeof *added + size);
    added->name = memcpy(added->copy, name, size);
    added->number = number;
    entry **stored = tsearch(added, table, compare);
    if (!stored || *stored != added)
        abort();
}

uint32_t topology_names_find(void *const *table, const char *name)
{
    entry **found = tfind(&(entry){.name = name}, table, compare);
    return found ? (*found)->number : TOPOLOGY_NONE;
}

void topology_names_clear(void **table)
{
    tdestroy(*table, free);
    *table = NULL;
}
