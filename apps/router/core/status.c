/* The router's share of the API: its status and metrics, and the whole channel table at /api/v1/forwarding. */

#include "apps/http/server.h"
#include "apps/print/output.h"
#include "apps/router/core/private.h"
#include "libscope/base/memory.h"

#include <string.h>

enum { CHANNELS_IN_STATUS = 200 };

static const scope_family families[] = {SCOPE_IPV4, SCOPE_IPV6};

static json_t *link_name(const router *self, unsigned index, scope_family family)
{
    const router_link *link = router_link_find(self, index, family);
    return link ? json_string(link->name) : NULL;
}

static json_t *describe_link(const router *self, const router_link *link)
{
    const scope_pim *pim = router_pim(self, link->family);
    scope_address designated = self->beside_frr ? (scope_address){0} : scope_pim_designated(pim, link->index);
    forward_link_counters counters = forward_count_link(self->forwarder, link->index);
    size_t neighbors;
    scope_pim_neighbors(pim, link->index, &neighbors);
    return json_pack("{so? so sb si sI so sI sI sI}", "name", json_string(link->name), "address",
                     output_json_address(&link->address), "borrowed", link->borrowed, "mtu", link->mtu, "neighbors",
                     (json_int_t)neighbors, "designated", output_json_address(&designated), "packets_in",
                     (json_int_t)counters.packets_in, "packets_out", (json_int_t)counters.packets_out, "too_big",
                     (json_int_t)counters.too_big);
}

static void describe_neighbors(const router *self, const router_link *link, json_t *list)
{
    size_t count;
    const scope_pim_neighbor *neighbors = scope_pim_neighbors(router_pim(self, link->family), link->index, &count);
    for (size_t i = 0; i < count; i++)
        json_array_append_new(list, json_pack("{so? so sI si}", "interface", json_string(link->name), "address",
                                              output_json_address(&neighbors[i].address), "priority",
                                              (json_int_t)neighbors[i].hello.priority, "hold_seconds",
                                              neighbors[i].hello.hold_seconds));
}

static json_t *describe_channel(const router *self, const scope_pim_channel *state)
{
    scope_family family = state->channel.group.family;
    forward_flow_counters counters = forward_count_channel(self->forwarder, &state->channel);
    json_t *outputs = json_array();
    for (size_t i = 0; i < state->branch_count; i++)
        if (state->branches[i].forwarding)
            json_array_append_new(outputs, link_name(self, state->branches[i].link, family));
    return json_pack("{ss so? so so sI sI sI sI sI}", "channel", scope_channel_text(&state->channel).text, "input",
                     state->route.own ? json_string("lo") : link_name(self, state->route.link, family), "upstream",
                     output_json_address(&state->upstream), "outputs", outputs, "packets", (json_int_t)counters.packets,
                     "bytes", (json_int_t)counters.bytes, "wrong_interface", (json_int_t)counters.refused,
                     "ttl_expired", (json_int_t)counters.ttl_expired, "too_big", (json_int_t)counters.too_big);
}

static size_t count_channels(const router *self)
{
    return scope_pim_channel_count(router_pim(self, SCOPE_IPV4)) +
           scope_pim_channel_count(router_pim(self, SCOPE_IPV6));
}

static int compare_channels(const void *left, const void *right)
{
    const scope_pim_channel *const *a = left, *const *b = right;
    int order = scope_address_compare(&(*a)->channel.group, &(*b)->channel.group);
    return order ? order : scope_address_compare(&(*a)->channel.source, &(*b)->channel.source);
}

/* By group, then source. */
static json_t *describe_channels(const router *self, size_t offset, size_t limit)
{
    const scope_pim_channel **all = scope_allocate(count_channels(self) + 1, sizeof *all);
    size_t count = 0;
    for (size_t i = 0; i < SCOPE_COUNT_OF(families); i++)
        for (size_t at = 0; (all[count] = scope_pim_next_channel(router_pim(self, families[i]), &at));)
            count++;
    qsort(all, count, sizeof *all, compare_channels);
    json_t *list = json_array();
    for (size_t i = offset; i < count && i - offset < limit; i++)
        json_array_append_new(list, describe_channel(self, all[i]));
    free(all);
    return list;
}

