/* Receivers and senders on the router itself.
 *
 * The kernel gives a program only what arrives on the interface that it joined on. On a channel's input, forwarding
 * has only to leave the packet to the IP stack. On an output, the copy that leaves must also be looped back, so such
 * channels are handed over.
 *
 * Looking at what this host sends costs time, so it starts on a link when a sender there becomes possible: the host
 * has joined a group, as every member of a session does; it is a wanted channel's source; or any source is wanted. */

#include "apps/print/log.h"
#include "apps/router/core/private.h"
#include "libscope/base/memory.h"
#include "libscope/host/kernel_groups.h"
#include "libscope/membership/message.h"

#include <errno.h>
#include <string.h>

/* Reports come in bursts, and the kernel's lists may be long. */
#define READ_INTERVAL (20 * SCOPE_MILLISECOND)

typedef struct host_link_settings {
    bool keep_copy;
} host_link_settings;

/* A group that a program has joined on an interface. With no group, it stands for all that are joined there. */
typedef struct host_join {
    uint32_t index;
    scope_address group;
    uint8_t unused[3];
} host_join;

typedef struct host {
    router *router;
    scope_map joins;
    bool any_source_wanted; /* at any time so far */
    scope_time last_read, read_deadline;
    scope_time links_deadline; /* a reading for new links waits for their burst to end, or for a second */
} host;

static const setting link_keys[] = {{"keep-copy", SETTING_BOOLEAN(host_link_settings, keep_copy)}, {0}};

static bool has_joined(const scope_map *joins, unsigned index, scope_address group)
{
    return scope_map_find(joins, &(host_join){index, group}) != NULL;
}

static bool needs_copy(const router *owner, const scope_pim_channel *channel, const scope_pim_branch *branch)
{
    const host *self = router_module_state(owner, &router_host_module);
    return branch->forwarding && has_joined(&self->joins, branch->link, channel->channel.group);
}

void router_host_deliver(router *owner, const scope_channel *channel, scope_bytes packet)
{
    const scope_pim_channel *state = router_channel(owner, channel);
    for (size_t i = 0; state && i < state->branch_count; i++)
        if (needs_copy(owner, state, &state->branches[i]))
            router_control_forward(owner->control, state->branches[i].link, channel, packet, true);
}

static void update_forwarding(void *context, const router_link *link)
{
    const host *self = context;
    const host_link_settings *settings = router_link_settings(link, &router_host_module);
    bool joined = has_joined(&self->joins, link->index, (scope_address){0});
    bool shared = ROUTER_LINK_ENTRY(link)->shared;
    forward_link_set_host_listens(self->router->forwarder, link->index, joined || shared || settings->keep_copy);
    if (joined || shared || self->any_source_wanted)
        forward_link_tap_host(self->router->forwarder, link->index);
}

static void update_all_links(host *self)
{
    for (const router_link *link = NULL; (link = router_link_next(self->router, link));)
        update_forwarding(self, link);
}

static bool wants_data(void *context, const scope_pim_channel *channel)
{
    host *self = context;
    if ((!channel || channel->route.own) && !self->any_source_wanted) {
        self->any_source_wanted = true;
        update_all_links(self);
    }
    for (size_t i = 0; channel && i < channel->branch_count; i++)
        if (needs_copy(self->router, channel, &channel->branches[i]))
            return true;
    return false;
}

static void on_channel_changed(void *context, const scope_channel *channel)
{
    router *owner = ((host *)context)->router;
    const scope_pim_channel *state = router_channel(owner, channel);
    if (state && state->route.on_link && !state->route.own && router_owns_address(owner, &channel->source))
        forward_link_tap_host(owner->forwarder, state->route.link);
}

static void add_join(void *context, const scope_kernel_join *join)
{
    scope_map_enter(context, &(host_join){join->interface, join->group}, sizeof(host_join));
    scope_map_enter(context, &(host_join){join->interface}, sizeof(host_join));
}

static bool has_changed(const host *self, const scope_map *before, unsigned index, scope_address group)
{
    return has_joined(before, index, group) != has_joined(&self->joins, index, group);
}

static void reinstall_changed(const host *self, const scope_map *before, scope_family family)
{
    const scope_pim *pim = router_pim(self->router, family);
    size_t position = 0;
    for (const scope_pim_channel *state; (state = scope_pim_next_channel(pim, &position));)
        for (size_t i = 0; i < state->branch_count; i++)
            if (has_changed(self, before, state->branches[i].link, state->channel.group))
                router_channels_install(self->router, &state->channel);
}

static bool holds_all(const scope_map *joins, const scope_map *others)
{
    SCOPE_MAP_EACH (host_join, join, others)
        if (!scope_map_find(joins, join))
            return false;
    return true;
}

/* Adds up two readings, as one may skip a line while the lists change. A group left between them brings a report. */
static bool read_joins(scope_map *joins)
{
    bool read = true;
    for (int i = 0; i < 2; i++) {
        read &= scope_kernel_joins_read(SCOPE_IPV4, add_join, joins);
        read &= scope_kernel_joins_read(SCOPE_IPV6, add_join, joins) || errno == ENOENT;
    }
    return read;
}

static void init_joins(const host *self, scope_map *joins)
{
    scope_map_init(joins, 0, sizeof(host_join), router_random(self->router));
}

/* One reading serves all links, however many have changed. */
static void advance(void *context, scope_time now)
{
    host *self = context;
    self->last_read = now;
    self->read_deadline = self->links_deadline = SCOPE_NEVER;
    scope_map other;
    init_joins(self, &other);
    if (!read_joins(&other)) {
        log_limited(&self->router->complaints, "cannot read /proc/net/igmp (%s), so programs here may miss their data",
                    strerror(errno));
    } else if (other.count != self->joins.count || !holds_all(&other, &self->joins)) {
        scope_map before = self->joins;
        self->joins = other;
        other = before;
        reinstall_changed(self, &before, SCOPE_IPV4);
        reinstall_changed(self, &before, SCOPE_IPV6);
        update_all_links(self);
    }
    scope_map_clear(&other, free);
}

static scope_time deadline(const void *context)
{
    const host *self = context;
    return scope_time_earliest(self->read_deadline, self->links_deadline);
}

static void on_control(void *context, const router_link *link, const scope_ip_packet *packet, bool own)
{
    host *self = context;
    scope_membership_message report;
    if (own && scope_membership_decode(link->family, packet->payload, &report) == SCOPE_DECODED &&
        scope_membership_names_routed_group(&report))
        self->read_deadline = self->last_read + READ_INTERVAL;
}

static void add_link(void *context, const router_link *link)
{
    host *self = context;
    self->links_deadline = SCOPE_MIN(scope_clock_now() + 3 * READ_INTERVAL, self->last_read + SCOPE_SECOND);
    update_forwarding(self, link);
}

static void *start(router *owner)
{
    host *self = SCOPE_NEW(host);
    self->router = owner;
    init_joins(self, &self->joins);
    return self;
}

static void stop(void *context)
{
    host *self = context;
    scope_map_clear(&self->joins, free);
    free(self);
}

const router_module router_host_module = {
    .name = "host",
    .link_settings = {link_keys, sizeof(host_link_settings)},
    .start = start,
    .stop = stop,
    .interface_up = add_link,
    .interface_changed = update_forwarding,
    .control = on_control,
    .channel_changed = on_channel_changed,
    .wants_data = wants_data,
    .deadline = deadline,
    .advance = advance,
};
