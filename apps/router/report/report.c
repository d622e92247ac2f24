/* Tells a source server what this router forwards and for whom, so that plain viewers are on its trees. */
#include "apps/http/metrics.h"
#include "apps/print/output.h"
#include "apps/router/report/private.h"
#include "libscope/base/memory.h"

#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

typedef struct report_settings {
    const char *server;
} report_settings;

/* A name is only checked here. A router must start, and route, while its resolver is out of reach. */
static bool parse_server(const setting *row, const char *text, void *field, setting_problem *expected)
{
    char host[NI_MAXHOST];
    uint16_t port;
    scope_address address;
    bool valid = scope_endpoint_split(text, host, sizeof host, &port);
    if (valid && scope_address_parse(host, &address))
        valid = scope_address_is_unicast(&address);
    else if (valid)
        valid = host[strspn(host, "0123456789.")] && !strpbrk(host, ":[]@/, \t");
    return valid ? setting_parse_text(row, text, field, expected)
                 : setting_expect(expected, "the name or address of one source server, such as 192.0.2.1");
}

static const setting keys[] = {
    {"report-to", SETTING_CUSTOM(report_settings, server, parse_server), "HOST",
     "report channels, viewers and counters to the scopecast-source on HOST"},
    {0},
};

static void close_report(report *self)
{
    report_flows_close(self);
    for (const router_link *link = NULL; (link = router_link_next(self->router, link));)
        report_overhear_remove_link(self, link);
    report_channels_close(self);
    report_paths_close(self);
    scope_reporter_free(self->reporter);
    report_server_close(self);
    *self = (report){self->router, self->worker};
}

static scope_reporter *make_reporter(report *self)
{
    scope_reporter_settings settings = scope_reporter_defaults();
    if (gethostname(settings.name, sizeof settings.name - 1) != 0)
        settings.name[0] = '\0';
    if (router_is_beside_frr(self->router))
        settings.settling_time = report_overhear_settling_time();
    scope_reporter_callbacks callbacks = {report_server_send,  report_paths_trace,      report_flows_count,
                                          report_server_trust, report_server_log_state, self};
    return scope_reporter_new(&settings, &callbacks, &self->server.keys.identity, router_random(self->router),
                              scope_clock_now());
}

static bool open_report(report *self, const char *server)
{
    if (!self->worker)
        self->worker = worker_new(router_loop(self->router));
    report_paths_open(self);
    report_channels_open(self);
    if (!report_server_open(self, server) || !report_flows_open(self)) {
        close_report(self);
        return false;
    }
    self->reporter = make_reporter(self);
    return true;
}

static bool configure(report *self)
{
    const char *server = ((const report_settings *)router_settings(self->router, &router_report_module))->server;
    if (self->reporter && server && strcmp(server, self->server.name) == 0)
        return true;
    close_report(self);
    bool open = server && open_report(self, server);
    router_module_set_asleep(self->router, &router_report_module, !open);
    return open || !server;
}

static void stop(void *context)
{
    report *self = context;
    close_report(self);
    worker_free(self->worker);
    free(self);
}

static void *start(router *owner)
{
    report *self = SCOPE_NEW(report);
    self->router = owner;
    if (configure(self))
        return self;
    stop(self);
    return NULL;
}

/* A failure has been logged, and is no reason to stop routing. */
static void reloaded(void *context)
{
    configure(context);
}

static void review_soon(void *context)
{
    ((report *)context)->flows.review_due = 0;
}

static void on_routes_changed(void *context)
{
    review_soon(context);
    scope_reporter_retrace(((report *)context)->reporter);
}

static void on_join_refused(void *context, const router_link *link, const scope_address *host,
                            const scope_address *group, const char *reason)
{
    report *self = context;
    scope_refusal refusal = {*host, *group, link->global_address};
    snprintf(refusal.reason, sizeof refusal.reason, "%s", reason);
    self->left_out += scope_reporter_tell_refusal(self->reporter, &refusal, scope_clock_now()) != SCOPE_OK;
}

