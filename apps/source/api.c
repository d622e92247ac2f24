#include "apps/source/api.h"

#include "apps/api/tree_json.h"
#include "apps/http/server.h"
#include "apps/print/output.h"
#include "apps/source/listing.h"
#include "apps/source/overview.h"
#include "apps/source/viewers.h"

#include <stdlib.h>
#include <string.h>

static void get_channels(void *context, http_request *request)
{
    source_api *api = context;
    if (http_request_query(request, "at"))
        history_show_trees(api->history, request);
    else
        source_listing_start(&api->listings, api->server, request, api->version);
}

static void get_overview(void *context, http_request *request)
{
    const source_api *api = context;
    source_overview_answer(api->server, request, api->version);
}

static void get_routers(void *context, http_request *request)
{
    http_reply_json(request, 200,
                    json_pack("{so}", "routers", source_overview_routers(((source_api *)context)->server)));
}

static void get_viewers(void *context, http_request *request)
{
    source_viewers_answer(((source_api *)context)->server, request);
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
        json_pack("{ss ss so ss}", "event", names[event->kind], "channel", scope_channel_text(member->channel).text,
                  "address", output_json_address(&member->id.address), "kind", tree_json_kind(&member->id));
    tree_json_set_mhc(entry, member->mhc);
    tree_json_set_thresholds(entry, member->thresholds);
    if (event->kind == SCOPE_SOURCE_LEFT || event->kind == SCOPE_SOURCE_FORCED_OUT)
        json_object_set_new(entry, "reason", json_string(scope_reason_name(event->reason)));
    publish(api, entry);
}

static void note_loss(void *losing, __attribute__((unused)) const scope_counted_loss *loss)
{
    *(bool *)losing = true;
}

static void take_notice(void *context, scope_source_notice notice, const scope_source_channel *channel,
                        const scope_source_router *router)
{
    static const char *const states[] = {
        [SCOPE_NOTICE_ROUTER_PINNED] = "pinned",         [SCOPE_NOTICE_ROUTER_REPORTING] = "reporting",
        [SCOPE_NOTICE_ROUTER_OVER_QUOTA] = "over-quota", [SCOPE_NOTICE_ROUTER_SILENT] = "silent",
        [SCOPE_NOTICE_ROUTER_EXPIRED] = "expired",
    };
    source_api *api = context;
    api->version++;
    if (!http_server_has_subscribers(api->server->host->http))
        return;
    if (router) {
        publish(api, json_pack("{ss so ss ss}", "event", "router", "address", output_json_address(&router->address),
                               "name", router->name, "state", states[notice]));
        return;
    }
    bool losing = false;
    scope_source_each_loss(channel, note_loss, &losing);
    publish(api, json_pack("{ss ss ss}", "event", "channel", "channel", scope_channel_text(&channel->channel).text,
                           "state", source_channel_state(channel, losing)));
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
    {"plain_joined", offsetof(scope_source_counters, plain_joined), "Plain viewers entered on a tree."},
    {"plain_left", offsetof(scope_source_counters, plain_left), "Plain viewers taken off a tree."},
    {"router_reports", offsetof(scope_source_counters, router_reports), "Routers' datagrams of changes taken."},
    {"router_lists", offsetof(scope_source_counters, router_lists), "Whole lists that routers began."},
    {"routers_refused", offsetof(scope_source_counters, routers_refused), "Tries of routers that are not believed."},
    {"over_quota", offsetof(scope_source_counters, over_quota), "Routers' records refused for a limit."},
    {"unknown_records", offsetof(scope_source_counters, unknown_records), "Routers' records of a later version."},
    {"unplaced", offsetof(scope_source_counters, unplaced), "Viewers' paths with a loop, or past max-links."},
    {"repair_asks", offsetof(scope_source_counters, repair.asks), "Requests for repair taken."},
    {"repair_refused", offsetof(scope_source_counters, repair.refused), "Requests for repair from off the tree."},
    {"repair_unicast", offsetof(scope_source_counters, repair.unicast), "Packets sent again to one receiver."},
    {"repair_multicast", offsetof(scope_source_counters, repair.multicast), "Packets sent again to a repair group."},
    {"repair_covered", offsetof(scope_source_counters, repair.covered), "Packets asked for that were on their way."},
    {"repair_not_kept", offsetof(scope_source_counters, repair.not_kept), "Packets asked for that the server lacked."},
    {"repair_rationed", offsetof(scope_source_counters, repair.rationed),
     "Packets asked for beyond an address's ration."},
    {"repair_shed", offsetof(scope_source_counters, repair.shed), "Packets asked for beyond repair-rate."},
};

