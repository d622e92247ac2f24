#include "libscope/routing/demand.h"

#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/memory.h"

#define SOURCE_KEEPALIVE (210 * SCOPE_SECOND)
/* What a full table refused is tried again this long after a channel has gone, so that many going share one pass. */
#define RETRY_DELAY (250 * SCOPE_MILLISECOND)

typedef struct interest_key {
    uint32_t link;
    scope_channel channel;
    uint16_t unused;
} interest_key;

typedef struct interest {
    interest_key key;
    scope_interest kind;
    scope_list_node node; /* among its group's open interests, if it names no source */
} interest;

typedef struct source {
    scope_channel channel;
    bool reachable;   /* others are known only so that they are not reported again */
    uint64_t packets; /* at the last sweep */
    scope_list_node node;
} source;

typedef struct watched_group {
    scope_address group;
    scope_list open_interests;
    scope_list sources;
} watched_group;

typedef struct hold {
    scope_channel channel;
    size_t count;
} hold;

struct scope_demand {
    scope_pim *pim;
    scope_demand_callbacks callbacks;
    scope_map interests, sources, groups, holds;
    unsigned provider; /* its link, or 0 */
    bool crowded;      /* a member or a hold waits for room */
    scope_time retry_at, sweep_at;
    unsigned *outputs; /* of the row being installed */
    size_t output_capacity;
};

scope_demand *scope_demand_new(scope_pim *pim, const scope_demand_callbacks *callbacks, scope_random *random)
{
    scope_demand *self = SCOPE_NEW(scope_demand);
    *self = (scope_demand){pim, *callbacks, .retry_at = SCOPE_NEVER, .sweep_at = SCOPE_NEVER};
    SCOPE_MAP_INIT(&self->interests, interest, key, random);
    SCOPE_MAP_INIT(&self->sources, source, channel, random);
    SCOPE_MAP_INIT(&self->groups, watched_group, group, random);
    SCOPE_MAP_INIT(&self->holds, hold, channel, random);
    return self;
}

void scope_demand_free(scope_demand *self)
{
    scope_map_clear(&self->interests, free);
    scope_map_clear(&self->sources, free);
    scope_map_clear(&self->groups, free);
    scope_map_clear(&self->holds, free);
    free(self->outputs);
    free(self);
}

/* A known source keeps a row though nobody wants it, so that its packets are not reported again and again. */
void scope_demand_install(scope_demand *self, const scope_channel *channel)
{
    const scope_pim_channel *state = scope_pim_find_channel(self->pim, channel);
    scope_demand_row row = {0};
    if (state) {
        SCOPE_RESERVE(self->outputs, self->output_capacity, state->branch_count + 1);
        row = (scope_demand_row){state->route.link, self->outputs, .held = state->held};
        for (size_t i = 0; i < state->branch_count; i++)
            if (state->branches[i].forwarding)
                self->outputs[row.output_count++] = state->branches[i].link;
    }
    self->callbacks.set_row(self->callbacks.context, channel,
                            state || scope_map_find(&self->sources, channel) ? &row : NULL);
}

static void note_if_full(scope_demand *self, const scope_channel *channel, scope_result result)
{
    self->crowded |= result == SCOPE_FULL;
    if (result == SCOPE_FULL)
        self->callbacks.full(self->callbacks.context, channel, SCOPE_DEMAND_CHANNELS);
}

static scope_channel any_source(const scope_address *group)
{
    return (scope_channel){scope_address_any(group->family), *group};
}

static interest *find_interest(const scope_demand *self, unsigned link, const scope_channel *channel)
{
    return scope_map_find(&self->interests, &(interest_key){link, *channel});
}

/* Tells PIM whether the link has a member of one channel. */
static void apply(scope_demand *self, unsigned link, const scope_channel *channel)
{
    scope_channel open = any_source(&channel->group);
    const interest *named = find_interest(self, link, channel);
    const source *seen = scope_map_find(&self->sources, channel);
    bool member =
        named ? named->kind == SCOPE_INTEREST_WANTED : seen && seen->reachable && find_interest(self, link, &open);
    member =
        member || (seen && link == self->provider && self->callbacks.for_provider(self->callbacks.context, channel));
    note_if_full(self, channel, scope_pim_set_member(self->pim, link, channel, member));
}

static void apply_to_links(scope_demand *self, const scope_channel *channel)
{
    const watched_group *group = scope_map_find(&self->groups, &channel->group);
    SCOPE_LIST_EACH (interest, open, &group->open_interests, node)
        apply(self, open->key.link, channel);
    if (self->provider)
        apply(self, self->provider, channel);
}

