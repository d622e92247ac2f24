/* Joins going on and off the tree. A host is on it, once, while any of its joins is a member. */
#include "libscope/scoping/source/private.h"

#include "libscope/base/memory.h"

#include <string.h>

/* However many members keep coming back, the filling ends after this many lifetimes. */
enum { LONGEST_FILLING = 4 };

scope_source_member scope_source_describe(const scope_source_channel *channel, const scope_tree_receiver *receiver)
{
    scope_source_member member = {&channel->channel, channel->tree, receiver, receiver->id,
                                  .mhc = scope_tree_mhc(channel->tree, receiver)};
    if (scope_receiver_is_plain(&receiver->id))
        scope_census_describe(SCOPE_CONTAINER_OF(channel, source_channel, shown), &member);
    for (const source_join *join = receiver->owner; join; join = join->next_of_host) {
        if (join->thresholds.leave >= member.thresholds.leave) {
            member.thresholds = join->thresholds;
            member.identity = join->identity;
        }
        if (join->quality.expected > member.quality.expected || member.quality.delay_us + member.quality.expected == 0)
            member.quality = join->quality;
        member.forked |= join->forked;
    }
    return member;
}

void scope_source_observe(const source_join *join, scope_source_event_kind kind, scope_reason reason)
{
    const scope_source *source = join->channel->source;
    if (!source->callbacks.observe)
        return;
    scope_source_event event = {kind, reason, source->now,
                                scope_source_describe(&join->channel->shown, join->receiver)};
    source->callbacks.observe(source->callbacks.context, &event);
}

void scope_source_observe_refusal(const source_join *join, uint32_t tag, scope_mhc mhc)
{
    scope_source *source = join->channel->source;
    source->counters.refused++;
    scope_source_event event = {.kind = SCOPE_SOURCE_REFUSED,
                                .reason = SCOPE_REASON_MHC,
                                .time = source->now,
                                .member = {.channel = &join->channel->shown.channel,
                                           .tree = join->channel->shown.tree,
                                           .id = {.address = join->endpoint.address, .tag = tag},
                                           .identity = join->identity,
                                           .thresholds = join->thresholds,
                                           .mhc = mhc}};
    if (source->callbacks.observe)
        source->callbacks.observe(source->callbacks.context, &event);
}

void scope_source_prolong_filling(scope_source *source)
{
    if (source->now >= source->filling_until)
        source->filling_since = source->now;
    scope_time until = source->now + 3 * scope_source_refresh_interval(source) / 2;
    scope_time latest = source->filling_since + LONGEST_FILLING * scope_source_lifetime(source);
    source->filling_until = SCOPE_MAX(source->filling_until, SCOPE_MIN(until, latest));
}

void scope_source_join_settle_trace(source_join *join)
{
    if (join->owes_trace)
        join->channel->shown.unanswered--;
    join->owes_trace = false;
}

/* Whether the path is another than the host had. A path with a loop, or one past the limit of links, is not taken. */
static bool move_host(source_channel *channel, scope_tree_receiver *receiver, const scope_path *path)
{
    scope_tree *tree = channel->shown.tree;
    scope_path old;
    scope_path resolved;
    scope_tree_path(receiver, &old);
    if (!scope_tree_resolve(tree, &receiver->id, path, &resolved) ||
        tree->nodes.count + path->length > channel->source->settings.max_links || scope_path_equal(&old, &resolved))
        return false;
    channel->moving = true;
    scope_tree_place(tree, &receiver->id, path);
    channel->moving = false;
    scope_census_place_host(channel, &receiver->id, &resolved, true);
    scope_source_channel_placed(channel, receiver);
    for (source_join *join = receiver->owner; join; join = join->next_of_host) {
        join->held = true;
        scope_source_push_schedule(join, false, 0);
    }
    return true;
}

/* A join that has opened a new link leaves its old one behind, and a host that is back needs no stand-in. */
static void close_predecessors(const source_join *join)
{
    source_join *next;
    for (source_join *other = join->next_of_host; other; other = next) {
        next = other->next_of_host;
        if (other->restored ||
            (other->join_id == join->join_id && scope_public_key_equal(&other->identity, &join->identity)))
            scope_source_join_close(join->channel->source, other, SCOPE_REASON_EXPIRED);
    }
}

static bool enter_beside(source_join *join, scope_tree_receiver *receiver, const scope_path *path)
{
    size_t joins = 0;
    for (const source_join *other = receiver->owner; other; other = other->next_of_host)
        joins++;
    if (joins >= SCOPE_SOURCE_MAX_JOINS_OF_HOST)
        return false;
    scope_source_member before = scope_source_describe(&join->channel->shown, receiver);
    bool moved = move_host(join->channel, receiver, path);
    join->standing = SCOPE_STANDING_MEMBER;
    join->receiver = receiver;
    join->next_of_host = receiver->owner;
    join->held = moved;
    receiver->owner = join;
    close_predecessors(join);
    if (moved || memcmp(&before.thresholds, &join->thresholds, sizeof before.thresholds) != 0)
        scope_source_observe(join, SCOPE_SOURCE_CHANGED, SCOPE_REASON_CHOICE);
    return true;
}