static json_t *count_pim(const router *self)
{
    const scope_pim_counters *a = scope_pim_get_counters(router_pim(self, SCOPE_IPV4));
    const scope_pim_counters *b = scope_pim_get_counters(router_pim(self, SCOPE_IPV6));
    scope_pim_counters sum = {.received = a->received + b->received,
                              .sent = a->sent + b->sent,
                              .malformed = a->malformed + b->malformed,
                              .ignored = a->ignored + b->ignored,
                              .refused = a->refused + b->refused};
    return json_pack("{sI sI sI sI sI}", "received", (json_int_t)sum.received, "sent", (json_int_t)sum.sent,
                     "malformed", (json_int_t)sum.malformed, "ignored", (json_int_t)sum.ignored, "refused",
                     (json_int_t)sum.refused);
}

static void add_status(void *context, json_t *status)
{
    router *self = context;
    json_t *links = json_array(), *neighbors = json_array();
    for (const router_link *link = NULL; (link = router_link_next(self, link));) {
        json_array_append_new(links, describe_link(self, link));
        describe_neighbors(self, link, neighbors);
    }
    json_object_update_new(
        status, json_pack("{ss sb sI sI so so so so}", "forwarding", forward_method_name(self->forwarder), "beside_frr",
                          self->beside_frr, "channel_count", (json_int_t)count_channels(self), "malformed_packets",
                          (json_int_t)self->malformed_packets, "interfaces", links, "neighbors", neighbors, "channels",
                          describe_channels(self, 0, CHANNELS_IN_STATUS), "pim", count_pim(self)));
    json_t *unserved = json_array();
    SCOPE_MAP_EACH (router_interface, interface, &self->interfaces)
        if (interface->unserved[0])
            json_array_append_new(unserved, json_pack("{so? so?}", "name", json_string(interface->kernel.name),
                                                      "reason", json_string(interface->unserved)));
    json_object_set_new(status, "unserved", unserved);
    ROUTER_TELL(self, status, status);
}

/* An interface's counters cover both families, so it is named once. */
static void add_link_metric(const router *self, http_metrics *metrics, const char *name, const char *help, size_t field)
{
    http_metrics_family(metrics, HTTP_METRIC_COUNTER, name, help, "interface");
    for (const router_link *link = NULL; (link = router_link_next(self, link));) {
        if (link->family == SCOPE_IPV6 && router_link_find(self, link->index, SCOPE_IPV4))
            continue;
        forward_link_counters counters = forward_count_link(self->forwarder, link->index);
        uint64_t value;
        memcpy(&value, (const char *)&counters + field, sizeof value);
        http_metrics_sample(metrics, link->name, (double)value);
    }
}

static void add_metrics(void *context, http_metrics *metrics)
{
    router *self = context;
    http_metrics_gauge(metrics, "router_channels", "Channels in the table.", (double)count_channels(self));
    http_metrics_gauge(metrics, "router_links", "Interfaces served, once for each family.", (double)self->links.count);
    http_metrics_counter(metrics, "router_malformed_packets_total", "Control packets with a bad IP header.",
                         (double)self->malformed_packets);
    http_metrics_counters(metrics, "router_pim_messages_total", "PIM messages.", "fate", count_pim(self));
    add_link_metric(self, metrics, "router_packets_in_total", "Routable multicast packets that arrived.",
                    offsetof(forward_link_counters, packets_in));
    add_link_metric(self, metrics, "router_packets_out_total", "Packets forwarded.",
                    offsetof(forward_link_counters, packets_out));
    add_link_metric(self, metrics, "router_packets_too_big_total", "Packets not forwarded, being above the MTU.",
                    offsetof(forward_link_counters, too_big));
    ROUTER_TELL(self, metrics, metrics);
}

static void list_channels(void *context, http_request *request)
{
    http_page page;
    if (!http_request_page(request, &page))
        return;
    json_t *document = json_pack("{so}", "channels", describe_channels(context, page.offset, page.limit));
    http_page_describe(&page, count_channels(context), document);
    http_reply_json(request, 200, document);
}

void router_status_serve(router *self)
{
    static const http_route routes[] = {{"GET", "/api/v1/forwarding", HTTP_ROLE_VIEWER, list_channels}};
    http_server_add(router_http(self), &(http_service){routes, SCOPE_COUNT_OF(routes), add_status, add_metrics, self});
}
