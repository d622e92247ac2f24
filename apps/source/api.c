#include "apps/source/api.h"

#include "apps/common/http/server.h"
#include "apps/common/output.h"
#include "apps/common/tree_json.h"
#include "libscope/base/memory.h"

#include <string.h>

typedef struct listed_channel {
    const scope_source_channel *channel;
    const source_settings *settings;
} listed_channel;

/* Those with receivers come first. */
static int compare_channels(const void *left, const void *right)
{
    const scope_source_channel *a = ((const listed_channel *)left)->channel;
    const scope_source_channel *b = ((const listed_channel *)right)->channel;
    int order = (a->tree->receivers.count == 0) - (b->tree->receivers.count == 0);
    order = order ? order : scope_address_compare(&a->channel.group, &b->channel.group);
    return order ? order : scope_address_compare(&a->channel.source, &b->channel.source);
}

/* The caller frees the array. A group that is no longer served is left out. */
static listed_channel *list_channels(const source_server *server, size_t *count)
{
    listed_channel *listed = NULL;
    size_t capacity = 0;
    size_t position = 0;
    SCOPE_RESERVE(listed, capacity, 1);
    *count = 0;
    for (const scope_source_channel *next; (next = scope_source_next_channel(server->source, &position));) {
        SCOPE_RESERVE(listed, capacity, *count + 1);
        if (scope_map_find(&server->settings->groups, &next->channel.group))
            listed[(*count)++] = (listed_channel){next, server->settings};
    }
    qsort(listed, *count, sizeof *listed, compare_channels);
    return listed;
}

/* GET /api/v1/channels */

static void describe_link(void *context, const scope_tree_link *link, json_t *entry)
{
    const char *name = source_settings_link_name(((const listed_channel *)context)->settings, &link->name);
    if (name)
        json_object_set_new(entry, "name", json_string(name));
}

static void describe_receiver(void *context, const scope_tree_receiver *receiver, json_t *entry)
{
    scope_source_member member = scope_source_describe(((const listed_channel *)context)->channel, receiver);
    tree_json_set_thresholds(entry, member.thresholds);
    tree_json_set_quality(entry, &member.quality);
    json_object_set_new(entry, "identity", json_string(scope_public_key_fingerprint(&member.identity).text));
}

static json_t *channel_json(listed_channel *listed, const http_page *page)
{
    const scope_source_channel *channel = listed->channel;
    tree_json_options options = {page->offset, page->limit, describe_link, describe_receiver, listed};
    json_t *entry = tree_json(&channel->channel, channel->tree, &options);
    json_object_set_new(entry, "waiting", json_integer((json_int_t)channel->waiting));
    json_object_set_new(entry, "settling", json_boolean(channel->unanswered > 0));
    return entry;
}

static void get_channels(http_request *request, void *context)
{
    const source_api *api = context;
    const char *wanted = http_request_query(request, "channel");
    http_page page;
    if (!http_request_page(request, &page))
        return;
    size_t count;
    size_t longest = 0;
    listed_channel *listed = list_channels(api->server, &count);
    json_t *channels = json_array();
    for (size_t i = 0; i < count; i++) {
        const scope_tree *tree = listed[i].channel->tree;
        if (wanted && strcmp(wanted, scope_channel_text(&listed[i].channel->channel).text) != 0)
            continue;
        longest = SCOPE_MAX(longest, SCOPE_MAX(tree->links.count, tree->receivers.count));
        json_array_append_new(channels, channel_json(&listed[i], &page));
    }
    free(listed);
    json_t *document = json_pack("{so sI}", "channels", channels, "version", (json_int_t)api->version);
    http_page_describe(&page, longest, document);
    if (!wanted || json_array_size(channels) > 0) {
        http_reply_json(request, 200, document);
        return;
    }
    json_decref(document);
    http_reply_error(request, 404, "this source has no channel %.100s; 'scopecast tree' lists those that it has",
                     wanted);
}

/* Events */

static void publish(source_api *api, json_t *event)
{
    json_object_set_new(event, "version", json_integer((json_int_t)api->version));
    http_server_publish(api->server->host->http, event);
}

static void observe(void *context, const scope_source_event *event)
{
    static const char *const names[] = {
        [SCOPE_SOURCE_JOINED] = "joined",   [SCOPE_SOURCE_REFUSED] = "refused",
        [SCOPE_SOURCE_LEFT] = "left",       [SCOPE_SOURCE_FORCED_OUT] = "forced-leave",
        [SCOPE_SOURCE_CHANGED] = "changed", [SCOPE_SOURCE_MHC] = "mhc",
        [SCOPE_SOURCE_QUALITY] = NULL,
    };
    source_api *api = context;
    if (!names[event->kind])
        return;
    api->version++;
    if (!http_server_has_subscribers(api->server->host->http))
        return;
    const scope_source_member *member = &event->member;
    json_t *entry =
        json_pack("{ss ss so}", "event", names[event->kind], "channel", scope_channel_text(member->channel).text,
                  "address", output_json_address(&member->id.address));
    tree_json_set_mhc(entry, member->mhc);
    tree_json_set_thresholds(entry, member->thresholds);
    if (event->kind == SCOPE_SOURCE_LEFT || event->kind == SCOPE_SOURCE_FORCED_OUT)
        json_object_set_new(entry, "reason", json_string(scope_reason_name(event->reason)));
    publish(api, entry);
}