static uint64_t read_counter(const source_server *server, const struct counter *counter)
{
    uint64_t value;
    memcpy(&value, (const char *)scope_source_count(server->source) + counter->offset, sizeof value);
    return value;
}

static void add_status(void *context, json_t *status)
{
    const source_server *server = ((const source_api *)context)->server;
    size_t count;
    const scope_source_channel **listed = source_list_channels(server, &count);
    json_t *channels = json_array();
    for (size_t i = 0; i < count; i++) {
        const scope_source_channel *channel = listed[i];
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
    if (server->settings->protocol.routers)
        json_object_set_new(status, "routers", source_overview_routers(server));
}

static void add_channel_metrics(http_metrics *metrics, const scope_source_channel **listed, size_t count)
{
    static const char *const families[][2] = {{"source_receivers", "Hosts on the tree."},
                                              {"source_links", "Links on the tree."},
                                              {"source_tree_cost", "The sum of the costs of those links."},
                                              {"source_waiting", "Joins that wait for their MHC to fit."},
                                              {"source_losing", "Joins whose last report showed loss."},
                                              {"source_starved", "Joins that read the channel and get nothing."},
                                              {"source_plain_viewers", "Hosts on the tree that only routers report."},
                                              {"source_bitrate", "Bits a second, where it is measured."}};
    for (size_t family = 0; family < SCOPE_COUNT_OF(families); family++) {
        http_metrics_family(metrics, HTTP_METRIC_GAUGE, families[family][0], families[family][1], "channel");
        for (size_t i = 0; i < count; i++) {
            const scope_source_channel *channel = listed[i];
            const uint64_t values[] = {channel->tree->receivers.count,
                                       channel->tree->links.count,
                                       channel->tree->cost,
                                       channel->waiting,
                                       channel->losing,
                                       channel->starved,
                                       channel->plain,
                                       (uint64_t)channel->bitrate};
            http_metrics_sample(metrics, scope_channel_text(&channel->channel).text, (double)values[family]);
        }
    }
}

static void add_metrics(void *context, http_metrics *metrics)
{
    const source_server *server = ((const source_api *)context)->server;
    size_t count;
    const scope_source_channel **listed = source_list_channels(server, &count);
    http_metrics_gauge(metrics, "source_channels", "Channels served.", (double)count);
    add_channel_metrics(metrics, listed, count);
    free(listed);
    source_overview_add_metrics(((source_api *)context)->server, metrics);
    for (size_t i = 0; i < SCOPE_COUNT_OF(counters); i++) {
        char name[64];
        snprintf(name, sizeof name, "source_%s_total", counters[i].name);
        http_metrics_counter(metrics, name, counters[i].help, (double)read_counter(server, &counters[i]));
    }
}

void source_api_open(source_api *api, source_server *server)
{
    static const http_route routes[] = {{"GET", "/api/v1/channels", HTTP_ROLE_VIEWER, get_channels},
                                        {"GET", "/api/v1/overview", HTTP_ROLE_VIEWER, get_overview},
                                        {"GET", "/api/v1/routers", HTTP_ROLE_VIEWER, get_routers},
                                        {"GET", "/api/v1/viewers", HTTP_ROLE_VIEWER, get_viewers}};
    api->server = server;
    server->notice = take_notice;
    server->noticer = api;
    source_server_observe(server, observe, api);
    http_server_add(server->host->http, &(http_service){routes, SCOPE_COUNT_OF(routes), add_status, add_metrics, api});
}

void source_api_close(source_api *api)
{
    source_listings_abandon(&api->listings);
}
