/* What the server's parts share. A server has listeners, a listener has connections, and a connection has at most one
 * request in hand, or else is an event stream.
 *
 *     WAITING --request--> HANDLING --answer--> REPLYING --sent--> WAITING
 *                              '--subscribe--> STREAMING
 *     any state --closed by either side, or out of time--> DRAINING --> gone
 *
 * libevent parses HTTP and owns the socket until DRAINING. It bounds neither the number of connections nor the time
 * that a request may take, so connection.c does. */
#pragma once

#include "apps/http/server.h"
#include "db/tokens.h"
#include "libscope/base/list.h"
#include "libscope/base/time.h"

#include <event2/event.h>
#include <event2/http.h>
#include <event2/keyvalq_struct.h>
#include <openssl/types.h>

#define HTTP_ANNOUNCES_CONNECTIONS (LIBEVENT_VERSION_NUMBER >= 0x02020000)

#define HTTP_MAX_HEADER_BYTES 16384
#define HTTP_MAX_BODY_BYTES 65536
#define HTTP_MAX_SEGMENTS 8
/* For each listener, so that callers from afar never crowd out local ones. */
#define HTTP_MAX_CONNECTIONS 128
#define HTTP_MAX_STREAMS 64
#define HTTP_MAX_CONSOLE_LISTENERS 4

typedef enum http_listener_kind { HTTP_LISTENER_UNIX, HTTP_LISTENER_TCP, HTTP_LISTENER_CONSOLE } http_listener_kind;

typedef struct http_listener {
    scope_list_node node;
    http_server *server;
    http_listener_kind kind;
    struct evhttp *http;
    SSL_CTX *tls;
    scope_endpoint endpoint;
    uint64_t network;
    int descriptor;
    json_int_t wanted_until; /* a console's: when its last link expires, in seconds since 1970 */
    scope_list connections;  /* oldest first */
    size_t streams;
} http_listener;

typedef enum http_connection_state {
    HTTP_WAITING,
    HTTP_HANDLING,
    HTTP_REPLYING,
    HTTP_STREAMING,
    HTTP_DRAINING,
} http_connection_state;

typedef struct http_connection {
    scope_list_node node;
    http_listener *listener;
    http_connection_state state;
    struct bufferevent *buffers;
    struct evhttp_connection *raw; /* NULL until adopted */
    struct event *deadline;
    struct event *drain;
    http_request *request; /* while HANDLING or STREAMING */
} http_connection;

struct http_request {
    scope_list_node stream_node;
    struct evbuffer *gathered;   /* a stream's events since the last flush */
    http_connection *connection; /* both NULL once the client has gone */
    struct evhttp_request *raw;
    const http_route *route;
    char *segments[HTTP_MAX_SEGMENTS];
    size_t segment_count;
    struct evkeyvalq query;
    json_t *body;
    http_role role;
    char caller[32];
};

struct http_server {
    struct event_base *base;
    const char *daemon;
    scope_endpoint configured;
    scope_time started;
    int handover;
    db *tokens; /* opened when the first token is shown */
    scope_list listeners;
    http_service *services;
    size_t service_count, service_capacity;
    scope_list streams;
    struct event *heartbeat;
    struct event *flush;
    uint64_t answers[4]; /* 2xx to 5xx */
};

/* listener.c. Opening takes the descriptor and the TLS context, even when it fails. */
http_listener *http_listener_open(http_server *server, http_listener_kind kind, int descriptor, SSL_CTX *tls);
void http_listener_close(http_listener *listener);
json_t *http_listener_url(const http_listener *listener);

/* connection.c */
struct bufferevent *http_connection_accept(struct event_base *base, void *listener);
http_connection *http_connection_find(http_listener *listener, struct evhttp_request *raw);
void http_connection_enter(http_connection *connection, http_connection_state state);
void http_connection_close(http_connection *connection);

/* request.c. False means that the request has been answered. */
http_request *http_request_new(http_connection *connection, struct evhttp_request *raw);
void http_request_free(http_request *request);
SCOPE_MUST_CHECK bool http_request_read_target(http_request *request);
SCOPE_MUST_CHECK bool http_request_read_body(http_request *request);
bool http_request_matches(const http_request *request, const char *path);
const char *http_request_header(const http_request *request, const char *name);

/* reply.c */
void http_json_write(const json_t *document, struct evbuffer *buffer);
void http_reply_header(http_request *request, const char *name, const char *value);
void http_reply_standard_headers(http_request *request, const char *content_type);

/* access.c. False means that the request has been answered. */
SCOPE_MUST_CHECK bool http_access_check_site(http_request *request);
void http_access_identify(http_request *request);
SCOPE_MUST_CHECK bool http_access_require(http_request *request, http_role role);

/* stream.c */
void http_stream_subscribe(void *server, http_request *request);
void http_stream_forget(http_server *server, http_request *stream);
void http_stream_flush(int descriptor, short what, void *server);
void http_stream_heartbeat(int descriptor, short what, void *server);

/* dispatch.c */
void http_dispatch(struct evhttp_request *raw, void *listener);

/* consoles.c */
void http_console_open(void *server, http_request *request);
void http_console_close(void *server, http_request *request);
void http_console_reopen(http_server *server);

/* own_routes.c */
http_service http_own_service(http_server *server);
