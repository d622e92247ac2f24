/* The routes that every daemon has. */
#include "apps/http/serving/private.h"

#include "libscope/host/clock.h"

#include <event2/buffer.h>
#include <limits.h>
#include <unistd.h>

static json_int_t uptime_seconds(const http_server *server)
{
    return (scope_clock_now() - server->started) / SCOPE_SECOND;
}

static void show_status(void *context, http_request *request)
{
    const http_server *server = context;
    char host[HOST_NAME_MAX + 1] = "";
    gethostname(host, HOST_NAME_MAX);
    json_t *urls = json_array();
    SCOPE_LIST_EACH (http_listener, listener, &server->listeners, node) {
        if (listener->kind != HTTP_LISTENER_UNIX)
            json_array_append_new(urls, http_listener_url(listener));
    }
    json_t *status = json_pack("{ss ss so? si sI ss so}", "daemon", server->daemon, "version", SCOPECAST_VERSION,
                               "host", json_string(host), "pid", (int)getpid(), "uptime", uptime_seconds(server),
                               "role", http_role_text(request->role), "http", urls);
    for (size_t i = 0; i < server->service_count; i++)
        if (server->services[i].status)
            server->services[i].status(server->services[i].context, status);
    http_reply_json(request, 200, status);
}

static void write_own_metrics(void *context, http_metrics *metrics)
{
    static const char *const classes[] = {"2xx", "3xx", "4xx", "5xx"};
    const http_server *server = context;
    http_metrics_family(metrics, HTTP_METRIC_GAUGE, "build_info", "Always 1; the label is the version.", "version");
    http_metrics_sample(metrics, SCOPECAST_VERSION, 1);
    http_metrics_gauge(metrics, "uptime_seconds", "Time since the daemon started.", (double)uptime_seconds(server));
    http_metrics_gauge(metrics, "http_streams", "Open event streams.", (double)server->streams.count);
    http_metrics_family(metrics, HTTP_METRIC_COUNTER, "http_responses_total", "API answers, by status.", "status");
    for (size_t i = 0; i < SCOPE_COUNT_OF(classes); i++)
        http_metrics_sample(metrics, classes[i], (double)server->answers[i]);
}

static void show_metrics(void *context, http_request *request)
{
    const http_server *server = context;
    http_metrics metrics = {.text = evbuffer_new()};
    for (size_t i = 0; i < server->service_count; i++)
        if (server->services[i].metrics)
            server->services[i].metrics(server->services[i].context, &metrics);
    http_metrics_finish(&metrics);
    http_reply_bytes(request, 200, "text/plain; version=0.0.4; charset=utf-8",
                     (scope_bytes){evbuffer_pullup(metrics.text, -1), evbuffer_get_length(metrics.text)});
    evbuffer_free(metrics.text);
}

static void list_routes(void *context, http_request *request)
{
    const http_server *server = context;
    json_t *routes = json_array();
    for (size_t i = 0; i < server->service_count; i++) {
        for (size_t j = 0; j < server->services[i].route_count; j++) {
            const http_route *route = &server->services[i].routes[j];
            json_array_append_new(routes, json_pack("{ss ss ss}", "method", route->method, "path", route->path, "role",
                                                    http_role_text(route->role)));
        }
    }
    http_reply_json(request, 200, json_pack("{so}", "routes", routes));
}

http_service http_own_service(http_server *server)
{
    static const http_route routes[] = {
        {"GET", "/api/v1/status", HTTP_ROLE_VIEWER, show_status},
        {"GET", "/api/v1/routes", HTTP_ROLE_VIEWER, list_routes},
        {"GET", "/api/v1/events", HTTP_ROLE_VIEWER, http_stream_subscribe},
        {"GET", "/api/v1/metrics", HTTP_ROLE_VIEWER, show_metrics},
        {"GET", "/metrics", HTTP_ROLE_VIEWER, show_metrics},
        {"POST", "/api/v1/console", HTTP_ROLE_LOCAL, http_console_open},
        {"DELETE", "/api/v1/console", HTTP_ROLE_LOCAL, http_console_close},
    };
    return (http_service){routes, SCOPE_COUNT_OF(routes), .metrics = write_own_metrics, .context = server};
}
