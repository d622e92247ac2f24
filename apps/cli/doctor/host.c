/* Facts of this host, from netlink and /proc. */
#include "apps/cli/doctor/private.h"
#include "libscope/host/inlet.h"
#include "libscope/host/kernel_groups.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { RP_FILTER_STRICT = 1, LONGEST_LINE = 8192 };

static long read_setting(scope_family family, const char *interface, const char *name)
{
    char text[96];
    snprintf(text, sizeof text, "/proc/sys/net/ipv%d/conf/%s/%s", family == SCOPE_IPV4 ? 4 : 6, interface, name);
    FILE *file = fopen(text, "re");
    if (!file)
        return 0;
    long value = fgets(text, sizeof text, file) ? strtol(text, NULL, 10) : 0;
    fclose(file);
    return value;
}

/* The version that the kernel speaks now ends an interface's line: "2 eth0 : 1 V3". It shows no such thing for MLD. */
static const char *find_old_igmp(unsigned interface)
{
    FILE *file = fopen("/proc/net/igmp", "re");
    const char *version = NULL;
    for (char line[128]; file && fgets(line, sizeof line, file);)
        if (line[0] != '\t' && strtoul(line, NULL, 10) == interface)
            version = strstr(line, " V1\n") ? "IGMPv1" : strstr(line, " V2\n") ? "IGMPv2" : NULL;
    if (file)
        fclose(file);
    return version;
}

static bool is_forced_old(scope_family family, const char *interface)
{
    long version = read_setting(family, interface, family == SCOPE_IPV4 ? "force_igmp_version" : "force_mld_version");
    return version == 1 || (version == 2 && family == SCOPE_IPV4);
}

static doctor_interface describe(const scope_netlink_interfaces *interfaces, unsigned index,
                                 const doctor_evidence *evidence)
{
    scope_family family = evidence->channel.group.family;
    const scope_netlink_interface *found = scope_netlink_interfaces_find(interfaces, index);
    if (!found)
        return (doctor_interface){0};
    doctor_interface interface = {.index = index, .mtu = found->mtu, .multicast = found->multicast || found->loopback};
    memcpy(interface.name, found->name, sizeof interface.name);
    /* The kernel takes the larger of the two settings. IPv6 has neither. */
    long for_all = read_setting(family, "all", "rp_filter");
    long own = read_setting(family, found->name, "rp_filter");
    long filter = SCOPE_MAX(for_all, own);
    interface.strict_reverse_path =
        evidence->routed[0] ? filter == RP_FILTER_STRICT && strcmp(found->name, evidence->routed) != 0 : filter != 0;
    interface.is_forced_old = is_forced_old(family, "all") || is_forced_old(family, found->name);
    if (family == SCOPE_IPV4)
        interface.old_version = find_old_igmp(index);
    else if (interface.is_forced_old)
        interface.old_version = "MLDv1";
    return interface;
}

static bool is_joined_on(unsigned interface, doctor_evidence *evidence, scope_random *random)
{
    const scope_channel *channel = &evidence->channel;
    scope_map groups;
    scope_kernel_groups_init(&groups, random);
    bool is_read = scope_kernel_groups_read(&groups, channel->group.family, interface, random);
    const scope_kernel_group *group = is_read ? scope_map_find(&groups, &channel->group) : NULL;
    bool is_joined = group && scope_filter_wants(&group->filter, &channel->source);
    evidence->joined_any_source |= group && group->filter.exclude && interface == evidence->toward_source.index;
    scope_kernel_groups_clear(&groups);
    return is_joined;
}

/* Where a program has joined, or 0. The interface that leads to the source is preferred. */
static unsigned find_membership(const scope_netlink_interfaces *interfaces, doctor_evidence *evidence)
{
    scope_random random;
    scope_random_init_system(&random);
    unsigned found = 0;
    for (size_t i = 0; i < interfaces->count; i++) {
        unsigned index = interfaces->items[i].index;
        if ((found == 0 || index == evidence->toward_source.index) && is_joined_on(index, evidence, &random))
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
    scope_netlink_route route;
    if (scope_netlink_route_lookup(kernel, &channel->source, &route))
        if_indextoname(route.interface, evidence->routed);
    unsigned inlet = evidence->interface ? if_nametoindex(evidence->interface) : scope_inlet_choose(kernel, channel);
    evidence->has_way = scope_inlet_find_way(&channel->source, inlet, &evidence->way, &(bool){false});
    evidence->toward_source = describe(&interfaces, inlet, evidence);

    unsigned interface = find_membership(&interfaces, evidence);
    evidence->joined = interface != 0;
    if (!evidence->joined && scope_netlink_route_lookup(kernel, &channel->group, &route))
        interface = route.interface;
    if (interface != evidence->toward_source.index)
        evidence->elsewhere = describe(&interfaces, interface, evidence);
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
