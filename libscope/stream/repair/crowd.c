#include "libscope/stream/repair/crowd.h"

#include "libscope/base/memory.h"

#include <string.h>

static uint32_t cost_of(void *context, const scope_link *link)
{
    return scope_tree_cost_of(context, link);
}

void scope_crowd_init(scope_crowd *crowd, const scope_tree *costs, scope_random *random)
{
    SCOPE_MAP_INIT(&crowd->listeners, scope_crowd_listener, link, random);
    crowd->tree = scope_tree_new(&(scope_tree_callbacks){.cost = cost_of, .context = (void *)costs}, random);
}

void scope_crowd_release(scope_crowd *crowd)
{
    scope_map_clear(&crowd->listeners, free);
    scope_tree_free(crowd->tree);
}

scope_crowd_listener *scope_crowd_find(const scope_crowd *crowd, uint64_t link)
{
    return scope_map_find(&crowd->listeners, &link);
}

uint64_t scope_crowd_cost(const scope_crowd *crowd)
{
    return 1 + crowd->tree->cost;
}

scope_crowd_listener *scope_crowd_speaker(scope_crowd_listener *listener)
{
    return listener->speaker ? listener->speaker : listener;
}

static void stop_following(scope_crowd_listener *listener)
{
    if (!listener->speaker)
        return;
    listener->speaker->weight -= listener->cost;
    scope_list_remove(&listener->speaker->followers, &listener->node);
    listener->speaker = NULL;
}

void scope_crowd_follow(scope_crowd_listener *listener, scope_crowd_listener *speaker)
{
    speaker = speaker ? scope_crowd_speaker(speaker) : NULL;
    if (!listener || !speaker || listener == speaker || listener->followers.count > 0)
        return;
    stop_following(listener);
    listener->speaker = speaker;
    speaker->weight += listener->cost;
    scope_list_append(&speaker->followers, &listener->node);
}

scope_crowd_listener *scope_crowd_enter(scope_crowd *crowd, uint64_t link, const scope_tree_receiver *receiver,
                                        bool is_alone)
{
    /* A host may have several joins, so the link's id stands in for the host's. */
    scope_receiver_id id = {.address.family = SCOPE_IPV6};
    memcpy(id.address.bytes, &link, sizeof link);
    scope_path path;
    scope_tree_path(receiver, &path);
    scope_tree_receiver *place = scope_tree_place(crowd->tree, &id, &path);
    if (!place)
        return NULL;
    scope_crowd_listener *listener = scope_crowd_find(crowd, link);
    if (!listener) {
        listener = scope_duplicate(&(scope_crowd_listener){link, place}, sizeof *listener);
        scope_map_insert(&crowd->listeners, listener);
    }
    scope_crowd_listener *speaker = is_alone ? NULL : listener->speaker;
    stop_following(listener);
    listener->weight -= listener->cost;
    listener->cost = 1;
    for (const scope_tree_node *node = receiver->node; node->at.link; node = node->at.parent)
        listener->cost += node->at.link->cost;
    listener->weight += listener->cost;
    scope_crowd_follow(listener, speaker);
    return listener;
}

scope_crowd_listener *scope_crowd_remove(scope_crowd *crowd, uint64_t link)
{
    scope_crowd_listener *listener = scope_map_remove(&crowd->listeners, &link);
    if (!listener)
        return NULL;
    stop_following(listener);
    scope_crowd_listener *heir = SCOPE_LIST_ITEM(listener->followers.first, scope_crowd_listener, node);
    SCOPE_LIST_EACH (scope_crowd_listener, follower, &listener->followers, node) {
        stop_following(follower);
        scope_crowd_follow(follower, heir);
    }
    scope_tree_remove(crowd->tree, listener->place);
    free(listener);
    return heir;
}
