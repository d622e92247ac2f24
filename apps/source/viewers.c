#include "apps/source/viewers.h"

#include "apps/api/tree_json.h"
#include "apps/print/output.h"
#include "apps/source/listing.h"

#include <math.h>

typedef struct search {
    scope_address address;
    const scope_source_channel *channel;
    http_page page;
    size_t total;
    json_t *found;
} search;

/* NULL if it falls outside the page. */
static json_t *add_found(search *self, const scope_address *host, const scope_tree_receiver *receiver)
{
    size_t position = self->total++;
    if (position < self->page.offset || position - self->page.offset >= self->page.limit)
        return NULL;
    json_t *entry = receiver ? tree_json_receiver(self->channel->tree, receiver, &(tree_json_options){0})
                             : json_pack("{ss}", "kind", "plain");
    json_object_set_new(entry, "counted_as",
                        receiver ? json_copy(json_object_get(entry, "kind")) : json_string("unplaced"));
    json_object_set_new(entry, "address", output_json_address(host));
    json_object_set_new(entry, "channel", json_string(scope_channel_text(&self->channel->channel).text));
    if (receiver)
        tree_json_set_thresholds(entry, scope_source_describe(self->channel, receiver).thresholds);
    json_array_append_new(self->found, entry);
    return entry;
}

static void add_reported(void *context, const scope_source_viewer *viewer)
{
    json_t *entry = add_found(context, &viewer->host, viewer->receiver);
    if (!entry)
        return;
    json_object_set_new(entry, "bitrate", viewer->bitrate < 0 ? json_null() : json_integer(llround(viewer->bitrate)));
    source_describe_reported(entry, viewer->router, viewer->or_more);
    if (viewer->link.address.family)
        json_object_set_new(entry, "link", json_string(scope_link_text(&viewer->link).text));
}

/* A tree has no index by address alone, so this reads it through. */
static void add_scoped(search *self)
{
    const scope_tree *tree = self->channel->tree;
    if (tree->receivers.count == self->channel->plain)
        return;
    SCOPE_MAP_EACH (scope_tree_receiver, receiver, &tree->receivers) {
        if (!scope_receiver_is_plain(&receiver->id) && scope_address_equal(&receiver->id.address, &self->address))
            add_found(self, &self->address, receiver);
    }
}

static void add_refusals(json_t *array, const scope_source_router *router, const scope_address *host)
{
    size_t count;
    scope_time now = scope_clock_now();
    const scope_source_refusal *refusals = scope_source_refusals_of(router, now, &count);
    while (count-- > 0 && json_array_size(array) < SCOPE_SOURCE_MAX_REFUSALS) {
        const scope_refusal *each = &refusals[count].refusal;
        if (!host || scope_address_equal(&each->host, host))
            json_array_append_new(array,
                                  json_pack("{so so so so ss sf}", "address", output_json_address(&each->host), "group",
                                            output_json_address(&each->group), "link", output_json_address(&each->link),
                                            "router", output_json_address(&router->address), "reason", each->reason,
                                            "seconds_ago", round(scope_duration_seconds(now - refusals[count].time))));
    }
}

static json_t *refusals_json(const source_server *server, const scope_address *host, const scope_source_router *only)
{
    json_t *array = json_array();
    size_t position = 0;
    for (const scope_source_router *next; (next = scope_source_next_router(server->source, &position));) {
        if (host || next == only)
            add_refusals(array, next, host);
    }
    return array;
}

/* Of two that have the address, the one that was heard last: the other may have been replaced. */
static const scope_source_router *find_router(const source_server *server, const scope_address *address)
{
    const scope_source_router *found = NULL;
    size_t position = 0;
    for (const scope_source_router *next; (next = scope_source_next_router(server->source, &position));) {
        if (scope_source_router_has_address(next, address) && (!found || next->heard_at > found->heard_at))
            found = next;
    }
    return found;
}

void source_viewers_answer(const source_server *server, http_request *request)
{
    const char *text = http_request_query(request, "address");
    const char *router = http_request_query(request, "router");
    search self = {0};
    if (!text == !router || !scope_address_parse(text ? text : router, &self.address)) {
        http_reply_error(request, 400,
                         "name a viewer or a router by its address, as in ?address=10.0.3.2 or ?router=10.0.1.2");
        return;
    }
    if (!http_request_page(request, &self.page))
        return;
    const scope_source_router *owner = router ? find_router(server, &self.address) : NULL;
    if (owner)
        self.address = owner->address;
    self.found = json_array();
    size_t count;
    const scope_source_channel **listed = source_list_channels(server, &count);
    for (size_t i = 0; i < count; i++) {
        size_t before = self.total;
        self.channel = listed[i];
        (router ? scope_source_find_viewers_of : scope_source_find_viewers)(listed[i], &self.address, add_reported,
                                                                            &self);
        if (!router && self.total == before)
            add_scoped(&self);
    }
    free(listed);
    json_t *document = json_pack("{so so so*}", "viewers", self.found, "refusals",
                                 refusals_json(server, router ? NULL : &self.address, owner), "router",
                                 owner ? output_json_address(&owner->address) : NULL);
    http_page_describe(&self.page, self.total, document);
    http_reply_json(request, 200, document);
}
