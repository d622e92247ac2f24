#include "apps/http/server.h"

#include "apps/http/serving/private.h"
#include "apps/http/sockets.h"
#include "apps/http/tls.h"
#include "apps/print/log.h"
#include "apps/program/home.h"
#include "libscope/base/memory.h"
#include "libscope/host/clock.h"

#include <errno.h>
#include <event2/event.h>
#include <openssl/ssl.h>
#include <string.h>
#include <unistd.h>

static bool parse_endpoint(const setting *row, const char *text, void *field, setting_problem *expected)
{
    (void)row;
    scope_endpoint *endpoint = field;
    char numeric[64];
    bool named = strncmp(text, "localhost:", 10) == 0;
    snprintf(numeric, sizeof numeric, "%s%s", named ? "127.0.0.1" : "", named ? strchr(text, ':') : text);
    return (scope_endpoint_parse(numeric, endpoint) && endpoint->port) ||
           setting_expect(expected, "ADDRESS:PORT, such as 127.0.0.1:8080 or [::]:8443");
}

const setting http_flags[] = {
    {"http", SETTING_CUSTOM(http_settings, tcp, parse_endpoint), "ADDRESS:PORT",
     "also serve the API on TCP, to callers with a token"},
    {"tls-cert", SETTING_TEXT(http_settings, certificate), "FILE", "a PEM certificate for it; needed off loopback"},
    {"tls-key", SETTING_TEXT(http_settings, private_key), "FILE", "that certificate's private key"},
    {0},
};

const setting http_config_keys[] = {
    {"listen", SETTING_CUSTOM(http_settings, tcp, parse_endpoint)},
    {"tls-cert", SETTING_TEXT(http_settings, certificate)},
    {"tls-key", SETTING_TEXT(http_settings, private_key)},
    {0},
};

/* Leaves *tls NULL where none is asked for. */
static bool load_tls(const http_settings *settings, SSL_CTX **tls)
{
    const scope_address *address = &settings->tcp.address;
    *tls = NULL;
    if (!settings->certificate != !settings->private_key) {
        log_error("TLS needs both a certificate and its private key; give --tls-cert and --tls-key");
        return false;
    }
    if (!settings->certificate && address->family && !scope_address_is_loopback(address)) {
        log_error("%s is not on loopback, so tokens need TLS there; give --tls-cert and --tls-key, or use 127.0.0.1",
                  scope_endpoint_text(&settings->tcp).text);
        return false;
    }
    if (settings->certificate)
        *tls = http_tls_load(settings->certificate, settings->private_key);
    return *tls || !settings->certificate;
}

bool http_settings_check(const http_settings *settings)
{
    SSL_CTX *tls;
    bool usable = load_tls(settings, &tls);
    SSL_CTX_free(tls);
    return usable;
}

static bool listen_locally(http_server *server)
{
    int descriptor = http_local_bind(server->daemon, HTTP_API_SOCKET, SOCK_STREAM);
    if (descriptor >= 0 && http_listener_open(server, HTTP_LISTENER_UNIX, descriptor, NULL))
        server->handover = http_local_bind(server->daemon, HTTP_HANDOVER_SOCKET, SOCK_DGRAM);
    if (server->handover >= 0)
        return true;
    if (errno == EADDRINUSE)
        log_error("another scopecast-%s is running in %s; stop it, or give this one its own SCOPECAST_HOME",
                  server->daemon, home_folder());
    else
        log_error("cannot make a socket in %s: %s; set SCOPECAST_HOME to a folder that you can write to", home_folder(),
                  strerror(errno));
    return false;
}

static bool listen_on_tcp(http_server *server, const http_settings *settings)
{
    SSL_CTX *tls;
    if (!load_tls(settings, &tls))
        return false;
    int descriptor = http_tcp_listen(&settings->tcp);
    if (descriptor < 0)
        SSL_CTX_free(tls);
    if (descriptor < 0 || !http_listener_open(server, HTTP_LISTENER_TCP, descriptor, tls))
        return false;
    log_info("serving the API on %s://%s", tls ? "https" : "http", scope_endpoint_text(&settings->tcp).text);
    return true;
}

http_server *http_server_open(struct event_base *base, const char *daemon, const http_settings *settings)
{
    http_server *server = SCOPE_NEW(http_server);
    *server = (http_server){
        .base = base, .daemon = daemon, .configured = settings->tcp, .started = scope_clock_now(), .handover = -1};
    server->heartbeat = event_new(base, -1, EV_PERSIST, http_stream_heartbeat, server);
    server->flush = evtimer_new(base, http_stream_flush, server);
    http_service own = http_own_service(server);
    http_server_add(server, &own);
    if (listen_locally(server) && (!settings->tcp.address.family || listen_on_tcp(server, settings))) {
        http_console_reopen(server);
        return server;
    }
    http_server_close(server);
    return NULL;
}

void http_server_reload(http_server *server, const http_settings *settings)
{
    if (!scope_endpoint_equal(&server->configured, &settings->tcp))
        log_warning("the HTTP address changes only on a restart");
    SCOPE_LIST_EACH (http_listener, listener, &server->listeners, node) {
        SSL_CTX *renewed =
            listener->tls && settings->certificate ? http_tls_load(settings->certificate, settings->private_key) : NULL;
        if (renewed) {
            SSL_CTX_free(listener->tls);
            listener->tls = renewed;
        }
    }
}

void http_server_close(http_server *server)
{
    if (!server)
        return;
    if (server->handover >= 0) {
        http_local_unlink(server->daemon, HTTP_HANDOVER_SOCKET);
        http_local_unlink(server->daemon, HTTP_API_SOCKET);
        close(server->handover);
    }
    SCOPE_LIST_EACH (http_listener, listener, &server->listeners, node)
        http_listener_close(listener);
    event_free(server->heartbeat);
    event_free(server->flush);
    db_close(server->tokens);
    free(server->services);
    free(server);
}

void http_server_add(http_server *server, const http_service *service)
{
    *SCOPE_APPEND(server->services, server->service_count, server->service_capacity) = *service;
}
