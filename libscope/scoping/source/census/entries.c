/* A router's entries, as its records make and remove them. A record makes whatever it lacks above it. */
#include "libscope/scoping/source/census/private.h"

#include "libscope/base/memory.h"

#include <string.h>

/* Members take this long to answer a router's first query, if it asks as the RFC suggests. */
#define GRACE_AFTER_LIST (10 * SCOPE_SECOND)

/* Quotas */

static void refuse(scope_source *source, census_router *router)
{
    source->counters.over_quota++;
    router->entries_when_full = router->entries;
    if (router->shown.over_quota)
        return;
    router->shown.over_quota = true;
    scope_source_notify(source, SCOPE_NOTICE_ROUTER_OVER_QUOTA, NULL, &router->shown);
}

static void charge(scope_source *source, census_router *router)
{
    router->entries++;
    source->census->entries++;
}

static void refund(scope_source *source, census_router *router)
{
    router->entries--;
    source->census->entries--;
}

/* Removal */

static void remove_viewer(scope_source *source, census_viewer *viewer, scope_reason reason)
{
    census_router *router = viewer->output->key.flow->key.router;
    scope_census_hide_viewer(viewer, reason);
    scope_census_unmatch_viewer(viewer);
    scope_list_remove(&viewer->output->viewers, &viewer->of_output);
    router->shown.viewers--;
    refund(source, router);
    free(scope_map_remove(&source->census->viewers, &viewer->key));
}

static void remove_output(scope_source *source, census_output *output, scope_reason reason)
{
    census_flow *flow = output->key.flow;
    SCOPE_LIST_EACH (census_viewer, viewer, &output->viewers, of_output)
        remove_viewer(source, viewer, reason);
    scope_list_remove(&flow->outputs, &output->of_flow);
    scope_census_stand(&output->seat, CENSUS_LIST(outputs));
    scope_census_review_fed(flow->key.channel, &output->key.link);
    refund(source, flow->key.router);
    free(scope_map_remove(&source->census->outputs, &output->key));
}

static void free_flow(void *item)
{
    census_flow *flow = item;
    free(flow->seats);
    free(flow->path);
    free(flow);
}

static void remove_flow(scope_source *source, census_flow *flow, scope_reason reason)
{
    census_router *router = flow->key.router;
    SCOPE_LIST_EACH (census_output, output, &flow->outputs, of_flow)
        remove_output(source, output, reason);
    scope_census_restart_comparison(flow);
    scope_census_unseat_flow(flow);
    scope_list_remove(&router->flows, &flow->of_router);
    scope_list_remove(&flow->trace->flows, &flow->of_trace);
    flow->key.channel->users--;
    router->shown.channels--;
    refund(source, router);
    free_flow(scope_map_remove(&source->census->flows, &flow->key));
}

static void free_trace(void *item)
{
    free(((census_trace *)item)->links);
    free(item);
}

static void remove_trace(scope_source *source, census_router *router, census_trace *trace, scope_reason reason)
{
    SCOPE_LIST_EACH (census_flow, flow, &trace->flows, of_trace)
        remove_flow(source, flow, reason);
    refund(source, router);
    free_trace(scope_map_remove(&router->traces, &trace->source));
}

void scope_census_free_entries(source_census *census)
{
    SCOPE_MAP_EACH (census_router, router, &census->routers)
        scope_map_clear(&router->traces, free_trace);
    scope_map_clear(&census->flows, free_flow);
    scope_map_clear(&census->outputs, free);
    scope_map_clear(&census->viewers, free);
}

static void sweep_flow(scope_source *source, census_flow *flow, scope_reason reason)
{
    uint32_t list = flow->key.router->list;
    SCOPE_LIST_EACH (census_output, output, &flow->outputs, of_flow) {
        SCOPE_LIST_EACH (census_viewer, viewer, &output->viewers, of_output) {
            if (viewer->list != list)
                remove_viewer(source, viewer, reason);
        }
        if (output->list != list)
            remove_output(source, output, reason);
    }
    if (flow->list != list)
        remove_flow(source, flow, reason);
}

void scope_census_sweep(scope_source *source, census_router *router, scope_reason reason)
{
    SCOPE_LIST_EACH (census_flow, flow, &router->flows, of_router) {
        source_channel *channel = flow->key.channel;
        size_t before = channel->shown.plain;
        /* A restarted router may not have heard from everyone yet, so nobody is forced out on its word at once. */
        channel->moving = reason != SCOPE_REASON_EXPIRED;
        sweep_flow(source, flow, reason);
        if (channel->moving && channel->shown.plain < before)
            channel->held_until = source->now + GRACE_AFTER_LIST;
        channel->moving = false;
    }
    SCOPE_MAP_EACH (census_trace, trace, &router->traces) {
        if (trace->list != router->list)
            remove_trace(source, router, trace, reason);
    }
}

