#include "apps/source/overview.h"

#include "apps/print/output.h"
#include "apps/source/listing.h"
#include "libscope/base/memory.h"

#include <math.h>
#include <string.h>

enum { DEFAULT_LINKS = 20 };

/* Routers */

static int compare_routers(const void *left, const void *right)
{
    const scope_source_router *a = *(const scope_source_router *const *)left;
    const scope_source_router *b = *(const scope_source_router *const *)right;
    return a->silent != b->silent ? b->silent - a->silent : scope_address_compare(&a->address, &b->address);
}

static const scope_source_router **list_routers(const source_server *server, size_t *count)
{
    const scope_source_router **routers = scope_allocate(SCOPE_SOURCE_MAX_ROUTERS + 1, sizeof(void *));
    size_t position = 0;
    for (*count = 0; (routers[*count] = scope_source_next_router(server->source, &position));)
        ++*count;
    qsort(routers, *count, sizeof(void *), compare_routers);
    return routers;
}

static json_t *router_json(const scope_source_router *router, scope_time now)
{
    return json_pack("{so ss ss ss sb ss sf sI sI sb}", "address", output_json_address(&router->address), "name",
                     router->name, "key", scope_public_key_text(&router->key).text, "listed_by",
                     router->listing == SCOPE_LISTING_BY_KEY ? "key" : "prefix", "newly_pinned",
                     router->listing == SCOPE_LISTING_NEWLY_PINNED, "state", router->silent ? "silent" : "reporting",
                     "silent_seconds", round(scope_duration_seconds(now - router->heard_at) * 10) / 10, "channels",
                     (json_int_t)router->channels, "viewers", (json_int_t)router->viewers, "over_quota",
                     router->over_quota);
}

json_t *source_overview_routers(const source_server *server)
{
    size_t count;
    const scope_source_router **routers = list_routers(server, &count);
    json_t *array = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(array, router_json(routers[i], scope_clock_now()));
    free(routers);
    return array;
}

/* Links */

static int busiest_first(const void *left, const void *right)
{
    const scope_link_load *a = *(const scope_link_load *const *)left;
    const scope_link_load *b = *(const scope_link_load *const *)right;
    if (a->bitrate != b->bitrate)
        return a->bitrate < b->bitrate ? 1 : -1;
    if (a->receivers != b->receivers)
        return a->receivers < b->receivers ? 1 : -1;
    return memcmp(&a->link, &b->link, sizeof a->link);
}

static const scope_link_load **list_links(source_server *server, size_t *count)
{
    const scope_map *loads = source_server_loads(server);
    const scope_link_load **links = scope_allocate(loads->count + 1, sizeof(void *));
    *count = 0;
    SCOPE_MAP_EACH (scope_link_load, load, loads)
        links[(*count)++] = load;
    qsort(links, *count, sizeof(void *), busiest_first);
    return links;
}

static json_t *link_json(const source_server *server, const scope_link_load *load)
{
    return json_pack("{ss ss* sI sI sI so?}", "address", scope_link_text(&load->link).text, "name",
                     source_settings_link_name(server->settings, &load->link), "load", (json_int_t)load->bitrate,
                     "channels", (json_int_t)load->channels, "receivers", (json_int_t)load->receivers, "loss",
                     load->loss > 0 ? json_real(round(load->loss * 1000) / 10) : NULL);
}

/* Channels */

typedef struct ranked_channel {
    json_t *summary;
    int trouble;
    size_t receivers;
    size_t place;
} ranked_channel;

static bool is_missed(const scope_source_channel *channel)
{
    return channel->state == SCOPE_CHANNEL_SILENT && channel->tree->receivers.count > 0;
}

static int worst_first(const void *left, const void *right)
{
    const ranked_channel *a = left;
    const ranked_channel *b = right;
    if (a->trouble != b->trouble)
        return b->trouble - a->trouble;
    if (a->receivers != b->receivers)
        return a->receivers < b->receivers ? 1 : -1;
    return a->place < b->place ? -1 : 1;
}

