/* The channel table: what follows from a channel's members, joins and Asserts, and the joins that we send upstream
 * (RFC 7761 sections 4.1.6 and 4.5.5). */

#include "libscope/base/memory.h"
#include "libscope/routing/private.h"

/* A first join is sent twice, or its loss would cost a whole join interval. */
#define JOIN_REPEAT_DELAY (1500 * SCOPE_MILLISECOND)
#define JOIN_ROUND_INTERVAL (10 * SCOPE_MILLISECOND)

enum { JOIN_ROUND_BURST = 100 };

pim_channel *scope_pim_channel_find(const scope_pim *pim, const scope_channel *channel)
{
    return scope_map_find(&pim->channels, channel);
}

const scope_pim_channel *scope_pim_find_channel(const scope_pim *pim, const scope_channel *channel)
{
    const pim_channel *found = scope_pim_channel_find(pim, channel);
    return found ? &found->state : NULL;
}

const scope_pim_channel *scope_pim_next_channel(const scope_pim *pim, size_t *position)
{
    const pim_channel *next = scope_map_next(&pim->channels, position);
    return next ? &next->state : NULL;
}

size_t scope_pim_channel_count(const scope_pim *pim)
{
    return pim->channels.count;
}

void scope_pim_channel_touch(scope_pim *pim, pim_channel *channel)
{
    if (!channel->stale)
        scope_list_append(&pim->stale, &channel->stale_node);
    channel->stale = true;
}

void scope_pim_review(scope_pim *pim, const scope_channel *key)
{
    pim_channel *channel = key ? scope_pim_channel_find(pim, key) : NULL;
    pim->all_stale |= !key;
    if (channel)
        scope_pim_channel_touch(pim, channel);
}

static scope_pim_route find_route(const scope_pim *pim, const scope_address *source)
{
    scope_pim_route route = pim->callbacks.route(pim->callbacks.context, source);
    return route.own || scope_pim_link_find(pim, route.link) ? route : (scope_pim_route){0};
}

pim_channel *scope_pim_channel_open(scope_pim *pim, const scope_channel *key)
{
    pim_channel *channel = scope_pim_channel_find(pim, key);
    if (channel)
        return channel;
    if (pim->channels.count >= pim->settings.max_channels) {
        pim->counters.refused++;
        return NULL;
    }
    channel = SCOPE_NEW(pim_channel);
    channel->state = (scope_pim_channel){.channel = *key, .route = find_route(pim, &key->source)};
    channel->join_deadline = SCOPE_NEVER;
    scope_map_insert(&pim->channels, channel);
    return channel;
}

void scope_pim_channel_free(void *item)
{
    pim_channel *channel = item;
    for (size_t i = 0; i < channel->state.branch_count; i++)
        free(channel->state.branches[i].joiners);
    free(channel->state.branches);
    free(channel);
}

static scope_pim_branch *find_branch(const scope_pim_channel *channel, unsigned link)
{
    for (size_t i = 0; i < channel->branch_count; i++)
        if (channel->branches[i].link == link)
            return &channel->branches[i];
    return NULL;
}

const scope_pim_branch *scope_pim_find_branch(const scope_pim_channel *channel, unsigned link)
{
    return find_branch(channel, link);
}

scope_pim_branch *scope_pim_branch_find(const pim_channel *channel, unsigned link)
{
    return channel ? find_branch(&channel->state, link) : NULL;
}

scope_pim_branch *scope_pim_branch_open(pim_channel *channel, unsigned link)
{
    scope_pim_channel *state = &channel->state;
    scope_pim_branch *branch = find_branch(state, link);
    if (branch)
        return branch;
    size_t capacity = state->branch_count;
    SCOPE_RESERVE(state->branches, capacity, state->branch_count + 1);
    state->branches[state->branch_count] = (scope_pim_branch){.link = link, .prune_deadline = SCOPE_NEVER};
    return &state->branches[state->branch_count++];
}

static void remove_branch(scope_pim_channel *state, scope_pim_branch *branch)
{
    free(branch->joiners);
    *branch = state->branches[--state->branch_count];
}

static bool is_joined(const scope_pim_branch *branch)
{
    return branch->joiner_count > 0 || branch->prune_deadline != SCOPE_NEVER;
}

