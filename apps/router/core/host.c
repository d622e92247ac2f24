/* Receivers and senders on the router itself.
 *
 * The kernel gives a program only what arrives on the interface that it joined on. On a channel's input, forwarding
 * has only to leave the packet to the IP stack. On an output, the copy that leaves must also be looped back, so such
 * channels are handed over.
 *
 * Looking at what this host sends costs time, so it starts on a link when a sender there becomes possible: the host
 * has joined a group, as every member of a session does; it is a wanted channel's source; or any source is wanted. */

#include "apps/router/core/core.h"
#include "libscope/base/memory.h"
#include "libscope/host/kernel_groups.h"

/* Reports come in bursts, and the kernel's lists may be long. */
#define READ_INTERVAL (20 * SCOPE_MILLISECOND)

typedef struct host_link_settings {
    bool keep_copy;
} host_link_settings;

typedef struct host_link {
    router_link_key key;
    const router_link *link;
    scope_map groups; /* of scope_kernel_group */
    bool stale;
} host_link;

typedef struct host {
    router *router;
    scope_map links;
    bool any_source_wanted; /* at any time so far */
    scope_time last_read, read_deadline;
} host;

static const setting link_keys[] = {{"keep-copy", SETTING_BOOLEAN(host_link_settings, keep_copy)}, {0}};

static host_link *find_link(const host *self, unsigned index, scope_family family)
{
    return scope_map_find(&self->links, &(router_link_key){index, family});
}

bool router_host_needs_copy(const router *owner, const scope_pim_channel *channel, const scope_pim_branch *branch)
{
    const scope_address *group = &channel->channel.group;
    const host_link *own = find_link(router_module_state(owner, &router_host_module), branch->link, group->family);
    return branch->forwarding && own && scope_map_find(&own->groups, group);
}

void router_host_deliver(router *owner, const scope_channel *channel, scope_bytes packet)
{
    const scope_pim_channel *state = router_channel(owner, channel);
    for (size_t i = 0; state && i < state->branch_count; i++)
        if (router_host_needs_copy(owner, state, &state->branches[i]))
            router_control_forward(owner->control, state->branches[i].link, channel, packet, true);
}

static bool has_joined_any(const host_link *own)
{
    return own && own->groups.count > 0;
}

static void update_forwarding(void *context, const router_link *link)
{
    const host *self = context;
    const host_link_settings *settings = router_link_settings(link, &router_host_module);
    bool joined = has_joined_any(find_link(self, link->index, SCOPE_IPV4)) ||
                  has_joined_any(find_link(self, link->index, SCOPE_IPV6));
    forward_link_set_host_listens(self->router->forwarder, link->index, joined || settings->keep_copy);
    if (joined || self->any_source_wanted)
        forward_link_tap_host(self->router->forwarder, link->index);
}

void router_host_expect_any_source(router *owner)
{
    host *self = router_module_state(owner, &router_host_module);
    if (self->any_source_wanted)
        return;
    self->any_source_wanted = true;
    SCOPE_MAP_EACH (host_link, own, &self->links)
        update_forwarding(self, own->link);
}

static void on_channel_changed(void *context, const scope_channel *channel)
{
    router *owner = ((host *)context)->router;
    const scope_pim_channel *state = router_channel(owner, channel);
    if (state && state->route.on_link && router_owns_address(owner, &channel->source))
        forward_link_tap_host(owner->forwarder, state->route.link);
}

static void mark_stale(host *self, host_link *own)
{
    own->stale = true;
    self->read_deadline = self->last_read + READ_INTERVAL;
}

static void reinstall_changed(const host *self, const host_link *own, const scope_map *before)
{
    const scope_pim *pim = router_pim(self->router, own->link->family);
    size_t position = 0;
    for (const scope_pim_channel *state; (state = scope_pim_next_channel(pim, &position));)
        if (!scope_map_find(before, &state->channel.group) != !scope_map_find(&own->groups, &state->channel.group))
            router_channels_install(self->router, &state->channel);
}

/* A reading fails while the lists are changing, and the change brings another report. */
static void read_groups(host *self, host_link *own)
{
    scope_random *random = router_random(self->router);
    scope_map other;
    scope_kernel_groups_init(&other, random);
    own->stale = false;
    if (scope_kernel_groups_read(&other, own->link->family, own->link->index, random) &&
        other.count + own->groups.count > 0) {
        scope_map before = own->groups;
        own->groups = other;
        other = before;
        reinstall_changed(self, own, &before);
        update_forwarding(self, own->link);
    }
    scope_kernel_groups_clear(&other);
}

static void advance(void *context, scope_time now)
{
    host *self = context;
    self->last_read = now;
    self->read_deadline = SCOPE_NEVER;
    SCOPE_MAP_EACH (host_link, own, &self->links)
        if (own->stale)
            read_groups(self, own);
}

static scope_time deadline(const void *context)
{
    return ((const host *)context)->read_deadline;
}

static void on_control(void *context, const router_link *link, const scope_ip_packet *packet, bool own)
{
    (void)packet;
    if (own)
        mark_stale(context, find_link(context, link->index, link->family));
}

static void add_link(void *context, const router_link *link)
{
    host *self = context;
    host_link *own = SCOPE_NEW(host_link);
    *own = (host_link){{link->index, link->family}, link};
    scope_kernel_groups_init(&own->groups, router_random(self->router));
    scope_map_insert(&self->links, own);
    mark_stale(self, own);
    update_forwarding(self, link);
}

static void free_link(void *item)
{
    host_link *own = item;
    scope_kernel_groups_clear(&own->groups);
    free(own);
}

static void remove_link(void *context, const router_link *link)
{
    host *self = context;
    free_link(scope_map_remove(&self->links, &(router_link_key){link->index, link->family}));
}

static void *start(router *owner)
{
    host *self = SCOPE_NEW(host);
    self->router = owner;
    SCOPE_MAP_INIT(&self->links, host_link, key, router_random(owner));
    return self;
}

static void stop(void *context)
{
    host *self = context;
    scope_map_clear(&self->links, free_link);
    free(self);
}

const router_module router_host_module = {
    .name = "host",
    .link_settings = {link_keys, sizeof(host_link_settings)},
    .start = start,
    .stop = stop,
    .interface_up = add_link,
    .interface_down = remove_link,
    .interface_changed = update_forwarding,
    .control = on_control,
    .channel_changed = on_channel_changed,
    .deadline = deadline,
    .advance = advance,
};