static void apply_to_sources(scope_demand *self, const watched_group *group, unsigned link)
{
    SCOPE_LIST_EACH (source, seen, &group->sources, node)
        apply(self, link, &seen->channel);
}

static bool is_joined_openly(const scope_demand *self, const scope_address *address)
{
    const watched_group *group = scope_map_find(&self->groups, address);
    return group && group->open_interests.count > 0;
}

/* For the provider's sake we keep what it gets, and what has no row and would be reported again. */
static bool is_worth_knowing(const scope_demand *self, const scope_channel *channel)
{
    return is_joined_openly(self, &channel->group) ||
           (self->provider && (!scope_pim_find_channel(self->pim, channel) ||
                               self->callbacks.for_provider(self->callbacks.context, channel)));
}

void scope_demand_add_source(scope_demand *self, const scope_channel *channel, scope_time now)
{
    if (scope_map_find(&self->sources, channel) || !scope_address_is_unicast(&channel->source) ||
        channel->source.family != channel->group.family || !is_worth_knowing(self, channel))
        return;
    if (self->sources.count == SCOPE_DEMAND_MAX_SOURCES) {
        self->callbacks.full(self->callbacks.context, channel, SCOPE_DEMAND_SOURCES);
        return;
    }
    source *added = SCOPE_MAP_ENTER(&self->sources, source, channel);
    *added = (source){*channel, self->callbacks.reachable(self->callbacks.context, &channel->source), UINT64_MAX};
    scope_list_append(&SCOPE_MAP_ENTER(&self->groups, watched_group, &channel->group)->sources, &added->node);
    self->sweep_at = scope_time_earliest(self->sweep_at, now + SOURCE_KEEPALIVE);
    apply_to_links(self, channel);
}

static void drop_if_empty(scope_demand *self, watched_group *group)
{
    if (group->sources.count + group->open_interests.count == 0)
        free(scope_map_remove(&self->groups, &group->group));
}

static void remove_source(scope_demand *self, source *gone)
{
    watched_group *group = scope_map_find(&self->groups, &gone->channel.group);
    scope_map_remove(&self->sources, &gone->channel);
    scope_list_remove(&group->sources, &gone->node);
    apply_to_links(self, &gone->channel);
    scope_demand_install(self, &gone->channel);
    free(gone);
    drop_if_empty(self, group);
}

/* Sources that already have a row would never be reported, so they are taken from the channel table. */
static void watch(scope_demand *self, const scope_channel *open, scope_time now)
{
    self->callbacks.set_row(self->callbacks.context, open, &(scope_demand_row){0});
    size_t position = 0;
    for (const scope_pim_channel *known; (known = scope_pim_next_channel(self->pim, &position));)
        if (scope_address_is_unspecified(&open->group) || scope_address_equal(&known->channel.group, &open->group))
            scope_demand_add_source(self, &known->channel, now);
}

static void unwatch_group(scope_demand *self, watched_group *group, const scope_channel *open)
{
    self->callbacks.set_row(self->callbacks.context, open, NULL);
    scope_list sources = group->sources; /* the group goes with its last source */
    if (self->provider || sources.count == 0)
        drop_if_empty(self, group);
    else
        SCOPE_LIST_EACH (source, seen, &sources, node)
            remove_source(self, seen);
}

void scope_demand_set_provider(scope_demand *self, unsigned link, scope_family family, scope_time now)
{
    scope_channel all = {scope_address_any(family), scope_address_any(family)};
    unsigned former = self->provider;
    self->provider = link;
    if (former && former != link) {
        self->callbacks.set_row(self->callbacks.context, &all, NULL);
        SCOPE_MAP_EACH (source, seen, &self->sources) {
            apply(self, former, &seen->channel);
            if (!link && !is_joined_openly(self, &seen->channel.group))
                remove_source(self, seen);
        }
    }
    if (link)
        watch(self, &all, now);
}

static void remove_interest(scope_demand *self, interest *gone)
{
    const scope_channel *channel = &gone->key.channel;
    scope_map_remove(&self->interests, &gone->key);
    if (scope_address_is_unspecified(&channel->source)) {
        watched_group *group = scope_map_find(&self->groups, &channel->group);
        scope_list_remove(&group->open_interests, &gone->node);
        apply_to_sources(self, group, gone->key.link);
        if (group->open_interests.count == 0)
            unwatch_group(self, group, channel);
    } else {
        apply(self, gone->key.link, channel);
    }
    free(gone);
}