bool scope_pim_branch_is_served(const scope_pim *pim, const scope_pim_branch *branch)
{
    bool serves_members = branch->contest == SCOPE_PIM_WON || scope_pim_is_designated(pim, branch->link);
    return !branch->barred && (is_joined(branch) || (branch->member && serves_members));
}

bool scope_pim_would_forward(const scope_pim *pim, const scope_channel *channel, unsigned link)
{
    const scope_pim_branch *branch = scope_pim_branch_find(scope_pim_channel_find(pim, channel), link);
    unsigned input = find_route(pim, &channel->source).link;
    if (input == link || (branch && branch->contest == SCOPE_PIM_LOST))
        return false;
    return (branch && branch->forwarding) || scope_pim_is_designated(pim, link);
}

scope_result scope_pim_set_member(scope_pim *pim, unsigned link, const scope_channel *key, bool member)
{
    if (!scope_pim_link_find(pim, link))
        return SCOPE_NOT_FOUND;
    const scope_pim_branch *known = scope_pim_branch_find(scope_pim_channel_find(pim, key), link);
    if (member == (known && known->member))
        return SCOPE_OK;
    pim_channel *channel = scope_pim_channel_open(pim, key);
    if (!channel)
        return SCOPE_FULL;
    scope_pim_branch_open(channel, link)->member = member;
    channel->changed = true;
    scope_pim_channel_touch(pim, channel);
    return SCOPE_OK;
}

scope_result scope_pim_set_held(scope_pim *pim, const scope_channel *key, bool held)
{
    pim_channel *channel = held ? scope_pim_channel_open(pim, key) : scope_pim_channel_find(pim, key);
    if (!channel)
        return held ? SCOPE_FULL : SCOPE_OK;
    channel->changed |= channel->state.held != held;
    channel->state.held = held;
    scope_pim_channel_touch(pim, channel);
    return SCOPE_OK;
}

static bool route_equal(const scope_pim_route *a, const scope_pim_route *b)
{
    return a->link == b->link && scope_address_equal(&a->next_hop, &b->next_hop) && a->on_link == b->on_link &&
           a->preference == b->preference && a->metric == b->metric && a->unnumbered == b->unnumbered &&
           a->own == b->own;
}

/* A lost Assert means one thing on the input and another on an output, so it does not outlive that role. */
static void forget_defeat(pim_channel *channel, unsigned link)
{
    scope_pim_branch *branch = scope_pim_branch_find(channel, link);
    if (branch && branch->contest == SCOPE_PIM_LOST)
        branch->contest = SCOPE_PIM_UNCONTESTED;
}

void scope_pim_routes_changed(scope_pim *pim)
{
    pim->routes_stale = true;
}

static void follow_routes(scope_pim *pim)
{
    pim->routes_stale = false;
    SCOPE_MAP_EACH (pim_channel, channel, &pim->channels) {
        scope_pim_route route = find_route(pim, &channel->state.channel.source);
        if (route_equal(&route, &channel->state.route))
            continue;
        if (route.link != channel->state.route.link)
            forget_defeat(channel, channel->state.route.link);
        channel->state.route = route;
        channel->changed = true;
        scope_pim_channel_touch(pim, channel);
    }
}

static bool has_joined(const pim_channel *channel, unsigned link, const scope_address *neighbor)
{
    return channel->joined_link == link && scope_address_equal(&channel->joined_neighbor, neighbor);
}

/* A restarted neighbour's joins stay: it may want them again in a moment. A lost one's go only if nobody else can have
 * been relying on them. */
void scope_pim_channels_forget_neighbor(scope_pim *pim, const pim_link *link, const scope_address *neighbor, bool gone)
{
    bool drop_joins = gone && scope_pim_link_tracks_joins(link);
    SCOPE_MAP_EACH (pim_channel, channel, &pim->channels) {
        scope_pim_branch *branch = scope_pim_branch_find(channel, link->settings.index);
        if (has_joined(channel, link->settings.index, neighbor))
            channel->joined_link = 0;
        if (branch && scope_address_equal(&branch->winner.address, neighbor))
            forget_defeat(channel, branch->link);
        if (branch && drop_joins)
            channel->changed |= scope_pim_joins_remove(branch, neighbor);
        scope_pim_channel_touch(pim, channel);
    }
}

