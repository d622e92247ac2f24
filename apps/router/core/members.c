/* What the hosts on each link want, turned into members of channels.
 *
 * A join with no source gets the sources on this router's own links, since there is no rendezvous point to name others.
 * While a group has such a join it is watched: the first packet of each new source comes here, and is sent on by hand
 * once the source has its row. A source is forgotten when it has been silent for a while. */

#include "apps/print/log.h"
#include "apps/router/core/core.h"
#include "libscope/base/memory.h"

enum { MOST_INTERESTS = 1 << 18, MOST_SOURCES = 8192 };
#define SOURCE_KEEPALIVE (210 * SCOPE_SECOND)

typedef struct interest_key {
    uint32_t link;
    scope_channel channel;
    uint16_t unused;
} interest_key;

typedef struct interest {
    interest_key key;
    router_interest kind;
    scope_list_node node; /* among its group's open interests, if it names no source */
} interest;

typedef struct source {
    scope_channel channel;
    bool nearby;      /* on one of our links; others are known only so that they are not reported again */
    uint64_t packets; /* at the last sweep */
    scope_list_node node;
} source;

typedef struct watched_group {
    scope_address group;
    scope_list open_interests;
    scope_list sources;
} watched_group;

typedef struct members {
    router *router;
    scope_map interests, sources, groups;
    scope_time sweep_deadline;
} members;

static scope_channel any_source(const scope_address *group)
{
    return (scope_channel){scope_address_any(group->family), *group};
}

static interest *find_interest(const members *self, unsigned link, const scope_channel *channel)
{
    return scope_map_find(&self->interests, &(interest_key){link, *channel});
}

/* Tells PIM whether the link has a member of one channel. */
static void apply(const members *self, unsigned link, const scope_channel *channel)
{
    scope_channel open = any_source(&channel->group);
    const interest *named = find_interest(self, link, channel);
    const source *seen = scope_map_find(&self->sources, channel);
    bool member =
        named ? named->kind == ROUTER_INTEREST_INCLUDE : seen && seen->nearby && find_interest(self, link, &open);
    router_channels_set_member(self->router, link, channel, member);
}

static void apply_to_links(const members *self, const watched_group *group, const scope_channel *channel)
{
    SCOPE_LIST_EACH (interest, open, &group->open_interests, node)
        apply(self, open->key.link, channel);
}

static bool is_nearby(router *owner, const scope_address *address)
{
    scope_netlink_route route;
    if (!router_route(owner, address, &route))
        return false;
    const router_link *link = router_link_find(owner, route.interface, address->family);
    if (link && ROUTER_LINK_ENTRY(link)->open_upstream)
        return true;
    return link && route.connected && (router_link_is_on_subnet(link, address) || route.prefix_length > 0);
}

static void add_source(members *self, const scope_channel *channel)
{
    watched_group *group = scope_map_find(&self->groups, &channel->group);
    if (!group || scope_map_find(&self->sources, channel))
        return;
    if (self->sources.count == MOST_SOURCES) {
        log_limited(&self->router->complaints, "%s is not forwarded: joins without a source already have %d sources",
                    scope_channel_text(channel).text, MOST_SOURCES);
        return;
    }
    source *added = SCOPE_NEW(source);
    *added = (source){*channel, is_nearby(self->router, &channel->source), .packets = UINT64_MAX};
    scope_map_insert(&self->sources, added);
    scope_list_append(&group->sources, &added->node);
    self->sweep_deadline = scope_time_earliest(self->sweep_deadline, scope_clock_now() + SOURCE_KEEPALIVE);
    apply_to_links(self, group, channel);
}

static void remove_source(members *self, watched_group *group, source *gone)
{
    scope_map_remove(&self->sources, &gone->channel);
    scope_list_remove(&group->sources, &gone->node);
    apply_to_links(self, group, &gone->channel);
    router_channels_install(self->router, &gone->channel);
    free(gone);
}

/* Sources that already have a row would never be reported, so they are taken from the channel table. */
static watched_group *watch_group(members *self, const scope_address *address)
{
    watched_group *group = scope_map_find(&self->groups, address);
    if (group)
        return group;
    group = SCOPE_NEW(watched_group);
    group->group = *address;
    scope_map_insert(&self->groups, group);
    scope_channel open = any_source(address);
    forward_channel_set(self->router->forwarder, &open, (forward_route){0}, false);
    router_host_expect_any_source(self->router);
    size_t position = 0;
    for (const scope_pim_channel *known;
         (known = scope_pim_next_channel(router_pim(self->router, address->family), &position));)
        if (scope_address_equal(&known->channel.group, address))
            add_source(self, &known->channel);
    return group;
}

static void unwatch_group(members *self, watched_group *group)
{
    scope_channel open = any_source(&group->group);
    forward_channel_remove(self->router->forwarder, &open);
    SCOPE_LIST_EACH (source, seen, &group->sources, node)
        remove_source(self, group, seen);
    free(scope_map_remove(&self->groups, &group->group));
}

static void apply_to_sources(const members *self, const watched_group *group, unsigned link)
{
    SCOPE_LIST_EACH (source, seen, &group->sources, node)
        apply(self, link, &seen->channel);
}

static void remove_interest(members *self, interest *gone)
{
    const scope_channel *channel = &gone->key.channel;
    scope_map_remove(&self->interests, &gone->key);
    if (scope_address_is_unspecified(&channel->source)) {
        watched_group *group = scope_map_find(&self->groups, &channel->group);
        scope_list_remove(&group->open_interests, &gone->node);
        apply_to_sources(self, group, gone->key.link);
        if (group->open_interests.count == 0)
            unwatch_group(self, group);
    } else {
        apply(self, gone->key.link, channel);
    }
    free(gone);
}

