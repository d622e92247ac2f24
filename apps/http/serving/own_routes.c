/* The routes that every daemon has. */
#include "apps/http/serving/private.h"

#include "apps/http/sockets.h"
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

/* A listener that a browser in that network namespace can use as it is: on loopback, with no certificate to trust. */
static http_listener *find_console(const http_server *server, uint64_t network)
{
    SCOPE_LIST_EACH (http_listener, listener, &server->listeners, node) {
        if (listener->kind != HTTP_LISTENER_UNIX && !listener->tls && network && listener->network == network)
            return listener;
    }
    return NULL;
}

/* Keeps the newest. */
static int close_consoles(http_server *server, size_t keep)
{
    size_t open = 0;
    int closed = 0;
    SCOPE_LIST_EACH (http_listener, listener, &server->listeners, node)
        open += listener->kind == HTTP_LISTENER_CONSOLE;
    SCOPE_LIST_EACH (http_listener, listener, &server->listeners, node) {
        if (listener->kind == HTTP_LISTENER_CONSOLE && open > keep) {
            http_listener_close(listener);
            open--;
            closed++;
        }
    }
    return closed;
}

static void take_handed_sockets(http_server *server, bool reuse)
{
    for (int descriptor; (descriptor = http_handover_receive(server->handover)) >= 0;) {
        scope_endpoint endpoint = http_socket_endpoint(descriptor);
        if (!scope_address_is_loopback(&endpoint.address) ||
            (reuse && find_console(server, http_socket_network(descriptor)))) {
            close(descriptor);
            continue;
        }
        close_consoles(server, HTTP_MAX_CONSOLE_LISTENERS - 1);
        http_listener_open(server, HTTP_LISTENER_CONSOLE, descriptor, NULL);
    }
}

static void open_console(void *context, http_request *request)
{
    http_server *server = context;
    json_t *body = http_request_body(request);
    uint64_t network = (uint64_t)json_integer_value(json_object_get(body, "network"));
    json_int_t port = json_integer_value(json_object_get(body, "port"));
    bool reuse = json_is_true(json_object_get(body, "reuse"));
    take_handed_sockets(server, reuse);
    http_listener *found = reuse ? find_console(server, network) : NULL;
    SCOPE_LIST_EACH (http_listener, listener, &server->listeners, node) {
        if (listener->kind == HTTP_LISTENER_CONSOLE && listener->network == network && listener->endpoint.port == port)
            found = listener;
    }
    if (found)
        http_reply_json(request, 200, json_pack("{so}", "url", http_listener_url(found)));
    else
        http_reply_error(request, 400, "no socket on loopback was handed over; use `scopecast console`");
}

static void close_console(void *server, http_request *request)
{
    http_reply_json(request, 200, json_pack("{si}", "closed", close_consoles(server, 0)));
}

http_service http_own_service(http_server *server)
{
    static const http_route routes[] = {
        {"GET", "/api/v1/status", HTTP_ROLE_VIEWER, show_status},
        {"GET", "/api/v1/routes", HTTP_ROLE_VIEWER, list_routes},
        {"GET", "/api/v1/events", HTTP_ROLE_VIEWER, http_stream_subscribe},
        {"GET", "/api/v1/metrics", HTTP_ROLE_VIEWER, show_metrics},
        {"GET", "/metrics", HTTP_ROLE_VIEWER, show_metrics},
        {"POST", "/api/v1/console", HTTP_ROLE_LOCAL, open_console},
        {"DELETE", "/api/v1/console", HTTP_ROLE_LOCAL, close_console},
    };
    return (http_service){routes, SCOPE_COUNT_OF(routes), .metrics = write_own_metrics, .context = server};
}