void scope_pim_channels_forget_link(scope_pim *pim, unsigned link)
{
    SCOPE_MAP_EACH (pim_channel, channel, &pim->channels) {
        scope_pim_branch *branch = scope_pim_branch_find(channel, link);
        if (channel->joined_link == link)
            channel->joined_link = 0;
        if (!branch)
            continue;
        remove_branch(&channel->state, branch);
        channel->changed = true;
        scope_pim_channel_touch(pim, channel);
    }
    scope_pim_routes_changed(pim);
}

static void prune_former(scope_pim *pim, pim_channel *channel)
{
    if (channel->joined_link && channel->former_neighbor.family)
        scope_pim_outbox_add(pim, channel->joined_link, &channel->former_neighbor, &channel->state.channel, false);
    channel->former_neighbor = (scope_address){0};
}

static void prune_upstream(scope_pim *pim, pim_channel *channel)
{
    prune_former(pim, channel);
    if (channel->joined_link)
        scope_pim_outbox_add(pim, channel->joined_link, &channel->joined_neighbor, &channel->state.channel, false);
    channel->joined_link = 0;
    channel->join_deadline = SCOPE_NEVER;
}

/* The first Assert that we hear may be the loser's, and a prune would take the winner out of the contest. So the
 * neighbour that we leave is pruned only when the new join is repeated. */
static void follow_assert(scope_pim *pim, pim_channel *channel, const scope_address *winner)
{
    if (!scope_address_equal(&channel->former_neighbor, winner))
        prune_former(pim, channel);
    channel->former_neighbor = channel->joined_neighbor;
}

void scope_pim_channels_withdraw(scope_pim *pim, unsigned link)
{
    SCOPE_MAP_EACH (pim_channel, channel, &pim->channels)
        if (channel->joined_link == link)
            prune_upstream(pim, channel);
    scope_pim_outbox_flush(pim);
}

static scope_address find_upstream(const scope_pim *pim, const pim_channel *channel)
{
    const scope_pim_route *route = &channel->state.route;
    const scope_pim_branch *branch = scope_pim_branch_find(channel, route->link);
    if (!route->on_link && branch && branch->contest == SCOPE_PIM_LOST)
        return branch->winner.address;
    const scope_pim_neighbor *neighbor = scope_pim_route_neighbor(pim, route);
    return neighbor ? neighbor->address : (scope_address){0};
}

static scope_time next_periodic_join(const scope_pim *pim, scope_time now)
{
    return now + pim->settings.join_interval - (now + pim->join_phase) % pim->settings.join_interval;
}

static void join_upstream(scope_pim *pim, pim_channel *channel, scope_time next)
{
    const scope_pim_channel *state = &channel->state;
    scope_pim_outbox_add(pim, state->route.link, &state->upstream, &state->channel, true);
    channel->joined_link = state->route.link;
    channel->joined_neighbor = state->upstream;
    channel->join_deadline = next;
}

/* Where unicast routes form a loop, a join and the prune behind it would circle at the wire's speed. So rounds of new
 * joins are paced, however many channels each holds, and the prune catches up with a join that has to wait. */
static bool may_join_now(scope_pim *pim, scope_time now)
{
    if (!pim->round_may_join)
        pim->round_may_join = scope_rate_allow(&pim->join_rounds, JOIN_ROUND_INTERVAL, JOIN_ROUND_BURST, now);
    return pim->round_may_join;
}

