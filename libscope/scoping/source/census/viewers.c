/* Plain viewers going on and off the tree. */
#include "libscope/scoping/source/census/private.h"

/* A router that polls after a leave takes two seconds to believe it. */
#define LINGER (3 * SCOPE_SECOND)

static void describe(const census_viewer *viewer, scope_source_member *member)
{
    member->thresholds = (scope_thresholds){SCOPE_UNLIMITED, SCOPE_UNLIMITED};
    member->router = &viewer->output->key.flow->key.router->shown;
    member->or_more = viewer->or_more;
    member->lingering = viewer->lingers_until != 0;
}

static census_viewer *find_viewer(source_channel *channel, const scope_receiver_id *id)
{
    return scope_map_find(&channel->source->census->viewers, &(census_member_key){channel, *id});
}

void scope_census_describe(source_channel *channel, scope_source_member *member)
{
    describe(find_viewer(channel, &member->id), member);
}

void scope_census_observe(const census_viewer *viewer, scope_source_event_kind kind, scope_reason reason)
{
    source_channel *channel = viewer->key.channel;
    scope_source *source = channel->source;
    if (viewer->lingers_until) {
        scope_source_notify(source, SCOPE_NOTICE_CHANNEL, &channel->shown, NULL);
        return;
    }
    source->counters.plain_joined += kind == SCOPE_SOURCE_JOINED;
    source->counters.plain_left += kind == SCOPE_SOURCE_LEFT;
    if (!source->callbacks.observe)
        return;
    scope_source_event event = {kind, reason, source->now, scope_source_describe(&channel->shown, viewer->receiver)};
    source->callbacks.observe(source->callbacks.context, &event);
}

void scope_census_gap_closed(source_channel *channel, const scope_tree_receiver *receiver)
{
    const census_viewer *viewer = find_viewer(channel, &receiver->id);
    if (viewer->receiver)
        scope_census_observe(viewer, SCOPE_SOURCE_CHANGED, SCOPE_REASON_CHOICE);
}

static void stop_lingering(census_viewer *viewer)
{
    if (viewer->lingers_until)
        scope_list_remove(&viewer->key.channel->source->census->lingering, &viewer->lingering);
    viewer->lingers_until = 0;
}

void scope_census_hide_viewer(census_viewer *viewer, scope_reason reason)
{
    source_channel *channel = viewer->key.channel;
    if (viewer->receiver) {
        scope_census_observe(viewer, SCOPE_SOURCE_LEFT, reason);
        scope_source_channel_removed(channel, &viewer->key.id);
        scope_tree_remove(channel->shown.tree, viewer->receiver);
        channel->shown.plain--;
        viewer->receiver = NULL;
    }
    stop_lingering(viewer);
}

static bool is_on(const census_viewer *viewer, const scope_path *path)
{
    scope_path old;
    scope_path resolved;
    scope_tree_path(viewer->receiver, &old);
    return !scope_tree_resolve(viewer->key.channel->shown.tree, &viewer->key.id, path, &resolved) ||
           scope_path_equal(&old, &resolved);
}

static void place(census_viewer *viewer, const scope_path *path)
{
    source_channel *channel = viewer->key.channel;
    scope_tree *tree = channel->shown.tree;
    bool moves = viewer->receiver != NULL;
    if (moves && is_on(viewer, path))
        return;
    bool was_moving = channel->moving;
    channel->moving = was_moving || moves;
    bool fits = tree->nodes.count + path->length <= channel->source->settings.max_links;
    scope_tree_receiver *receiver = fits ? scope_tree_place(tree, &viewer->key.id, path) : NULL;
    channel->moving = was_moving;
    if (!receiver) {
        channel->source->counters.unplaced++;
        return;
    }
    viewer->receiver = receiver;
    channel->shown.plain += !moves;
    scope_source_channel_placed(channel, receiver);
    scope_census_observe(viewer, moves ? SCOPE_SOURCE_CHANGED : SCOPE_SOURCE_JOINED, SCOPE_REASON_CHOICE);
}

void scope_census_review_viewer(census_viewer *viewer)
{
    scope_path path;
    if (scope_census_counted_under(viewer))
        scope_census_hide_viewer(viewer, SCOPE_REASON_RECOUNTED);
    else if (scope_census_output_path(viewer->output, &path))
        place(viewer, &path);
    else if (viewer->output->key.flow->has_path)
        viewer->key.channel->source->counters.unplaced++;
}

void scope_census_review_lingering(census_viewer *viewer)
{
    scope_source *source = viewer->key.channel->source;
    if (viewer->receiver)
        return;
    viewer->lingers_until = source->now + LINGER;
    scope_list_append(&source->census->lingering, &viewer->lingering);
    scope_census_review_viewer(viewer);
    if (!viewer->receiver)
        stop_lingering(viewer);
}

void scope_census_announce_lingering(scope_source *source)
{
    SCOPE_LIST_EACH (census_viewer, viewer, &source->census->lingering, lingering) {
        if (viewer->lingers_until > source->now)
            return;
        stop_lingering(viewer);
        scope_census_observe(viewer, SCOPE_SOURCE_JOINED, SCOPE_REASON_CHOICE);
    }
}
