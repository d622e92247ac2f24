#include "libscope/host/kernel_groups.h"

#include "libscope/base/memory.h"
#include "libscope/base/parse.h"
#include "libscope/base/text.h"

#include <sodium.h>
#include <stdio.h>
#include <string.h>

enum { MOST_FIELDS = 6, READINGS = 4 };

void scope_kernel_groups_init(scope_map *groups, scope_random *random)
{
    SCOPE_MAP_INIT(groups, scope_kernel_group, address, random);
}

static void free_group(void *item)
{
    scope_kernel_group *group = item;
    scope_filter_clear(&group->filter);
    scope_filter_clear(&group->excluded_by_all);
    free(group);
}

void scope_kernel_groups_clear(scope_map *groups)
{
    scope_map_clear(groups, free_group);
}

void scope_kernel_groups_remove(scope_map *groups, const scope_address *address)
{
    scope_kernel_group *group = scope_map_remove(groups, address);
    if (group)
        free_group(group);
}

/* Fields that the line lacks are empty. */
static void split(char *line, const char *fields[MOST_FIELDS])
{
    char *rest = NULL;
    for (size_t i = 0; i < MOST_FIELDS; i++) {
        const char *field = strtok_r(i == 0 ? line : NULL, " \t", &rest);
        fields[i] = field ? field : "";
    }
}

static unsigned long number(const char *text)
{
    uint64_t value = 0;
    return scope_parse_unsigned(text, 0, UINT32_MAX, &value) ? (unsigned long)value : 0;
}

/* No address if the text is not one. */
static scope_address hexadecimal_address(scope_family family, const char *text)
{
    if (strncmp(text, "0x", 2) == 0)
        text += 2;
    uint8_t bytes[16];
    size_t size = 0;
    if (sodium_hex2bin(bytes, sizeof bytes, text, strlen(text), NULL, &size, NULL) != 0 ||
        size != scope_family_size(family))
        return (scope_address){0};
    return scope_address_from_bytes(family, bytes);
}

/* This file alone prints the address's bytes as a number in the machine's own order. */
static scope_address igmp_file_address(const char *text)
{
    scope_address printed = hexadecimal_address(SCOPE_IPV4, text);
    uint32_t bytes = printed.family ? scope_address_to_u32(&printed) : 0;
    return scope_address_from_bytes(SCOPE_IPV4, &bytes);
}

/* IPv4 has a line for each interface, then an indented one with group and sockets for each of its groups.
 * IPv6 has index, name, group and sockets on one line. */
static void parse_joins(scope_family family, char *text, scope_kernel_join_visitor *visit, void *context)
{
    bool ipv4 = family == SCOPE_IPV4;
    scope_kernel_join join = {0};
    for (char *line; (line = scope_text_next_line(&text));) {
        bool indented = line[0] == '\t';
        const char *fields[MOST_FIELDS];
        split(line, fields);
        if (!indented)
            join.interface = (unsigned)number(fields[0]);
        join.group = ipv4 ? igmp_file_address(fields[0]) : hexadecimal_address(family, fields[2]);
        join.sockets = number(fields[ipv4 ? 1 : 3]);
        if (indented == ipv4 && scope_address_is_multicast(&join.group) && !scope_address_is_link_local(&join.group))
            visit(context, &join);
    }
}

typedef struct interface_groups {
    unsigned interface;
    scope_map *groups;
} interface_groups;

static void enter_join(void *context, const scope_kernel_join *join)
{
    const interface_groups *wanted = context;
    if (join->interface == wanted->interface)
        SCOPE_MAP_ENTER(wanted->groups, scope_kernel_group, &join->group)->sockets = join->sockets;
}

