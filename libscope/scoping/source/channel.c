/* A channel of the source: what follows from a change to its tree, and its full view. */
#include "libscope/scoping/source/private.h"

#include "libscope/base/memory.h"
#include "libscope/scoping/control_group.h"

/* Where equal-cost paths make traces differ for ever, each difference must not send everyone tracing. */
enum { ROUND_BURST = 4 };

/* The full view */

static void publish(void *context, scope_timer *timer, scope_time now);

static void schedule_view(source_channel *channel)
{
    scope_source *source = channel->source;
    scope_time deadline = scope_view_publisher_deadline(channel->publisher, source->settings.view_interval);
    scope_timer_start(&source->timers, &channel->publish, SCOPE_MAX(deadline, source->now), publish);
}

static void publish(void *context, scope_timer *timer, scope_time now)
{
    scope_source *source = context;
    source_channel *channel = SCOPE_CONTAINER_OF(timer, source_channel, publish);
    const scope_channel *name = &channel->shown.channel;
    scope_endpoint group = {.address = scope_control_group(&name->group), .port = SCOPE_VIEW_PORT};
    scope_bytes piece = scope_view_publisher_poll(channel->publisher, source->settings.view_interval, now);
    /* A stand-in cannot send from the channel's source, so its receivers fetch the pieces. */
    if (piece.size > 0 && !channel->locals[1].family) {
        source->counters.view_pieces++;
        source->callbacks.send(source->callbacks.context, &name->source, &group, piece);
    }
    scope_source_channel_review_view(channel);
}

void scope_source_channel_review_view(source_channel *channel)
{
    scope_source *source = channel->source;
    const scope_tree *tree = channel->shown.tree;
    if ((channel->viewers == 0 && !source->settings.view_always) || tree->receivers.count > SCOPE_SOURCE_MAX_IN_VIEW) {
        scope_timer_stop(&source->timers, &channel->publish);
        scope_view_publisher_free(channel->publisher);
        channel->publisher = NULL;
        return;
    }
    if (!channel->publisher)
        channel->publisher =
            scope_view_publisher_new(&channel->shown.channel, tree, source->identity, source->random, source->now);
    schedule_view(channel);
}

void scope_source_channel_placed(source_channel *channel, const scope_tree_receiver *receiver)
{
    if (channel->publisher && channel->source->settings.view_deltas) {
        scope_view_publisher_placed(channel->publisher, receiver);
        schedule_view(channel);
    }
}

void scope_source_channel_removed(source_channel *channel, const scope_receiver_id *id)
{
    if (channel->publisher && channel->source->settings.view_deltas) {
        scope_view_publisher_removed(channel->publisher, id);
        schedule_view(channel);
    }
}

/* What the tree reports */

static uint32_t cost_of(void *context, const scope_link *link)
{
    const scope_source_callbacks *callbacks = &((source_channel *)context)->source->callbacks;
    return callbacks->cost ? callbacks->cost(callbacks->context, link) : 1;
}

static void sharing_changed(void *context, scope_tree_receiver *receiver)
{
    const source_channel *channel = context;
    for (source_join *join = receiver->owner; join; join = join->next_of_host) {
        join->held = join->held || channel->moving;
        scope_source_push_schedule(join, false, 0);
    }
}

static void gap_closed(void *context, scope_tree_receiver *receiver)
{
    scope_source_channel_placed(context, receiver);
    sharing_changed(context, receiver);
    if (receiver->owner)
        scope_source_observe(receiver->owner, SCOPE_SOURCE_CHANGED, SCOPE_REASON_CHOICE);
    else if (scope_receiver_is_plain(&receiver->id))
        scope_census_gap_closed(context, receiver);
}

static void ask_for_trace(void *context, scope_tree_receiver *receiver)
{
    source_channel *channel = context;
    for (source_join *join = receiver->owner; join; join = join->next_of_host) {
        if (join->restored || join->owes_trace || join->asked_in_round == (uint16_t)channel->round)
            continue;
        join->asked_in_round = (uint16_t)channel->round;
        join->owes_trace = join->held = true;
        scope_source_push_schedule(join, true, channel->shown.unanswered++);
    }
}

/* A round lasts until all who were asked have answered or expired, and asks nobody twice. */
static void rerouted(void *context, scope_tree_node *node)
{
    source_channel *channel = context;
    scope_source *source = channel->source;
    if (!source->settings.push)
        return;
    if (channel->shown.unanswered == 0) {
        if (!scope_rate_allow(&channel->rounds, scope_source_refresh_interval(source) / ROUND_BURST, ROUND_BURST,
                              source->now))
            return;
        /* A join that was never asked has round 0. */
        channel->round += (uint16_t)channel->round == UINT16_MAX ? 2 : 1;
        channel->answers_due = source->now + scope_source_lifetime(source);
    }
    scope_tree_visit(node, channel->round, ask_for_trace, channel);
}

/* The table of channels */

void scope_source_notify(const scope_source *source, scope_source_notice notice, const scope_source_channel *channel,
                         const scope_source_router *router)
{
    if (source->callbacks.notice)
        source->callbacks.notice(source->callbacks.context, notice, channel, router);
}

source_channel *scope_source_channel_open(scope_source *source, const scope_channel *name)
{
    source_channel *channel = scope_map_find(&source->channels, name);
    if (channel || source->channels.count >= SCOPE_SOURCE_MAX_CHANNELS)
        return channel;
    channel = SCOPE_NEW(source_channel);
    channel->source = source;
    channel->shown.channel = *name;
    channel->locals[0] = name->source;
    channel->used_at = source->now;
    channel->held_until = INT64_MIN;
    scope_tree_callbacks callbacks = {.cost = cost_of,
                                      .sharing_changed = sharing_changed,
                                      .link_gained = scope_source_waiters_wake,
                                      .rerouted = rerouted,
                                      .gap_closed = gap_closed,
                                      .context = channel};
    channel->shown.tree = scope_tree_new(&callbacks, source->random);
    scope_source_waiters_init(channel);
    scope_map_insert(&source->channels, channel);
    scope_source_channel_review_view(channel);
    if (source->census) {
        scope_source_keep_measuring(source);
        scope_source_notify(source, SCOPE_NOTICE_CHANNEL, &channel->shown, NULL);
    }
    return channel;
}

void scope_source_channel_close(source_channel *channel)
{
    scope_source *source = channel->source;
    scope_source_notify(source, SCOPE_NOTICE_CHANNEL, &channel->shown, NULL);
    scope_timer_stop(&source->timers, &channel->publish);
    scope_source_channel_free(scope_map_remove(&source->channels, &channel->shown.channel));
}

void scope_source_channel_free(void *item)
{
    source_channel *channel = item;
    scope_view_publisher_free(channel->publisher);
    scope_repair_server_free(channel->repair);
    scope_map_clear(&channel->triggers, free);
    scope_tree_free(channel->shown.tree);
    free(channel);
}

const scope_source_channel *scope_source_open_channel(scope_source *source, const scope_channel *channel,
                                                      scope_time now)
{
    source->now = now;
    source_channel *opened = scope_source_channel_open(source, channel);
    if (opened)
        opened->kept = true;
    return opened ? &opened->shown : NULL;
}

const scope_source_channel *scope_source_find_channel(const scope_source *source, const scope_channel *channel)
{
    const source_channel *found = scope_map_find(&source->channels, channel);
    return found ? &found->shown : NULL;
}

const scope_source_channel *scope_source_next_channel(const scope_source *source, size_t *position)
{
    const source_channel *next = scope_map_next(&source->channels, position);
    return next ? &next->shown : NULL;
}