static interest *add_interest(scope_demand *self, unsigned link, const scope_channel *channel, scope_time now)
{
    interest *added = scope_duplicate(&(interest){{link, *channel}}, sizeof *added);
    scope_map_insert(&self->interests, added);
    if (scope_address_is_unspecified(&channel->source)) {
        watched_group *group = SCOPE_MAP_ENTER(&self->groups, watched_group, &channel->group);
        scope_list_append(&group->open_interests, &added->node);
        if (group->open_interests.count == 1)
            watch(self, channel, now);
        apply_to_sources(self, group, link);
    }
    return added;
}

static bool can_be_wanted(const scope_channel *channel, scope_interest kind)
{
    const scope_address *group = &channel->group;
    bool source_will_do = scope_address_is_unspecified(&channel->source)
                              ? kind == SCOPE_INTEREST_WANTED && !scope_address_is_source_specific(group)
                              : kind != SCOPE_INTEREST_NONE && scope_address_is_unicast(&channel->source);
    return source_will_do && scope_address_is_multicast(group) && !scope_address_is_link_local(group);
}

scope_result scope_demand_set(scope_demand *self, unsigned link, const scope_channel *given, scope_interest kind,
                              scope_time now)
{
    bool open = scope_address_is_unspecified(&given->source);
    scope_channel channel = open ? any_source(&given->group) : *given;
    interest *known = find_interest(self, link, &channel);
    if (!can_be_wanted(&channel, kind)) {
        if (known)
            remove_interest(self, known);
        return SCOPE_OK;
    }
    if (!known && self->interests.count == SCOPE_DEMAND_MAX_INTERESTS)
        return SCOPE_FULL;
    (known ? known : add_interest(self, link, &channel, now))->kind = kind;
    if (!open)
        apply(self, link, &channel);
    return SCOPE_OK;
}

void scope_demand_forget_link(scope_demand *self, unsigned link)
{
    SCOPE_MAP_EACH (interest, item, &self->interests)
        if (item->key.link == link)
            remove_interest(self, item);
}

void scope_demand_hold(scope_demand *self, const scope_channel *channel)
{
    SCOPE_MAP_ENTER(&self->holds, hold, channel)->count++;
    note_if_full(self, channel, scope_pim_set_held(self->pim, channel, true));
}

void scope_demand_release(scope_demand *self, const scope_channel *channel)
{
    hold *held = scope_map_find(&self->holds, channel);
    if (--held->count > 0)
        return;
    note_if_full(self, channel, scope_pim_set_held(self->pim, channel, false));
    free(scope_map_remove(&self->holds, channel));
}

void scope_demand_channel_changed(scope_demand *self, const scope_channel *channel, scope_time now)
{
    if (scope_pim_find_channel(self->pim, channel))
        scope_demand_add_source(self, channel, now);
    else
        scope_demand_retry(self, now);
    scope_demand_install(self, channel);
}

void scope_demand_routes_changed(scope_demand *self)
{
    SCOPE_MAP_EACH (source, seen, &self->sources) {
        seen->reachable = self->callbacks.reachable(self->callbacks.context, &seen->channel.source);
        apply_to_links(self, &seen->channel);
    }
}

void scope_demand_retry(scope_demand *self, scope_time now)
{
    if (self->crowded)
        self->retry_at = scope_time_earliest(self->retry_at, now + RETRY_DELAY);
}

/* Hosts and tunnels tell us only of changes, so nothing else would ask again. A neighbour's joins repeat. */
static void apply_all(scope_demand *self)
{
    self->crowded = false;
    self->retry_at = SCOPE_NEVER;
    SCOPE_MAP_EACH (interest, item, &self->interests)
        if (!scope_address_is_unspecified(&item->key.channel.source))
            apply(self, item->key.link, &item->key.channel);
    scope_demand_routes_changed(self);
    SCOPE_MAP_EACH (hold, held, &self->holds)
        note_if_full(self, &held->channel, scope_pim_set_held(self->pim, &held->channel, true));
}

/* A silent source whose channel somebody else still wants comes back through scope_demand_channel_changed. */
static void sweep(scope_demand *self, scope_time now)
{
    SCOPE_MAP_EACH (source, seen, &self->sources) {
        uint64_t packets = self->callbacks.count_packets(self->callbacks.context, &seen->channel);
        if (packets == seen->packets)
            remove_source(self, seen);
        else
            seen->packets = packets;
    }
    self->sweep_at = self->sources.count ? now + SOURCE_KEEPALIVE : SCOPE_NEVER;
}

scope_time scope_demand_deadline(const scope_demand *self)
{
    return scope_time_earliest(self->retry_at, self->sweep_at);
}

void scope_demand_advance(scope_demand *self, scope_time now)
{
    if (now >= self->retry_at)
        apply_all(self);
    if (now >= self->sweep_at)
        sweep(self, now);
}