/* Index, name, group, source, sockets that include it, sockets that exclude it. */
static void parse_filters(scope_map *groups, scope_family family, unsigned interface, char *text)
{
    for (char *line; (line = scope_text_next_line(&text));) {
        const char *fields[MOST_FIELDS];
        split(line, fields);
        scope_address address = hexadecimal_address(family, fields[2]);
        scope_address source = hexadecimal_address(family, fields[3]);
        scope_kernel_group *group = scope_map_find(groups, &address);
        if (number(fields[0]) != interface || !group || !scope_address_is_unicast(&source))
            continue;
        unsigned long including = number(fields[4]);
        unsigned long excluding = number(fields[5]);
        group->inclusions += including;
        group->all_include |= including == group->sockets;
        group->some_exclude |= excluding > 0;
        if (including > 0)
            scope_filter_list(&group->filter, &source);
        if (excluding == group->sockets)
            scope_filter_list(&group->excluded_by_all, &source);
    }
}

/* Until now `filter` has listed the included sources. */
static void infer_filter(scope_kernel_group *group)
{
    /* A socket in INCLUDE mode names at least one source. */
    bool surely_excludes = group->some_exclude || group->inclusions < group->sockets;
    /* Players open a socket for each source, and in the source-specific range they name one. */
    bool likely_includes = group->inclusions == group->sockets || scope_address_is_source_specific(&group->address);
    if (group->all_include || (!surely_excludes && likely_includes)) {
        group->certain = group->all_include;
        return;
    }
    group->certain = surely_excludes && (!group->some_exclude || group->excluded_by_all.count > 0);
    scope_filter_copy(&group->filter, &group->excluded_by_all);
    group->filter.exclude = true;
}

void scope_kernel_groups_parse(scope_map *groups, scope_family family, unsigned interface, char *members, char *filters)
{
    parse_joins(family, members, enter_join, &(interface_groups){interface, groups});
    parse_filters(groups, family, interface, filters);
    SCOPE_MAP_EACH (scope_kernel_group, group, groups)
        infer_filter(group);
}

/* NULL on failure. */
static char *read_text(const char *path)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return NULL;
    char *text = NULL;
    size_t capacity = 0;
    if (getdelim(&text, &capacity, '\0', file) < 0) {
        free(text);
        text = ferror(file) ? NULL : scope_duplicate_text("");
    }
    fclose(file);
    return text;
}

static char *read_joins(scope_family family)
{
    return read_text(family == SCOPE_IPV4 ? "/proc/net/igmp" : "/proc/net/igmp6");
}

bool scope_kernel_joins_read(scope_family family, scope_kernel_join_visitor *visit, void *context)
{
    char *text = read_joins(family);
    bool read = text != NULL;
    if (read)
        parse_joins(family, text, visit, context);
    free(text);
    return read;
}

static bool read_once(scope_map *groups, scope_family family, unsigned interface)
{
    char *members = read_joins(family);
    char *filters = read_text(family == SCOPE_IPV4 ? "/proc/net/mcfilter" : "/proc/net/mcfilter6");
    bool read = members && filters;
    if (read)
        scope_kernel_groups_parse(groups, family, interface, members, filters);
    free(members);
    free(filters);
    return read;
}

static bool are_same(const scope_map *a, const scope_map *b)
{
    SCOPE_MAP_EACH (scope_kernel_group, group, a) {
        const scope_kernel_group *other = scope_map_find(b, &group->address);
        if (!other || !scope_filter_equal(&group->filter, &other->filter))
            return false;
    }
    return a->count == b->count;
}

/* The files come a page at a time, and a join in between can make the kernel skip a line. */
bool scope_kernel_groups_read(scope_map *groups, scope_family family, unsigned interface, scope_random *random)
{
    for (int reading = 0; reading < READINGS; reading++) {
        scope_map again;
        scope_kernel_groups_init(&again, random);
        bool read = read_once(&again, family, interface);
        bool same = read && reading > 0 && are_same(groups, &again);
        scope_kernel_groups_clear(groups);
        *groups = again;
        if (same || !read)
            return same;
    }
    return false;
}
