#include "apps/http/serving/private.h"
#include "apps/http/sockets.h"
#include "libscope/base/memory.h"

#include <event2/listener.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <unistd.h>

#if HTTP_ANNOUNCES_CONNECTIONS
static int on_new_request(struct evhttp_request *raw, void *listener)
{
    return http_connection_find(listener, raw) ? 0 : -1;
}
#endif

static struct evhttp *new_http(http_listener *listener)
{
    struct evhttp *http = evhttp_new(listener->server->base);
    evhttp_set_max_headers_size(http, HTTP_MAX_HEADER_BYTES);
    evhttp_set_max_body_size(http, HTTP_MAX_BODY_BYTES);
    evhttp_set_allowed_methods(http, (uint16_t)~EVHTTP_REQ_CONNECT);
    evhttp_set_bevcb(http, http_connection_accept, listener);
#if HTTP_ANNOUNCES_CONNECTIONS
    evhttp_set_newreqcb(http, on_new_request, listener);
#endif
    evhttp_set_gencb(http, http_dispatch, listener);
    return http;
}

http_listener *http_listener_open(http_server *server, http_listener_kind kind, int descriptor, SSL_CTX *tls)
{
    evutil_make_socket_nonblocking(descriptor);
    struct evconnlistener *socket = evconnlistener_new(
        server->base, NULL, NULL, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, HTTP_MAX_CONNECTIONS, descriptor);
    if (!socket) {
        close(descriptor);
        SSL_CTX_free(tls);
        return NULL;
    }
    http_listener *listener = SCOPE_NEW(http_listener);
    *listener = (http_listener){.server = server, .kind = kind, .tls = tls, .descriptor = descriptor};
    if (kind != HTTP_LISTENER_UNIX) {
        listener->endpoint = http_socket_endpoint(descriptor);
        listener->network = http_socket_network(descriptor);
        setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    }
    listener->http = new_http(listener);
    evhttp_bind_listener(listener->http, socket);
    scope_list_append(&server->listeners, &listener->node);
    return listener;
}

void http_listener_close(http_listener *listener)
{
    SCOPE_LIST_EACH (http_connection, connection, &listener->connections, node)
        http_connection_close(connection);
    evhttp_free(listener->http);
    SSL_CTX_free(listener->tls);
    scope_list_remove(&listener->server->listeners, &listener->node);
    free(listener);
}

json_t *http_listener_url(const http_listener *listener)
{
    return json_sprintf("%s://%s", listener->tls ? "https" : "http", scope_endpoint_text(&listener->endpoint).text);
}
