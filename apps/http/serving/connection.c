#include "apps/http/serving/private.h"
#include "libscope/base/memory.h"
#include "libscope/host/alarm.h"

#include <assert.h>
#include <errno.h>
#include <event2/bufferevent.h>
#include <event2/bufferevent_ssl.h>
#include <event2/event.h>
#include <fcntl.h>
#include <openssl/ssl.h>
#include <sys/socket.h>

/* For the whole of each state, however the client spaces its bytes. 0 is no limit. */
static const int state_seconds[] = {[HTTP_WAITING] = 10, [HTTP_REPLYING] = 60, [HTTP_DRAINING] = 2};

void http_connection_enter(http_connection *connection, http_connection_state state)
{
    connection->state = state;
    if (state_seconds[state])
        evtimer_add(connection->deadline, &(struct timeval){.tv_sec = state_seconds[state]});
    else
        evtimer_del(connection->deadline);
}

static void release(http_connection *connection)
{
    scope_loop_unwatch(connection->drain);
    scope_list_remove(&connection->listener->connections, &connection->node);
    event_free(connection->deadline);
    free(connection);
}

static void on_drain(int descriptor, short what, void *connection)
{
    (void)what;
    char ignored[16384];
    ssize_t size = recv(descriptor, ignored, sizeof ignored, MSG_DONTWAIT);
    if (size == 0 || (size < 0 && errno != EAGAIN))
        release(connection);
}

/* Closing a socket with unread input resets it, and a client that is still sending too large a body would never see
 * the refusal. So its input is thrown away for a moment first. */
static void drain(http_connection *connection)
{
    int descriptor = fcntl(bufferevent_getfd(connection->buffers), F_DUPFD_CLOEXEC, 0);
    if (descriptor < 0) {
        release(connection);
        return;
    }
    shutdown(descriptor, SHUT_WR); /* the copy would keep the client from seeing the end */
    connection->drain = scope_loop_watch(connection->listener->server->base, descriptor, on_drain, connection);
    http_connection_enter(connection, HTTP_DRAINING);
}

static void part_from_request(http_connection *connection)
{
    http_request *request = connection->request;
    if (!request)
        return;
    /* After a failure libevent leaves an unanswered request for us to free; otherwise it frees it itself. */
    if (!evhttp_request_get_connection(request->raw))
        evhttp_request_free(request->raw);
    request->raw = NULL;
    request->connection = NULL;
    connection->request = NULL;
    if (connection->state == HTTP_STREAMING) {
        connection->listener->streams--;
        http_stream_forget(connection->listener->server, request);
    }
}

static void on_closed(struct evhttp_connection *raw, void *context)
{
    (void)raw;
    part_from_request(context);
    drain(context);
}

static void adopt(http_connection *connection, struct evhttp_connection *raw)
{
    bufferevent_decref(connection->buffers);
    event_del(connection->deadline); /* it may be active */
    connection->raw = raw;
    evhttp_connection_set_closecb(raw, on_closed, connection);
    http_connection_enter(connection, HTTP_WAITING);
}

/* libevent makes its connection only after asking us for the buffers. From 2.2 it announces it at once. 2.1 has no such
 * call, and shows it only as the argument of the buffers' callbacks. False if libevent has given up on it. */
static bool adopt_unannounced(http_connection *connection)
{
    void *raw = NULL;
#if !HTTP_ANNOUNCES_CONNECTIONS
    bufferevent_getcb(connection->buffers, NULL, NULL, NULL, &raw);
#endif
    if (raw) {
        adopt(connection, raw);
    } else {
        bufferevent_decref(connection->buffers);
        release(connection);
    }
    return raw;
}

void http_connection_close(http_connection *connection)
{
    if (!connection->raw && !adopt_unannounced(connection))
        return;
    if (connection->state != HTTP_DRAINING) {
        part_from_request(connection);
        evhttp_connection_set_closecb(connection->raw, NULL, NULL);
        evhttp_connection_free(connection->raw);
    }
    release(connection);
}

/* The oldest idle connection goes, so that idlers keep nobody out; failing that, the oldest that is not a stream. */
static void make_room(http_listener *listener)
{
    if (listener->connections.count < HTTP_MAX_CONNECTIONS)
        return;
    http_connection *oldest = NULL;
    SCOPE_LIST_EACH (http_connection, connection, &listener->connections, node) {
        if (connection->state == HTTP_WAITING || connection->state == HTTP_DRAINING) {
            oldest = connection;
            break;
        }
        if (!oldest && connection->state != HTTP_STREAMING)
            oldest = connection;
    }
    assert(oldest); /* there are fewer streams than connections */
    http_connection_close(oldest);
}

static void on_deadline(int descriptor, short what, void *context)
{
    (void)descriptor, (void)what;
    http_connection *connection = context;
    if (connection->raw)
        http_connection_close(connection);
    else
        adopt_unannounced(connection);
}

static struct bufferevent *new_buffers(struct event_base *base, SSL_CTX *tls)
{
    struct bufferevent *buffers =
        tls ? bufferevent_openssl_socket_new(base, -1, SSL_new(tls), BUFFEREVENT_SSL_ACCEPTING, BEV_OPT_CLOSE_ON_FREE)
            : bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);
    assert(buffers); /* given NULL, libevent would serve the connection in the clear */
    if (tls)
        bufferevent_openssl_set_allow_dirty_shutdown(buffers, 1);
    /* libevent's own limits do not cover the lines between a body's chunks. */
    bufferevent_setwatermark(buffers, EV_READ, 0, HTTP_MAX_HEADER_BYTES + HTTP_MAX_BODY_BYTES);
    return buffers;
}

struct bufferevent *http_connection_accept(struct event_base *base, void *context)
{
    http_listener *listener = context;
    make_room(listener);
    http_connection *connection = SCOPE_NEW(http_connection);
    connection->listener = listener;
    connection->buffers = new_buffers(base, listener->tls);
    bufferevent_incref(connection->buffers);
    connection->deadline = evtimer_new(base, on_deadline, connection);
    event_active(connection->deadline, EV_TIMEOUT, 0);
    scope_list_append(&listener->connections, &connection->node);
    return connection->buffers;
}

http_connection *http_connection_find(http_listener *listener, struct evhttp_request *raw)
{
    struct bufferevent *buffers = evhttp_connection_get_bufferevent(evhttp_request_get_connection(raw));
    SCOPE_LIST_EACH (http_connection, connection, &listener->connections, node) {
        if (connection->state == HTTP_DRAINING || connection->buffers != buffers)
            continue;
        if (!connection->raw)
            adopt(connection, evhttp_request_get_connection(raw));
        return connection;
    }
    return NULL;
}
