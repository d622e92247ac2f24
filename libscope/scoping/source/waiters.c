/* Joins that wait for their MHC to fit J. They are not on the tree, and their paths are not kept.
 *
 * Counting up from a waiter's own LAN, there is a first link that takes its MHC past J. It fits exactly when that link
 * is shared. So it is filed under that link, and told to report again when the link gains a receiver. */
#include "libscope/scoping/source/private.h"

#include "libscope/base/memory.h"

typedef struct trigger {
    scope_link link;
    scope_list waiters;
} trigger;

struct source_waiter {
    source_join *join;
    trigger *trigger;
    scope_list_node node;
};

void scope_source_waiters_init(source_channel *channel)
{
    SCOPE_MAP_INIT(&channel->triggers, trigger, link, channel->source->random);
}

/* If that link is silent, the nearest named one below it has to do, and the waiter's own reports catch the rest. */
static const scope_link *deciding_link(const scope_path *path, const scope_branch *branch, uint32_t threshold)
{
    const scope_link *named = NULL;
    uint32_t cost = 0;
    for (unsigned i = path->length; path->length == branch->length && cost <= threshold && i-- > 0;) {
        if (!scope_link_is_silent(&path->links[i]))
            named = &path->links[i];
        if (branch->links[i].others == 0 && !branch->links[i].doubtful)
            cost += branch->links[i].cost;
    }
    return named;
}

void scope_source_waiter_add(source_join *join, const scope_path *path, const scope_branch *branch)
{
    source_channel *channel = join->channel;
    channel->shown.waiting++;
    const scope_link *link = deciding_link(path, branch, join->thresholds.join);
    if (!link)
        return;
    trigger *filed = SCOPE_MAP_ENTER(&channel->triggers, trigger, link);
    join->waiter = SCOPE_NEW(source_waiter);
    join->waiter->join = join;
    join->waiter->trigger = filed;
    scope_list_append(&filed->waiters, &join->waiter->node);
}

void scope_source_waiter_remove(source_join *join)
{
    join->channel->shown.waiting--;
    if (!join->waiter)
        return;
    trigger *filed = join->waiter->trigger;
    scope_list_remove(&filed->waiters, &join->waiter->node);
    if (filed->waiters.count == 0)
        free(scope_map_remove(&join->channel->triggers, &filed->link));
    free(join->waiter);
    join->waiter = NULL;
}

void scope_source_waiters_wake(void *context, const scope_link *link)
{
    const source_channel *channel = context;
    const trigger *filed = scope_map_find(&channel->triggers, link);
    if (!filed)
        return;
    size_t woken = 0;
    SCOPE_LIST_EACH (source_waiter, waiter, &filed->waiters, node) {
        if (waiter->join->may_fit)
            continue;
        waiter->join->may_fit = true;
        scope_source_push_schedule(waiter->join, true, woken++);
    }
}
