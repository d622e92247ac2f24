/* The ports that `scopecast console` hands over. An open page knows only its port, so those in the daemon's own network
 * namespace are noted in NAME.consoles, and opened again after a restart while a link to them still works. */
#include "apps/http/serving/private.h"

#include "apps/http/sockets.h"
#include "apps/print/log.h"
#include "apps/program/home.h"
#include "libscope/host/clock.h"

#include <netinet/in.h>
#include <unistd.h>

static char *note_path(const http_server *server)
{
    char name[256];
    snprintf(name, sizeof name, "%s.consoles", server->daemon);
    return home_path(name);
}

static bool can_reopen(const http_listener *listener)
{
    return listener->network == http_socket_network(listener->server->handover);
}

static void note_ports(const http_server *server)
{
    json_t *ports = json_array();
    SCOPE_LIST_EACH (http_listener, listener, &server->listeners, node) {
        if (listener->kind == HTTP_LISTENER_CONSOLE && can_reopen(listener))
            json_array_append_new(ports, json_pack("[iI]", listener->endpoint.port, listener->wanted_until));
    }
    char *path = note_path(server);
    if (path && json_array_size(ports) == 0)
        unlink(path);
    else if (path && json_dump_file(ports, path, 0) != 0)
        log_warning("cannot write %s, so an open console will need a new link after a restart", path);
    free(path);
    json_decref(ports);
}

void http_console_reopen(http_server *server)
{
    char *path = note_path(server);
    json_t *ports = path ? json_load_file(path, 0, NULL) : NULL;
    for (size_t i = 0; i < json_array_size(ports) && i < HTTP_MAX_CONSOLE_LISTENERS; i++) {
        json_int_t port, until;
        if (json_unpack(json_array_get(ports, i), "[II]", &port, &until) != 0 || port < 1 || port > UINT16_MAX ||
            until < scope_clock_wall() / SCOPE_SECOND)
            continue;
        scope_endpoint endpoint = {scope_address_from_u32(INADDR_LOOPBACK), .port = (uint16_t)port};
        if (http_tcp_is_taken(&endpoint)) {
            log_info("the console's port %u is now in use; `scopecast console` gives a new link", endpoint.port);
            continue;
        }
        int descriptor = http_tcp_listen(&endpoint);
        http_listener *listener =
            descriptor < 0 ? NULL : http_listener_open(server, HTTP_LISTENER_CONSOLE, descriptor, NULL);
        if (listener)
            listener->wanted_until = until;
    }
    json_decref(ports);
    free(path);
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

/* Keeps the newest. The shutdown ends the listening for anyone else who holds the socket. */
static int close_consoles(http_server *server, size_t keep)
{
    size_t open = 0;
    int closed = 0;
    SCOPE_LIST_EACH (http_listener, listener, &server->listeners, node)
        open += listener->kind == HTTP_LISTENER_CONSOLE;
    SCOPE_LIST_EACH (http_listener, listener, &server->listeners, node) {
        if (listener->kind == HTTP_LISTENER_CONSOLE && open > keep) {
            shutdown(listener->descriptor, SHUT_RDWR);
            http_listener_close(listener);
            open--;
            closed++;
        }
    }
    return closed;
}

static void take_handed_sockets(http_server *server)
{
    for (int descriptor; (descriptor = http_handover_receive(server->handover)) >= 0;) {
        scope_endpoint endpoint = http_socket_endpoint(descriptor);
        if (!scope_address_is_loopback(&endpoint.address)) {
            close(descriptor);
            continue;
        }
        close_consoles(server, HTTP_MAX_CONSOLE_LISTENERS - 1);
        http_listener_open(server, HTTP_LISTENER_CONSOLE, descriptor, NULL);
    }
}

void http_console_open(void *context, http_request *request)
{
    http_server *server = context;
    json_t *body = http_request_body(request);
    uint64_t network = (uint64_t)json_integer_value(json_object_get(body, "network"));
    json_int_t port = json_integer_value(json_object_get(body, "port"));
    json_int_t until = json_integer_value(json_object_get(body, "until"));
    take_handed_sockets(server);
    http_listener *found = json_is_true(json_object_get(body, "reuse")) ? find_console(server, network) : NULL;
    SCOPE_LIST_EACH (http_listener, listener, &server->listeners, node) {
        if (listener->kind == HTTP_LISTENER_CONSOLE && listener->network == network && listener->endpoint.port == port)
            found = listener;
    }
    if (!found) {
        http_reply_error(request, 400, "no socket on loopback was handed over; use `scopecast console`");
        return;
    }
    found->wanted_until = SCOPE_MAX(found->wanted_until, until);
    note_ports(server);
    http_reply_json(request, 200, json_pack("{so sb}", "url", http_listener_url(found), "reopens", can_reopen(found)));
}

void http_console_close(void *server, http_request *request)
{
    int closed = close_consoles(server, 0);
    note_ports(server);
    http_reply_json(request, 200, json_pack("{si}", "closed", closed));
}
