/* Receivers on the router itself.
 *
 * The kernel gives a program only what arrives on the interface that it joined on. On a channel's input that needs
 * nothing from us. On an output, the copy that leaves must also be looped back, so such channels are handed over. */

#include "apps/router/core/core.h"
#include "libscope/base/memory.h"

#include <inttypes.h>
#include <stdio.h>

/* Reports come in bursts, and the lists may be long. */
#define READ_INTERVAL (20 * SCOPE_MILLISECOND)

typedef struct joined_group {
    uint32_t link;
    scope_address group;
    uint8_t unused[3];
} joined_group;

typedef struct host {
    router *router;
    scope_map joined;
    scope_time last_read, read_deadline;
} host;

bool router_host_needs_copy(const router *owner, const scope_pim_channel *channel, const scope_pim_branch *branch)
{
    const host *self = router_module_state(owner, &router_host_module);
    return branch->forwarding && scope_map_find(&self->joined, &(joined_group){branch->link, channel->channel.group});
}

void router_host_deliver(router *owner, const scope_channel *channel, scope_bytes packet)
{
    const scope_pim_channel *state = router_channel(owner, channel);
    for (size_t i = 0; state && i < state->branch_count; i++)
        if (router_host_needs_copy(owner, state, &state->branches[i]))
            router_control_forward(owner->control, state->branches[i].link, &channel->group, packet, true);
}

static void note(scope_map *joined, unsigned link, scope_address group)
{
    joined_group item = {link, group};
    if (scope_address_is_multicast(&group) && !scope_address_is_link_local(&group) && !scope_map_find(joined, &item))
        scope_map_insert(joined, scope_duplicate(&item, sizeof item));
}

/* A line that starts with an interface's index, then an indented line for each group, printed as a native integer. */
static void read_igmp_line(scope_map *joined, const char *line, unsigned *link)
{
    if (line[0] == '\t')
        note(joined, *link, scope_address_from_bytes(SCOPE_IPV4, &(uint32_t){(uint32_t)strtoul(line, NULL, 16)}));
    else
        *link = (unsigned)strtoul(line, NULL, 10);
}

/* The interface's index and name, then the group as 32 hexadecimal digits. */
static void read_mld_line(scope_map *joined, const char *line, unsigned *link)
{
    uint64_t high, low;
    if (sscanf(line, "%u %*s %16" SCNx64 "%16" SCNx64, link, &high, &low) != 3)
        return;
    scope_address group = {.family = SCOPE_IPV6};
    scope_writer writer = scope_writer_over(group.bytes, sizeof group.bytes);
    scope_write_u64(&writer, high);
    scope_write_u64(&writer, low);
    note(joined, *link, group);
}

static void read_list(scope_map *joined, const char *path, void (*read_line)(scope_map *, const char *, unsigned *))
{
    FILE *file = fopen(path, "re");
    char line[256];
    unsigned link = 0;
    while (file && fgets(line, sizeof line, file))
        read_line(joined, line, &link);
    if (file)
        fclose(file);
}

static void reinstall_changed(const host *self, const scope_map *before, scope_family family)
{
    size_t position = 0;
    for (const scope_pim_channel *state;
         (state = scope_pim_next_channel(router_pim(self->router, family), &position));) {
        for (size_t i = 0; i < state->branch_count; i++) {
            joined_group key = {state->branches[i].link, state->channel.group};
            if (!scope_map_find(before, &key) != !scope_map_find(&self->joined, &key))
                router_channels_install(self->router, &state->channel);
        }
    }
}

static void read_memberships(void *context, scope_time now)
{
    host *self = context;
    scope_map before = self->joined;
    scope_map_init(&self->joined, 0, sizeof(joined_group), router_random(self->router));
    read_list(&self->joined, "/proc/self/net/igmp", read_igmp_line);
    read_list(&self->joined, "/proc/self/net/igmp6", read_mld_line);
    if (before.count + self->joined.count > 0) {
        reinstall_changed(self, &before, SCOPE_IPV4);
        reinstall_changed(self, &before, SCOPE_IPV6);
    }
    scope_map_clear(&before, free);
    self->last_read = now;
    self->read_deadline = SCOPE_NEVER;
}

static void *start(router *owner)
{
    host *self = SCOPE_NEW(host);
    self->router = owner;
    scope_map_init(&self->joined, 0, sizeof(joined_group), router_random(owner));
    return self;
}

static void stop(void *context)
{
    host *self = context;
    scope_map_clear(&self->joined, free);
    free(self);
}

static void on_control(void *context, const router_link *link, const scope_ip_packet *packet, bool own)
{
    (void)link, (void)packet;
    host *self = context;
    if (own)
        self->read_deadline = self->last_read + READ_INTERVAL;
}

static scope_time deadline(const void *context)
{
    return ((const host *)context)->read_deadline;
}

const router_module router_host_module = {
    .name = "host",
    .start = start,
    .stop = stop,
    .control = on_control,
    .deadline = deadline,
    .advance = read_memberships,
};