static json_t *channels_json(const source_server *server)
{
    size_t count;
    const scope_source_channel **listed = source_list_channels(server, &count);
    ranked_channel *ranked = scope_allocate(count + 1, sizeof *ranked);
    for (size_t i = 0; i < count; i++) {
        json_t *summary = source_channel_summary(server, listed[i]);
        bool losing = json_array_size(json_object_get(summary, "loss")) > 0;
        int trouble = is_missed(listed[i]) ? 3 : losing ? 2 : listed[i]->state == SCOPE_CHANNEL_SILENT;
        ranked[i] = (ranked_channel){summary, trouble, listed[i]->tree->receivers.count, i};
    }
    qsort(ranked, count, sizeof *ranked, worst_first);
    json_t *array = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(array, ranked[i].summary);
    free(ranked);
    free(listed);
    return array;
}

void source_overview_answer(source_server *server, http_request *request, uint64_t version)
{
    int64_t wanted = DEFAULT_LINKS;
    if (!http_request_integer(request, "links", 0, HTTP_MAX_PAGE, &wanted))
        return;
    size_t count;
    const scope_link_load **loads = list_links(server, &count);
    json_t *links = json_array();
    for (size_t i = 0; i < count && i < (size_t)wanted; i++)
        json_array_append_new(links, link_json(server, loads[i]));
    free(loads);
    http_reply_json(request, 200,
                    json_pack("{sI so so so sI}", "version", (json_int_t)version, "channels", channels_json(server),
                              "routers", source_overview_routers(server), "links", links, "link_count",
                              (json_int_t)count));
}

/* Metrics. A family has only so many labels, so those in trouble come first, and the totals have none. */

static void add_router_metrics(const source_server *server, http_metrics *metrics)
{
    size_t count;
    const scope_source_router **routers = list_routers(server, &count);
    size_t silent = 0;
    http_metrics_family(metrics, HTTP_METRIC_GAUGE, "source_router_silent", "1 if the router has fallen silent.",
                        "router");
    for (size_t i = 0; i < count; i++) {
        http_metrics_sample(metrics, scope_address_text(&routers[i]->address).text, routers[i]->silent);
        silent += routers[i]->silent;
    }
    http_metrics_family(metrics, HTTP_METRIC_GAUGE, "source_router_viewers", "Memberships that it reports.", "router");
    for (size_t i = 0; i < count; i++)
        http_metrics_sample(metrics, scope_address_text(&routers[i]->address).text, (double)routers[i]->viewers);
    http_metrics_gauge(metrics, "source_routers", "Routers that have reported.", (double)count);
    http_metrics_gauge(metrics, "source_silent_routers", "Those of them that are silent.", (double)silent);
    free(routers);
}

static void add_link_metrics(source_server *server, http_metrics *metrics)
{
    size_t count;
    const scope_link_load **links = list_links(server, &count);
    size_t lossy = 0;
    http_metrics_family(metrics, HTTP_METRIC_GAUGE, "source_link_load", "Bits a second, over all channels.", "link");
    for (size_t i = 0; i < count && links[i]->bitrate > 0; i++)
        http_metrics_sample(metrics, scope_link_text(&links[i]->link).text, round(links[i]->bitrate));
    http_metrics_family(metrics, HTTP_METRIC_GAUGE, "source_link_loss_ratio",
                        "The share of packets that a lossy link loses, by routers' counters.", "link");
    for (size_t i = 0; i < count; i++) {
        if (links[i]->loss > 0)
            http_metrics_sample(metrics, scope_link_text(&links[i]->link).text, links[i]->loss);
        lossy += links[i]->loss > 0;
    }
    http_metrics_gauge(metrics, "source_lossy_links", "Links that lose packets, by routers' counters.", (double)lossy);
    free(links);
}

static void add_silence_metrics(const source_server *server, http_metrics *metrics)
{
    size_t count;
    const scope_source_channel **listed = source_list_channels(server, &count);
    size_t missed = 0;
    http_metrics_family(metrics, HTTP_METRIC_GAUGE, "source_silent",
                        "1 if the channel is measured, and has no packets.", "channel");
    for (int silent = 1; silent >= 0; silent--) {
        for (size_t i = 0; i < count; i++) {
            if ((listed[i]->state == SCOPE_CHANNEL_SILENT) == silent)
                http_metrics_sample(metrics, scope_channel_text(&listed[i]->channel).text, silent);
            missed += silent && is_missed(listed[i]);
        }
    }
    http_metrics_gauge(metrics, "source_silent_channels", "Silent channels that have viewers.", (double)missed);
    free(listed);
}

void source_overview_add_metrics(source_server *server, http_metrics *metrics)
{
    add_silence_metrics(server, metrics);
    add_router_metrics(server, metrics);
    add_link_metrics(server, metrics);
}