/* Finding and making */

/* What a record names, as far as it exists. */
typedef struct chain {
    census_trace *trace;
    source_channel *channel;
    census_flow *flow;
    census_output *output;
    census_viewer *viewer;
    scope_receiver_id id;
} chain;

/* Link-local and private addresses repeat from link to link. The tag is the same after a restart. */
static scope_receiver_id id_of(const census_router *router, const scope_report_record *record)
{
    uint8_t buffer[SCOPE_PUBLIC_KEY_SIZE + 32];
    scope_writer place = scope_writer_over(buffer, sizeof buffer);
    scope_write_bytes(&place, &router->shown.key, sizeof router->shown.key);
    scope_write_address(&place, &record->link.address);
    scope_write_u32(&place, record->link.tunnel);
    uint8_t digest[16];
    scope_hash(digest, sizeof digest, NULL, "scopecast viewer", scope_writer_bytes(&place));
    scope_reader reader = scope_reader_over((scope_bytes){digest, sizeof digest});
    scope_receiver_id id = {.address = record->viewer.host, .tag = scope_read_u32(&reader)};
    scope_receiver_set_plain(&id);
    if (scope_address_is_unspecified(&id.address))
        id.address = scope_address_any(record->channel.group.family);
    return id;
}

static chain find_chain(scope_source *source, census_router *router, const scope_report_record *record)
{
    source_census *census = source->census;
    chain found = {scope_map_find(&router->traces, &record->channel.source)};
    if (record->kind >= SCOPE_REPORTED_CHANNEL)
        found.channel = scope_map_find(&source->channels, &record->channel);
    if (found.channel)
        found.flow = scope_map_find(&census->flows, &(census_flow_key){router, found.channel});
    if (found.flow && record->kind >= SCOPE_REPORTED_OUTPUT)
        found.output = scope_map_find(&census->outputs, &(census_output_key){found.flow, record->link});
    if (record->kind == SCOPE_REPORTED_VIEWER) {
        found.id = id_of(router, record);
        found.viewer = scope_map_find(&census->viewers, &(census_member_key){found.channel, found.id});
    }
    return found;
}

static bool has_room(const scope_source *source, const census_router *router, const scope_report_record *record,
                     const chain *found)
{
    size_t wanted = record->kind - (size_t)(!!found->trace + !!found->flow + !!found->output + !!found->viewer);
    bool new_flow = record->kind >= SCOPE_REPORTED_CHANNEL && !found->flow;
    if (new_flow && (router->flows.count >= SCOPE_SOURCE_MAX_CHANNELS_OF_ROUTER ||
                     (!found->channel && source->channels.count >= SCOPE_SOURCE_MAX_CHANNELS)))
        return false;
    return wanted == 0 || (router->entries + wanted <= source->settings.router_quota &&
                           source->census->entries + wanted <= SCOPE_SOURCE_MAX_REPORTED);
}

static void state_trace(scope_source *source, census_router *router, const scope_report_record *record, chain *found)
{
    if (!found->trace) {
        found->trace = SCOPE_NEW(census_trace);
        found->trace->source = record->channel.source;
        scope_map_insert(&router->traces, found->trace);
        charge(source, router);
    }
    census_trace *trace = found->trace;
    trace->list = router->list;
    if (record->kind != SCOPE_REPORTED_PATH)
        return;
    free(trace->links);
    trace->known = true;
    trace->length = record->path.length;
    trace->links = scope_allocate(trace->length + 1, sizeof(scope_link));
    memcpy(trace->links, record->path.links, trace->length * sizeof(scope_link));
    SCOPE_LIST_EACH (census_flow, flow, &trace->flows, of_trace)
        scope_census_reseat_flow(flow);
}

static void state_flow(scope_source *source, census_router *router, const scope_report_record *record, chain *found)
{
    bool is_new = !found->flow;
    if (is_new) {
        found->channel = scope_source_channel_open(source, &record->channel);
        found->channel->users++;
        found->flow = SCOPE_NEW(census_flow);
        found->flow->key = (census_flow_key){router, found->channel};
        found->flow->trace = found->trace;
        scope_map_insert(&source->census->flows, found->flow);
        scope_list_append(&router->flows, &found->flow->of_router);
        scope_list_append(&found->trace->flows, &found->flow->of_trace);
        router->shown.channels++;
        charge(source, router);
    }
    census_flow *flow = found->flow;
    bool new_input = record->kind == SCOPE_REPORTED_CHANNEL && !scope_link_equal(&flow->input, &record->link);
    flow->list = router->list;
    if (new_input)
        flow->input = record->link;
    if (is_new || new_input)
        scope_census_reseat_flow(flow);
}

