/* Neighbours' joins and prunes: those meant for us (RFC 7761 section 4.5.2), and those that we overhear. */

#include "libscope/base/memory.h"
#include "libscope/routing/private.h"

static scope_pim_joiner *find_joiner(const scope_pim_branch *branch, const scope_address *neighbor)
{
    for (size_t i = 0; i < branch->joiner_count; i++)
        if (scope_address_equal(&branch->joiners[i].address, neighbor))
            return &branch->joiners[i];
    return NULL;
}

bool scope_pim_joins_remove(scope_pim_branch *branch, const scope_address *neighbor)
{
    scope_pim_joiner *joiner = find_joiner(branch, neighbor);
    if (joiner)
        *joiner = branch->joiners[--branch->joiner_count];
    return joiner != NULL;
}

static void on_join(scope_pim *pim, const pim_link *link, const scope_channel *key, scope_pim_joiner join)
{
    pim_channel *channel = scope_pim_channel_open(pim, key);
    if (!channel)
        return;
    scope_pim_branch *branch = scope_pim_branch_open(channel, link->settings.index);
    scope_pim_joiner *known = find_joiner(branch, &join.address);
    if (known) {
        known->expiry = SCOPE_MAX(known->expiry, join.expiry);
    } else if (branch->joiner_count < SCOPE_PIM_MAX_NEIGHBORS) {
        size_t capacity = branch->joiner_count;
        *SCOPE_APPEND(branch->joiners, branch->joiner_count, capacity) = join;
        channel->changed = true;
    }
    branch->prune_deadline = SCOPE_NEVER;
    /* The joiner does not know who won, and another Assert will tell it. */
    if (branch->contest == SCOPE_PIM_LOST && branch->link != channel->state.route.link)
        branch->contest = SCOPE_PIM_UNCONTESTED;
    scope_pim_channel_touch(pim, channel);
}

static void on_prune(scope_pim *pim, const pim_link *link, const scope_channel *key, const scope_address *from,
                     scope_time now)
{
    pim_channel *channel = scope_pim_channel_find(pim, key);
    scope_pim_branch *branch = scope_pim_branch_find(channel, link->settings.index);
    if (!branch || branch->joiner_count == 0)
        return;
    channel->changed |= scope_pim_joins_remove(branch, from);
    if (link->neighbor_count == 1)
        branch->joiner_count = 0;
    else if (!scope_pim_link_tracks_joins(link) && branch->prune_deadline == SCOPE_NEVER)
        branch->prune_deadline = now + scope_pim_link_prune_delay(pim, link);
    scope_pim_channel_touch(pim, channel);
}

/* Someone prunes what we still want from the same upstream router. */
static void override(scope_pim *pim, const pim_link *link, const scope_channel *key, const scope_address *upstream,
                     scope_time now)
{
    pim_channel *channel = scope_pim_channel_find(pim, key);
    const scope_pim_neighbor *target = scope_pim_find_neighbor(pim, link->settings.index, upstream);
    if (!channel || !target || channel->joined_link != link->settings.index ||
        !scope_address_equal(&channel->joined_neighbor, &target->address))
        return;
    /* Half of the time allowed, which leaves the other half for a busy machine. */
    scope_duration delay = scope_random_between(pim->random, 0, scope_pim_link_override_interval(pim, link) / 2);
    channel->join_deadline = scope_time_earliest(channel->join_deadline, now + delay);
    scope_pim_channel_touch(pim, channel);
}

bool scope_pim_joins_are_allowed(const scope_pim *pim, unsigned link, const scope_channel *channel)
{
    return !pim->callbacks.allowed || pim->callbacks.allowed(pim->callbacks.context, link, channel);
}

static bool is_routable(const scope_pim *pim, const scope_channel *channel)
{
    return channel->group.family == pim->family && scope_address_is_multicast(&channel->group) &&
           !scope_address_is_link_local(&channel->group) && scope_address_is_unicast(&channel->source);
}

void scope_pim_joins_receive(scope_pim *pim, const pim_link *link, const scope_address *from,
                             scope_pim_join_prune message, scope_time now)
{
    bool for_us = scope_pim_link_has_address(link, &message.upstream);
    scope_pim_joiner join = {*from, scope_pim_hold_expiry(message.hold_seconds, now)};
    scope_pim_entry entry;
    while (scope_pim_next_entry(&message, &entry)) {
        if (entry.shared_tree || !is_routable(pim, &entry.channel) ||
            (for_us && entry.join && !scope_pim_joins_are_allowed(pim, link->settings.index, &entry.channel)))
            pim->counters.ignored++;
        else if (for_us && entry.join)
            on_join(pim, link, &entry.channel, join);
        else if (for_us)
            on_prune(pim, link, &entry.channel, from, now);
        else if (!entry.join)
            override(pim, link, &entry.channel, &message.upstream, now);
    }
}

scope_time scope_pim_joins_settle(scope_pim *pim, pim_channel *channel, scope_pim_branch *branch, scope_time now)
{
    if (branch->prune_deadline <= now) {
        branch->prune_deadline = SCOPE_NEVER;
        branch->joiner_count = 0;
        channel->changed = true;
        /* The echo gives a router whose override was lost a second chance. */
        const pim_link *link = scope_pim_link_find(pim, branch->link);
        scope_pim_outbox_add(pim, branch->link, &link->settings.address, &channel->state.channel, false);
    }
    scope_time deadline = branch->prune_deadline;
    bool allowed = branch->joiner_count > 0 && scope_pim_joins_are_allowed(pim, branch->link, &channel->state.channel);
    for (size_t i = branch->joiner_count; i-- > 0;) {
        if (allowed && branch->joiners[i].expiry > now) {
            deadline = scope_time_earliest(deadline, branch->joiners[i].expiry);
        } else {
            branch->joiners[i] = branch->joiners[--branch->joiner_count];
            channel->changed = true;
        }
    }
    return deadline;
}
