/* The path above a router, for one channel. It is the router's own trace, up to the nearest link that another router
 * reports as an output of that channel. From there up it is that router's path, which knows better. */
#include "libscope/scoping/source/census/private.h"

#include "libscope/base/memory.h"

#include <string.h>

static bool extend(scope_path *path, const scope_link *links, unsigned count)
{
    for (const scope_link *link = links; link < links + count; link++) {
        scope_result result = scope_link_is_silent(link) ? scope_path_append_silent(path, &link->address)
                                                         : scope_path_append(path, &link->address, link->tunnel);
        if (result != SCOPE_OK)
            return false;
    }
    return true;
}

bool scope_census_output_path(const census_output *output, scope_path *path)
{
    const census_flow *flow = output->key.flow;
    path->length = 0;
    if (!output->key.link.address.family)
        return true;
    if (!flow->has_path)
        return false;
    path->length = flow->length;
    memcpy(path->links, flow->path, flow->length * sizeof(scope_link));
    return extend(path, &output->key.link, 1);
}

/* Another router's output on the seat's link, with the path that ends there. */
static const census_output *feed_at(const census_seat *seat, scope_path *path)
{
    const census_flow *flow = seat->item;
    for (const scope_list_node *node = seat->mark ? seat->mark->outputs.last : NULL; node; node = node->previous) {
        const census_output *output = scope_census_item(node);
        if (output->key.flow != flow && scope_census_output_path(output, path))
            return output;
    }
    return NULL;
}

/* The last seat is at the input, and the others at the links of the trace. */
static const census_output *find_feed(const census_flow *flow, scope_path *path, unsigned *run)
{
    const census_trace *trace = flow->trace;
    for (unsigned i = flow->seat_count; i-- > 0;) {
        unsigned below = i < trace->length ? trace->length - i - 1 : 0;
        const census_output *feed = feed_at(&flow->seats[i], path);
        *run = 1 + below;
        if (feed && (below == 0 || extend(path, trace->links + i + 1, below)))
            return feed;
    }
    return NULL;
}

/* Receivers name a link as a trace does, so the input only fills a gap. */
static bool own_path(const census_flow *flow, scope_path *path)
{
    const census_trace *trace = flow->trace;
    path->length = 0;
    if (!trace->known)
        return false;
    bool fills =
        flow->input.address.family && trace->length > 0 && scope_link_is_silent(&trace->links[trace->length - 1]);
    if (fills && extend(path, trace->links, trace->length - 1) && extend(path, &flow->input, 1))
        return true;
    path->length = 0;
    return extend(path, trace->links, trace->length);
}

static bool keep_path(census_flow *flow, bool found, const scope_path *path)
{
    size_t size = path->length * sizeof(scope_link);
    /* A path that was known is better than none. */
    if (!found || (flow->has_path && flow->length == path->length && memcmp(flow->path, path->links, size) == 0))
        return false;
    free(flow->path);
    flow->path = scope_allocate(path->length + 1, sizeof(scope_link));
    memcpy(flow->path, path->links, size);
    flow->length = path->length;
    flow->has_path = true;
    return true;
}

static bool find_path(census_flow *flow)
{
    scope_path path;
    const census_output *feed = find_feed(flow, &path, &flow->run);
    bool changed = keep_path(flow, feed || own_path(flow, &path), &path);
    if (changed || feed != flow->feed)
        scope_census_restart_comparison(flow);
    flow->feed = feed;
    return changed;
}

/* NOLINTNEXTLINE(misc-no-recursion): it follows a path down, and `in_hand` ends a loop. */
static void review_flow(census_flow *flow)
{
    if (flow->in_hand || !find_path(flow))
        return;
    flow->in_hand = true;
    SCOPE_LIST_EACH (census_output, output, &flow->outputs, of_flow) {
        SCOPE_LIST_EACH (census_viewer, viewer, &output->viewers, of_output)
            scope_census_review_viewer(viewer);
        SCOPE_LIST_EACH (census_seat, seat, &output->seat.mark->flows, node)
            review_flow(seat->item);
    }
    flow->in_hand = false;
}

void scope_census_review_fed(source_channel *channel, const scope_link *link)
{
    const census_mark *mark = scope_census_find_mark(scope_census_link_key(channel, link));
    if (!mark)
        return;
    SCOPE_LIST_EACH (census_seat, seat, &mark->flows, node)
        review_flow(seat->item);
}

void scope_census_unseat_flow(census_flow *flow)
{
    for (unsigned i = 0; i < flow->seat_count; i++)
        scope_census_stand(&flow->seats[i], CENSUS_LIST(flows));
    free(flow->seats);
    flow->seats = NULL;
    flow->seat_count = 0;
}

void scope_census_reseat_flow(census_flow *flow)
{
    const census_trace *trace = flow->trace;
    scope_census_unseat_flow(flow);
    flow->seat_count = trace->length + 1;
    flow->seats = scope_allocate(flow->seat_count, sizeof *flow->seats);
    for (unsigned i = 0; i < flow->seat_count; i++) {
        const scope_link *link = i < trace->length ? &trace->links[i] : &flow->input;
        if (link->address.family && !scope_link_is_silent(link))
            scope_census_sit(&flow->seats[i], flow, scope_census_link_key(flow->key.channel, link), CENSUS_LIST(flows));
    }
    review_flow(flow);
}
