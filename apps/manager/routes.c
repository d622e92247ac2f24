#include "apps/manager/routes.h"

#include "apps/manager/actions/actions.h"

#include <string.h>

static void answer(manager_call *call, int status, json_t *document)
{
    http_reply_json(call->http, status, document);
}

static void handle(void *context, http_request *request)
{
    const manager_route_binding *binding = context;
    const char *path = binding->route.path;
    const char *order = http_request_query(request, "order");
    manager_call call = {
        .manager = binding->manager,
        .action = manager_action_for(binding->action),
        .answer = answer,
        .http = request,
        .session_name = strstr(path, "{name}") ? http_request_parameter(request, "name") : NULL,
        .target = strstr(path, "{target}") ? http_request_parameter(request, "target") : NULL,
        .body = http_request_body(request),
        .is_admin = http_request_is_admin(request),
        .newest_first = order && strcmp(order, "newest") == 0,
    };
    snprintf(call.actor, sizeof call.actor, "%s", http_request_caller(request));
    if (order && !call.newest_first && strcmp(order, "oldest") != 0)
        http_reply_error(request, 400, "order is 'oldest' or 'newest'");
    else if (http_request_page(request, &call.page) && http_request_integer(request, "log", 1, INT64_MAX, &call.log))
        manager_call_submit(&call, call.is_admin);
}

static void add_status(void *context, json_t *status)
{
    const manager_daemon *manager = context;
    json_t *rows = json_array();
    SCOPE_LIST_EACH (conference, session, &manager->conferences, node) {
        conference_counts counts = conference_count(session);
        const session_manager_counters *counters = session_manager_count(session->protocol);
        // clang-format off
        json_array_append_new(rows, json_pack("{ss si si si si sI sI}",
            "name", session->record.invitation.name,
            "admitted", (int)counts.admitted,
            "online", (int)counts.online,
            "tunnels", (int)counts.tunnels,
            "waiting", (int)counts.waiting,
            "relayed", (json_int_t)counters->relayed,
            "dropped", (json_int_t)counters->dropped));
        // clang-format on
    }
    json_object_set_new(status, "port", json_integer(scope_udp_port(manager->port)));
    json_object_set_new(status, "strays", json_integer((json_int_t)manager->strays));
    json_object_set_new(status, "sessions", rows);
}

static const struct family {
    http_metric_type type;
    const char *name;
    const char *help;
} families[] = {
    {HTTP_METRIC_GAUGE, "manager_admitted", "Members who are admitted, online or not."},
    {HTTP_METRIC_GAUGE, "manager_online", "Members who are online."},
    {HTTP_METRIC_GAUGE, "manager_tunnels", "Members who are reached by a tunnel."},
    {HTTP_METRIC_GAUGE, "manager_waiting", "Applicants on the waiting list."},
    {HTTP_METRIC_COUNTER, "manager_relayed_total", "Data packets accepted."},
    {HTTP_METRIC_COUNTER, "manager_dropped_total", "Packets that were malformed, forged, replayed or not allowed."},
    {HTTP_METRIC_COUNTER, "manager_rekeys_total", "New epochs."},
};

static double sample(const conference *session, size_t family)
{
    conference_counts counts = conference_count(session);
    const session_manager_counters *counters = session_manager_count(session->protocol);
    const uint64_t values[SCOPE_COUNT_OF(families)] = {
        counts.admitted,   counts.online,     counts.tunnels,   counts.waiting,
        counters->relayed, counters->dropped, counters->rekeys,
    };
    return (double)values[family];
}

static void add_metrics(void *context, http_metrics *metrics)
{
    const manager_daemon *manager = context;
    http_metrics_gauge(metrics, "manager_sessions", "Running sessions.", (double)manager->conferences.count);
    http_metrics_counter(metrics, "manager_strays_total", "Datagrams for no session, or a router's from afar.",
                         (double)manager->strays);
    for (size_t i = 0; i < SCOPE_COUNT_OF(families); i++) {
        http_metrics_family(metrics, families[i].type, families[i].name, families[i].help, "session");
        SCOPE_LIST_EACH (conference, session, &manager->conferences, node)
            http_metrics_sample(metrics, session->record.invitation.name, sample(session, i));
    }
}

void manager_routes_add(manager_daemon *manager)
{
    http_server *http = manager->host->http;
    http_server_add(http, &(http_service){.status = add_status, .metrics = add_metrics, .context = manager});
    for (session_api_action action = 0; action < SESSION_API_ACTION_COUNT; action++) {
        const session_api_entry *entry = &session_api[action];
        manager_route_binding *binding = &manager->bindings[action];
        *binding = (manager_route_binding){manager, action, {entry->method, entry->path, entry->role, handle}};
        if (entry->method)
            http_server_add(http, &(http_service){&binding->route, 1, .context = binding});
    }
}