static scope_time deadline(const void *context)
{
    const report *self = context;
    return scope_time_earliest(scope_time_earliest(self->flows.review_due, self->server.lookup_due),
                               scope_reporter_deadline(self->reporter));
}

/* The oldest links come first, and the way to the server is seldom one of many that were added for viewers. */
static void state_addresses(const report *self)
{
    scope_router_addresses addresses = {0};
    for (const router_link *link = NULL;
         addresses.count < SCOPE_ROUTER_MAX_ADDRESSES && (link = router_link_next(self->router, link));)
        if (!link->borrowed && !scope_address_is_link_local(&link->global_address))
            addresses.items[addresses.count++] = link->global_address;
    scope_reporter_set_addresses(self->reporter, &addresses);
}

static void advance(void *context, scope_time now)
{
    report *self = context;
    if (now >= self->server.lookup_due)
        report_server_look_up(self, now);
    if (now >= self->flows.review_due) {
        report_flows_review(self, now);
        state_addresses(self);
    }
    scope_reporter_advance(self->reporter, now);
}

static void add_status(void *context, json_t *document)
{
    const report *self = context;
    scope_reporter_status status = scope_reporter_describe(self->reporter);
    const report_server *server = &self->server;
    bool found = server->endpoint.address.family != SCOPE_NO_FAMILY;
    json_object_set_new(document, "report",
                        json_pack("{so? so? ss ss sI sI sI sI sI sI sI}", "to", json_string(server->name), "address",
                                  output_json_address(&server->endpoint.address), "state",
                                  found ? scope_reporter_state_name(status.state) : "unresolved", "key",
                                  scope_public_key_text(&server->keys.identity.public_key).text, "channels",
                                  (json_int_t)status.channels, "viewers", (json_int_t)status.viewers, "unsent",
                                  (json_int_t)status.unsent, "lists", (json_int_t)status.lists, "repeats",
                                  (json_int_t)status.repeats, "dropped", (json_int_t)status.dropped, "left_out",
                                  (json_int_t)self->left_out));
}

static void add_metrics(void *context, http_metrics *metrics)
{
    const report *self = context;
    scope_reporter_status status = scope_reporter_describe(self->reporter);
    http_metrics_gauge(metrics, "router_report_up", "Whether the source server takes all that this router reports.",
                       status.state == SCOPE_REPORTER_REPORTING);
    http_metrics_gauge(metrics, "router_report_channels", "Channels reported.", (double)status.channels);
    http_metrics_gauge(metrics, "router_report_viewers", "Viewers reported.", (double)status.viewers);
    http_metrics_gauge(metrics, "router_report_unsent", "Changes that wait to be sent.", (double)status.unsent);
    http_metrics_counter(metrics, "router_report_lists_total", "Whole lists begun.", (double)status.lists);
    http_metrics_counter(metrics, "router_report_repeats_total", "Reports sent again.", (double)status.repeats);
    http_metrics_counter(metrics, "router_report_dropped_total", "Answers that were malformed or wrongly keyed.",
                         (double)status.dropped);
}

const router_module router_report_module = {
    .name = "report",
    .settings = {keys, sizeof(report_settings)},
    .flags = (const char *const[]){"report-to", NULL},
    .link_state_size = sizeof(overheard_link),
    .start = start,
    .stop = stop,
    .reloaded = reloaded,
    .interface_up = report_overhear_set_link,
    .interface_down = report_overhear_remove_link,
    .interface_changed = report_overhear_set_link,
    .routes_changed = on_routes_changed,
    .control = report_overhear_packet,
    .channel_changed = report_flows_follow,
    .members_changed = report_channels_follow_hosts,
    .join_refused = on_join_refused,
    .tunnels_changed = report_flows_follow_tunnels,
    .neighbors_changed = review_soon,
    .deadline = deadline,
    .advance = advance,
    .status = add_status,
    .metrics = add_metrics,
};
