/* The groups that this host's programs have joined on one interface, as /proc/net shows them.
 *
 * The kernel lists how many sockets are in a group, and how many include or exclude each source, but not the mode that
 * results. Nearly always that follows from the counts. Where it does not, the filter is a guess. */
#pragma once

#include "libscope/base/map.h"
#include "libscope/membership/filter.h"

typedef struct scope_kernel_group {
    scope_address address;
    scope_filter filter;
    bool certain;

    /* The counts. */
    unsigned long sockets;
    unsigned long inclusions;
    bool all_include; /* some source is included by every socket */
    bool some_exclude;
    scope_filter excluded_by_all;
} scope_kernel_group;

/* A map of scope_kernel_group by address. Link-local groups are left out. */
void scope_kernel_groups_init(scope_map *groups, scope_random *random);
void scope_kernel_groups_clear(scope_map *groups);
void scope_kernel_groups_remove(scope_map *groups, const scope_address *address);

/* Fills an empty map from the text of /proc/net/igmp and mcfilter, or of igmp6 and mcfilter6. Cuts the texts up. */
void scope_kernel_groups_parse(scope_map *groups, scope_family family, unsigned interface, char *members,
                               char *filters);
/* Fills an empty map. False if the files cannot be read, or would not stay the same for two readings. */
SCOPE_MUST_CHECK bool scope_kernel_groups_read(scope_map *groups, scope_family family, unsigned interface,
                                               scope_random *random);

typedef struct scope_kernel_join {
    unsigned interface;
    scope_address group;
    unsigned long sockets;
} scope_kernel_join;

typedef void scope_kernel_join_visitor(void *context, const scope_kernel_join *join);

/* The groups of all interfaces in one reading, without their filters. A join or leave meanwhile can make the kernel
 * skip or repeat a line. False if the file cannot be read. */
SCOPE_MUST_CHECK bool scope_kernel_joins_read(scope_family family, scope_kernel_join_visitor *visit, void *context);