static interest *add_interest(members *self, unsigned link, const scope_channel *channel)
{
    interest *added = SCOPE_NEW(interest);
    added->key = (interest_key){link, *channel};
    scope_map_insert(&self->interests, added);
    if (scope_address_is_unspecified(&channel->source)) {
        watched_group *group = watch_group(self, &channel->group);
        scope_list_append(&group->open_interests, &added->node);
        apply_to_sources(self, group, link);
    }
    return added;
}

static bool can_be_wanted(const router *owner, unsigned link, const scope_channel *channel, router_interest kind)
{
    const scope_address *group = &channel->group;
    bool source_will_do = scope_address_is_unspecified(&channel->source)
                              ? kind == ROUTER_INTEREST_INCLUDE && !scope_address_is_source_specific(group)
                              : scope_address_is_unicast(&channel->source);
    return source_will_do && kind != ROUTER_INTEREST_NONE && !owner->beside_frr &&
           router_link_find(owner, link, group->family) && scope_address_is_multicast(group) &&
           !scope_address_is_link_local(group) && !router_is_session_group(owner, group);
}

bool router_member_set(router *owner, unsigned link, const scope_channel *given, router_interest kind)
{
    members *self = router_module_state(owner, &router_members_module);
    bool open = scope_address_is_unspecified(&given->source);
    scope_channel channel = open ? any_source(&given->group) : *given;
    interest *known = find_interest(self, link, &channel);
    if (!can_be_wanted(owner, link, &channel, kind)) {
        if (known)
            remove_interest(self, known);
        return true;
    }
    if (!known && self->interests.count == MOST_INTERESTS)
        return false;
    (known ? known : add_interest(self, link, &channel))->kind = kind;
    if (!open)
        apply(self, link, &channel);
    return true;
}

bool router_members_know_source(const router *owner, const scope_channel *channel)
{
    const members *self = router_module_state(owner, &router_members_module);
    return scope_map_find(&self->sources, channel) != NULL;
}

void router_members_see_source(router *owner, const forward_report *report, scope_bytes packet)
{
    const scope_channel *channel = &report->channel;
    if (!scope_address_is_unicast(&channel->source) || channel->source.family != channel->group.family)
        return;
    add_source(router_module_state(owner, &router_members_module), channel);
    router_channels_settle(owner, channel->group.family);
    router_channels_install(owner, channel);
    const scope_pim_channel *state = router_channel(owner, channel);
    for (size_t i = 0; state && state->route.link == report->link && i < state->branch_count; i++)
        if (state->branches[i].forwarding)
            router_control_forward(owner->control, state->branches[i].link, channel, packet, false);
}

static void *start(router *owner)
{
    members *self = SCOPE_NEW(members);
    *self = (members){.router = owner, .sweep_deadline = SCOPE_NEVER};
    SCOPE_MAP_INIT(&self->interests, interest, key, router_random(owner));
    SCOPE_MAP_INIT(&self->sources, source, channel, router_random(owner));
    SCOPE_MAP_INIT(&self->groups, watched_group, group, router_random(owner));
    return self;
}

static void stop(void *context)
{
    members *self = context;
    scope_map_clear(&self->interests, free);
    scope_map_clear(&self->sources, free);
    scope_map_clear(&self->groups, free);
    free(self);
}

static void interface_down(void *context, const router_link *link)
{
    members *self = context;
    SCOPE_MAP_EACH (interest, item, &self->interests)
        if (item->key.link == link->index && item->key.channel.group.family == link->family)
            remove_interest(self, item);
}

static void routes_changed(void *context)
{
    members *self = context;
    SCOPE_MAP_EACH (source, seen, &self->sources) {
        seen->nearby = is_nearby(self->router, &seen->channel.source);
        apply_to_links(self, scope_map_find(&self->groups, &seen->channel.group), &seen->channel);
    }
}

void router_members_apply_all(router *owner)
{
    members *self = router_module_state(owner, &router_members_module);
    SCOPE_MAP_EACH (interest, item, &self->interests)
        if (!scope_address_is_unspecified(&item->key.channel.source))
            apply(self, item->key.link, &item->key.channel);
    routes_changed(self);
}

void router_set_open_upstream(router *owner, const router_link *link, bool open)
{
    ROUTER_LINK_ENTRY(link)->open_upstream = open;
    routes_changed(router_module_state(owner, &router_members_module));
}

static void channel_changed(void *context, const scope_channel *channel)
{
    members *self = context;
    if (router_channel(self->router, channel))
        add_source(self, channel);
}

static scope_time deadline(const void *context)
{
    return ((const members *)context)->sweep_deadline;
}

/* A silent source whose channel somebody else still wants comes back through channel_changed. */
static void sweep(void *context, scope_time now)
{
    members *self = context;
    SCOPE_MAP_EACH (source, seen, &self->sources) {
        forward_flow_counters counters = forward_count_channel(self->router->forwarder, &seen->channel);
        if (counters.packets + counters.refused == seen->packets)
            remove_source(self, scope_map_find(&self->groups, &seen->channel.group), seen);
        else
            seen->packets = counters.packets + counters.refused;
    }
    self->sweep_deadline = self->sources.count ? now + SOURCE_KEEPALIVE : SCOPE_NEVER;
}

const router_module router_members_module = {
    .name = "members",
    .start = start,
    .stop = stop,
    .interface_down = interface_down,
    .routes_changed = routes_changed,
    .channel_changed = channel_changed,
    .deadline = deadline,
    .advance = sweep,
};
