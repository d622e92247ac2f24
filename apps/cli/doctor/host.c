/* Facts of this host, from netlink and /proc. */
#include "apps/cli/doctor/evidence.h"
#include "libscope/host/kernel_groups.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { RP_FILTER_STRICT = 1, LONGEST_LINE = 8192 };

static long read_rp_filter(const char *interface)
{
    char text[96];
    snprintf(text, sizeof text, "/proc/sys/net/ipv4/conf/%s/rp_filter", interface);
    FILE *file = fopen(text, "re");
    if (!file)
        return 0;
    long value = fgets(text, sizeof text, file) ? strtol(text, NULL, 10) : 0;
    fclose(file);
    return value;
}

static doctor_interface describe(const scope_netlink_interfaces *interfaces, unsigned index, scope_family family)
{
    const scope_netlink_interface *found = scope_netlink_interfaces_find(interfaces, index);
    if (!found)
        return (doctor_interface){0};
    doctor_interface interface = {.index = index, .mtu = found->mtu, .multicast = found->multicast || found->loopback};
    memcpy(interface.name, found->name, sizeof interface.name);
    /* The kernel takes the larger of the two settings. IPv6 has neither. */
    long for_all = read_rp_filter("all");
    long own = read_rp_filter(found->name);
    interface.strict_reverse_path = family == SCOPE_IPV4 && SCOPE_MAX(for_all, own) == RP_FILTER_STRICT;
    return interface;
}

static bool is_joined_on(unsigned interface, const scope_channel *channel, scope_random *random)
{
    scope_map groups;
    scope_kernel_groups_init(&groups, random);
    bool is_read = scope_kernel_groups_read(&groups, channel->group.family, interface, random);
    const scope_kernel_group *group = is_read ? scope_map_find(&groups, &channel->group) : NULL;
    bool is_joined = group && scope_filter_wants(&group->filter, &channel->source);
    scope_kernel_groups_clear(&groups);
    return is_joined;
}

/* Where a program has joined, or 0. The interface that leads to the source is preferred. */
static unsigned find_membership(const scope_netlink_interfaces *interfaces, const doctor_evidence *evidence)
{
    scope_random random;
    scope_random_init_system(&random);
    unsigned found = 0;
    for (size_t i = 0; i < interfaces->count; i++) {
        unsigned index = interfaces->items[i].index;
        if ((found == 0 || index == evidence->toward_source.index) && is_joined_on(index, &evidence->channel, &random))
            found = index;
    }
    return found;
}

void doctor_inspect_host(doctor_evidence *evidence)
{
    const scope_channel *channel = &evidence->channel;
    scope_netlink *kernel = scope_netlink_open();
    scope_netlink_interfaces interfaces;
    if (!kernel || !scope_netlink_interfaces_read(kernel, &interfaces)) {
        scope_netlink_close(kernel);
        return;
    }
    evidence->has_way = scope_way_find(&channel->source, &evidence->way);
    if (evidence->has_way)
        evidence->toward_source = describe(&interfaces, evidence->way.route.interface, channel->group.family);

    unsigned interface = find_membership(&interfaces, evidence);
    scope_netlink_route to_group;
    evidence->joined = interface != 0;
    if (!evidence->joined && scope_netlink_route_lookup(kernel, &channel->group, &to_group))
        interface = to_group.interface;
    if (interface != evidence->toward_source.index)
        evidence->elsewhere = describe(&interfaces, interface, channel->group.family);
    evidence->joined_elsewhere = evidence->joined && evidence->elsewhere.index != 0;
    scope_netlink_interfaces_free(&interfaces);
    scope_netlink_close(kernel);
}

/* /proc/net/netstat has a line of names, then a line of their values. */
uint64_t doctor_count_reverse_path_drops(void)
{
    FILE *file = fopen("/proc/net/netstat", "re");
    if (!file)
        return 0;
    char names[LONGEST_LINE];
    char values[LONGEST_LINE];
    uint64_t count = 0;
    while (fgets(names, sizeof names, file) && fgets(values, sizeof values, file)) {
        char *more_names = names;
        char *more_values = values;
        for (const char *name, *value; (name = strsep(&more_names, " ")) && (value = strsep(&more_values, " "));)
            if (strcmp(name, "IPReversePathFilter") == 0)
                count = strtoull(value, NULL, 10);
    }
    fclose(file);
    return count;
}