bool scope_source_member_enter(source_join *join, const scope_receiver_id *id, const scope_path *path)
{
    source_channel *channel = join->channel;
    scope_tree *tree = channel->shown.tree;
    scope_tree_receiver *receiver = scope_tree_find(tree, id);
    if (receiver)
        return enter_beside(join, receiver, path);
    scope_path resolved;
    if (tree->nodes.count + path->length > channel->source->settings.max_links ||
        !scope_tree_resolve(tree, id, path, &resolved))
        return false;
    /* One with no conditions does not wait for its answer before it joins. */
    scope_census_place_host(channel, id, &resolved,
                            join->restored || join->returned || scope_thresholds_are_open(join->thresholds));
    receiver = scope_tree_place(tree, id, &resolved);
    if (!receiver) {
        scope_census_remove_host(channel, id);
        return false;
    }
    join->standing = SCOPE_STANDING_MEMBER;
    join->receiver = receiver;
    join->held = channel->shown.unanswered > 0;
    receiver->owner = join;
    scope_source_channel_placed(channel, receiver);
    channel->source->counters.joined += !join->restored;
    scope_source_observe(join, join->restored ? SCOPE_SOURCE_RESTORED : SCOPE_SOURCE_JOINED, SCOPE_REASON_CHOICE);
    return true;
}

void scope_source_member_update(source_join *join, const scope_join_report *report)
{
    /* The join has just traced. It owes the answer while it moves, so that it is not asked, and its round stays open.
     */
    bool owed = join->owes_trace;
    join->owes_trace = true;
    if (move_host(join->channel, join->receiver, &report->path))
        scope_source_observe(join, SCOPE_SOURCE_CHANGED, SCOPE_REASON_CHOICE);
    join->owes_trace = owed;
    if (report->retraced)
        scope_source_join_settle_trace(join);
}

void scope_source_member_set_quality(source_join *join, const scope_quality *quality)
{
    join->channel->shown.losing -= join->quality.lost > 0;
    join->channel->shown.losing += quality->lost > 0;
    join->channel->shown.starved -= scope_quality_is_starved(&join->quality);
    join->channel->shown.starved += scope_quality_is_starved(quality);
    join->quality = *quality;
}

static void unchain(source_join *join)
{
    source_join *before = join->receiver->owner;
    if (before == join) {
        join->receiver->owner = join->next_of_host;
        return;
    }
    while (before->next_of_host != join)
        before = before->next_of_host;
    before->next_of_host = join->next_of_host;
}

static void depart(source_join *join, scope_reason reason)
{
    source_channel *channel = join->channel;
    scope_source_join_settle_trace(join);
    if (join->receiver->owner != join || join->next_of_host) {
        unchain(join);
        const source_join *other = join->receiver->owner;
        if (join->thresholds.leave > other->thresholds.leave)
            scope_source_observe(other, SCOPE_SOURCE_CHANGED, SCOPE_REASON_CHOICE);
        return;
    }
    bool forced = reason != SCOPE_REASON_CHOICE && reason != SCOPE_REASON_EXPIRED;
    channel->source->counters.forced_out += forced;
    channel->source->counters.left += reason == SCOPE_REASON_CHOICE;
    scope_source_observe(join, forced ? SCOPE_SOURCE_FORCED_OUT : SCOPE_SOURCE_LEFT, reason);
    scope_receiver_id id = join->receiver->id;
    scope_source_channel_removed(channel, &id);
    scope_tree_remove(channel->shown.tree, join->receiver);
    scope_census_remove_host(channel, &id);
}

void scope_source_join_withdraw(source_join *join, scope_standing standing, scope_reason reason)
{
    if (join->standing == SCOPE_STANDING_MEMBER) {
        if (join->channel->repair)
            scope_repair_server_forget(join->channel->repair, join->seal.id, join->channel->source->now);
        depart(join, reason);
        scope_source_member_set_quality(join, &(scope_quality){0});
    } else if (join->standing == SCOPE_STANDING_WAITING) {
        scope_source_waiter_remove(join);
    }
    join->standing = standing;
    join->receiver = NULL;
    join->next_of_host = NULL;
}

void scope_source_join_close(scope_source *source, source_join *join, scope_reason reason)
{
    scope_source_join_withdraw(join, SCOPE_STANDING_GONE, reason);
    scope_source_push_cancel(source, join);
    if (join->full_view) {
        join->channel->viewers--;
        scope_source_channel_review_view(join->channel);
    }
    if (join->channel)
        join->channel->users--;
    scope_seal_table_remove(&source->joins, join);
}