static void settle_upstream(scope_pim *pim, pim_channel *channel, scope_time now)
{
    scope_pim_channel *state = &channel->state;
    scope_address upstream = find_upstream(pim, channel);
    channel->changed |= !scope_address_equal(&upstream, &state->upstream);
    state->upstream = upstream;
    bool joined = has_joined(channel, state->route.link, &upstream);
    if (!state->wanted || !upstream.family) {
        prune_upstream(pim, channel);
    } else if (!joined && !may_join_now(pim, now)) {
        /* All that wait are due together, so no newcomer can take the next round from them. */
        channel->join_deadline = scope_rate_next(&pim->join_rounds, JOIN_ROUND_INTERVAL, JOIN_ROUND_BURST);
    } else if (!joined) {
        const scope_pim_branch *input = scope_pim_branch_find(channel, channel->joined_link);
        if (input && input->link == state->route.link && input->contest == SCOPE_PIM_LOST)
            follow_assert(pim, channel, &upstream);
        else
            prune_upstream(pim, channel);
        join_upstream(pim, channel, now + SCOPE_MIN(JOIN_REPEAT_DELAY, pim->settings.join_interval));
    } else if (channel->join_deadline <= now) {
        prune_former(pim, channel);
        join_upstream(pim, channel, next_periodic_join(pim, now));
    }
}

/* Returns the next deadline of any branch. */
static scope_time settle_branches(scope_pim *pim, pim_channel *channel, scope_time now)
{
    scope_pim_channel *state = &channel->state;
    scope_time deadline = SCOPE_NEVER;
    bool wanted = state->held;
    for (size_t i = state->branch_count; i-- > 0;) {
        scope_pim_branch *branch = &state->branches[i];
        bool barred = pim->callbacks.may_forward &&
                      !pim->callbacks.may_forward(pim->callbacks.context, branch->link, &state->channel);
        channel->changed |= barred != branch->barred;
        branch->barred = barred;
        deadline = scope_time_earliest(deadline, scope_pim_joins_settle(pim, channel, branch, now));
        deadline = scope_time_earliest(deadline, scope_pim_assert_settle(pim, channel, branch, now));
        bool is_input = branch->link == state->route.link;
        bool served = scope_pim_branch_is_served(pim, branch) && (is_input || branch->contest != SCOPE_PIM_LOST);
        bool forwarding = served && !is_input && state->route.link;
        channel->changed |= forwarding != branch->forwarding;
        branch->forwarding = forwarding;
        wanted |= served;
        if (!branch->member && !is_joined(branch) && branch->contest == SCOPE_PIM_UNCONTESTED)
            remove_branch(state, branch);
    }
    channel->changed |= wanted != state->wanted;
    state->wanted = wanted;
    return deadline;
}

static void on_channel_timer(void *context, scope_timer *timer, scope_time now)
{
    (void)now;
    scope_pim_channel_touch(context, SCOPE_CONTAINER_OF(timer, pim_channel, timer));
}

static void settle(scope_pim *pim, pim_channel *channel, scope_time now)
{
    scope_channel key = channel->state.channel;
    bool was_wanted = channel->state.wanted;
    scope_time deadline = settle_branches(pim, channel, now);
    if (was_wanted && !channel->state.wanted)
        deadline = settle_branches(pim, channel, now); /* an Assert on the input mattered only while we were joined */
    settle_upstream(pim, channel, now);
    if (channel->state.branch_count == 0 && !channel->state.held) {
        scope_timer_stop(&pim->timers, &channel->timer);
        scope_pim_channel_free(scope_map_remove(&pim->channels, &key));
        pim->callbacks.channel_changed(pim->callbacks.context, &key, NULL);
        return;
    }
    deadline = scope_time_earliest(deadline, channel->join_deadline);
    scope_timer_start(&pim->timers, &channel->timer, deadline, on_channel_timer);
    bool changed = channel->changed;
    channel->changed = false;
    if (changed)
        pim->callbacks.channel_changed(pim->callbacks.context, &key, &channel->state);
}

/* What a callback makes stale waits for the next call, so that one packet never both joins and prunes a channel. */
void scope_pim_channels_settle(scope_pim *pim, scope_time now)
{
    if (pim->routes_stale)
        follow_routes(pim);
    if (pim->all_stale)
        SCOPE_MAP_EACH (pim_channel, channel, &pim->channels)
            scope_pim_channel_touch(pim, channel);
    pim->all_stale = pim->round_may_join = false;
    for (size_t left = pim->stale.count; left > 0; left--) {
        pim_channel *channel = SCOPE_LIST_ITEM(pim->stale.first, pim_channel, stale_node);
        scope_list_remove(&pim->stale, &channel->stale_node);
        channel->stale = false;
        settle(pim, channel, now);
    }
}