void source_api_announce_reload(source_api *api)
{
    api->version++;
    publish(api, json_pack("{ss}", "event", "reloaded"));
}

/* Status and metrics */

static const struct counter {
    const char *name;
    size_t offset;
    const char *help;
} counters[] = {
    {"joined", offsetof(scope_source_counters, joined), "Hosts entered on a tree."},
    {"refused", offsetof(scope_source_counters, refused), "Joins whose MHC was above their J."},
    {"left", offsetof(scope_source_counters, left), "Hosts that left by choice."},
    {"forced_out", offsetof(scope_source_counters, forced_out), "Hosts that were forced to leave."},
    {"expired", offsetof(scope_source_counters, expired), "Joins that fell silent."},
    {"denied", offsetof(scope_source_counters, denied), "Joins denied for their key, their channel or a limit."},
    {"handshakes", offsetof(scope_source_counters, handshakes), "Handshakes completed."},
    {"shed", offsetof(scope_source_counters, shed), "Handshakes put off under load."},
    {"reports", offsetof(scope_source_counters, reports), "Path reports taken."},
    {"refreshes", offsetof(scope_source_counters, refreshes), "Refreshes taken."},
    {"pushes", offsetof(scope_source_counters, pushes), "Statuses sent unasked."},
    {"view_pieces", offsetof(scope_source_counters, view_pieces), "Pieces of full views sent."},
    {"malformed", offsetof(scope_source_counters, malformed), "Datagrams dropped as malformed."},
    {"unauthentic", offsetof(scope_source_counters, unauthentic), "Datagrams dropped as replayed or wrongly keyed."},
    {"unknown_link", offsetof(scope_source_counters, unknown_link), "Datagrams dropped for naming no link of ours."},
};

static uint64_t read_counter(const source_server *server, const struct counter *counter)
{
    uint64_t value;
    memcpy(&value, (const char *)scope_source_count(server->source) + counter->offset, sizeof value);
    return value;
}

static void add_status(json_t *status, void *context)
{
    const source_server *server = ((const source_api *)context)->server;
    size_t count;
    listed_channel *listed = list_channels(server, &count);
    json_t *channels = json_array();
    for (size_t i = 0; i < count; i++) {
        const scope_source_channel *channel = listed[i].channel;
        json_array_append_new(
            channels, json_pack("{ss sI sI sI}", "channel", scope_channel_text(&channel->channel).text, "receivers",
                                (json_int_t)channel->tree->receivers.count, "links",
                                (json_int_t)channel->tree->links.count, "waiting", (json_int_t)channel->waiting));
    }
    free(listed);
    json_t *totals = json_object();
    for (size_t i = 0; i < SCOPE_COUNT_OF(counters); i++)
        json_object_set_new(totals, counters[i].name, json_integer((json_int_t)read_counter(server, &counters[i])));
    json_object_update_new(status, json_pack("{ss ss sI sf so so}", "key",
                                             scope_public_key_text(&server->identity.public_key).text, "admits",
                                             server->settings->restricted ? "listed keys" : "anyone", "joins",
                                             (json_int_t)scope_source_join_count(server->source), "refresh_seconds",
                                             scope_duration_seconds(scope_source_refresh_interval(server->source)),
                                             "channels", channels, "counters", totals));
}

static void add_channel_metrics(http_metrics *metrics, const listed_channel *listed, size_t count)
{
    static const char *const families[][2] = {{"source_receivers", "Hosts on the tree."},
                                              {"source_links", "Links on the tree."},
                                              {"source_tree_cost", "The sum of the costs of those links."},
                                              {"source_waiting", "Joins that wait for their MHC to fit."}};
    for (size_t family = 0; family < SCOPE_COUNT_OF(families); family++) {
        http_metrics_family(metrics, HTTP_METRIC_GAUGE, families[family][0], families[family][1], "channel");
        for (size_t i = 0; i < count; i++) {
            const scope_source_channel *channel = listed[i].channel;
            const uint64_t values[] = {channel->tree->receivers.count, channel->tree->links.count, channel->tree->cost,
                                       channel->waiting};
            http_metrics_sample(metrics, scope_channel_text(&channel->channel).text, (double)values[family]);
        }
    }
}

static void add_metrics(http_metrics *metrics, void *context)
{
    const source_server *server = ((const source_api *)context)->server;
    size_t count;
    listed_channel *listed = list_channels(server, &count);
    http_metrics_gauge(metrics, "source_channels", "Channels served.", (double)count);
    add_channel_metrics(metrics, listed, count);
    free(listed);
    for (size_t i = 0; i < SCOPE_COUNT_OF(counters); i++) {
        char name[64];
        snprintf(name, sizeof name, "source_%s_total", counters[i].name);
        http_metrics_counter(metrics, name, counters[i].help, (double)read_counter(server, &counters[i]));
    }
}

void source_api_open(source_api *api, source_server *server)
{
    static const http_route routes[] = {{"GET", "/api/v1/channels", HTTP_ROLE_VIEWER, get_channels}};
    api->server = server;
    source_server_observe(server, observe, api);
    http_server_add(server->host->http, &(http_service){routes, SCOPE_COUNT_OF(routes), add_status, add_metrics, api});
}