static void state_output(scope_source *source, census_router *router, const scope_report_record *record, chain *found)
{
    if (!found->output) {
        census_output *output = found->output = SCOPE_NEW(census_output);
        output->key = (census_output_key){found->flow, record->link};
        scope_map_insert(&source->census->outputs, output);
        scope_list_append(&found->flow->outputs, &output->of_flow);
        scope_census_sit(&output->seat, output, scope_census_link_key(found->channel, &record->link),
                         CENSUS_LIST(outputs));
        charge(source, router);
        scope_census_review_fed(found->channel, &record->link);
    }
    found->output->list = router->list;
}

static void state_viewer(scope_source *source, census_router *router, const scope_report_record *record,
                         const chain *found)
{
    bool anonymous = scope_address_is_unspecified(&found->id.address);
    bool or_more = record->viewer.or_more || anonymous;
    census_viewer *viewer = found->viewer;
    if (viewer) {
        viewer->list = router->list;
        if (viewer->or_more != or_more)
            scope_source_notify(source, SCOPE_NOTICE_CHANNEL, &found->channel->shown, NULL);
        viewer->or_more = or_more;
        return;
    }
    viewer = SCOPE_NEW(census_viewer);
    *viewer = (census_viewer){
        {found->channel, found->id}, found->output, .list = router->list, .anonymous = anonymous, .or_more = or_more};
    scope_map_insert(&source->census->viewers, viewer);
    scope_list_append(&found->output->viewers, &viewer->of_output);
    router->shown.viewers++;
    charge(source, router);
    scope_census_match_viewer(viewer);
}

static void take_removal(scope_source *source, census_router *router, const scope_report_record *record,
                         const chain *found)
{
    if (record->kind == SCOPE_REPORTED_VIEWER && found->viewer)
        remove_viewer(source, found->viewer, SCOPE_REASON_CHOICE);
    else if (record->kind == SCOPE_REPORTED_OUTPUT && found->output)
        remove_output(source, found->output, SCOPE_REASON_CHOICE);
    else if (record->kind == SCOPE_REPORTED_CHANNEL && found->flow)
        remove_flow(source, found->flow, SCOPE_REASON_CHOICE);
    else if (record->kind == SCOPE_REPORTED_PATH && found->trace)
        remove_trace(source, router, found->trace, SCOPE_REASON_CHOICE);
}

/* Only the few groups of that form cost a search. A stand-in sends repairs from an address of its own. */
static bool is_companion(const scope_source *source, const scope_channel *name)
{
    if (!scope_is_companion_group(&name->group) || scope_map_find(&source->channels, name))
        return false;
    SCOPE_MAP_EACH (source_channel, channel, &source->channels) {
        if (!scope_group_accompanies(&name->group, &channel->shown.channel.group))
            continue;
        for (size_t i = 0; i < SOURCE_MAX_LOCALS; i++) {
            if (scope_address_equal(&name->source, &channel->locals[i]))
                return true;
        }
    }
    return false;
}

/* A channel's control and repair groups are no channels, and a sender is no viewer of its own. */
static bool is_of_interest(const scope_source *source, const scope_report_record *record)
{
    if (record->kind == SCOPE_REPORTED_PATH)
        return true;
    if (record->kind == SCOPE_REPORTED_VIEWER && scope_address_equal(&record->viewer.host, &record->channel.source))
        return false;
    return !is_companion(source, &record->channel);
}

void scope_census_take_record(scope_source *source, census_router *router, const scope_report_record *record)
{
    if (!is_of_interest(source, record))
        return;
    chain found = find_chain(source, router, record);
    /* Two places have one tag, and the viewer is another output's. */
    if (found.viewer && (!found.output || found.viewer->output != found.output)) {
        source->counters.malformed++;
    } else if (record->gone) {
        take_removal(source, router, record, &found);
    } else if (!has_room(source, router, record, &found)) {
        refuse(source, router);
    } else {
        state_trace(source, router, record, &found);
        if (record->kind >= SCOPE_REPORTED_CHANNEL)
            state_flow(source, router, record, &found);
        if (record->kind >= SCOPE_REPORTED_OUTPUT)
            state_output(source, router, record, &found);
        if (record->kind == SCOPE_REPORTED_VIEWER)
            state_viewer(source, router, record, &found);
    }
}
