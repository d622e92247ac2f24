/* Server-sent events. A stream is a request that is never finished. Nothing waits for a subscriber: one that falls too
 * far behind is cut off, and starts afresh when it reconnects. */
#include "apps/http/serving/private.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <string.h>

#define MAX_BACKLOG_BYTES 1048576

static const struct timeval heartbeat_interval = {.tv_sec = 5};
static const struct timeval write_timeout = {.tv_sec = 60};
/* Events are gathered for this long, so that a storm of them costs few writes and wakes the subscriber seldom. */
static const struct timeval gathering_time = {.tv_usec = 20000};

static void send_text(http_request *stream, const void *text, size_t size)
{
    const struct evbuffer *unsent = bufferevent_get_output(stream->connection->buffers);
    if (evbuffer_get_length(unsent) + evbuffer_get_length(stream->gathered) > MAX_BACKLOG_BYTES) {
        http_connection_close(stream->connection);
        return;
    }
    evbuffer_add(stream->gathered, text, size);
    struct event *flush = stream->connection->listener->server->flush;
    if (!evtimer_pending(flush, NULL))
        evtimer_add(flush, &gathering_time);
}

void http_stream_flush(int descriptor, short what, void *context)
{
    (void)descriptor, (void)what;
    http_server *server = context;
    SCOPE_LIST_EACH (http_request, stream, &server->streams, stream_node) {
        if (evbuffer_get_length(stream->gathered) > 0)
            evhttp_send_reply_chunk(stream->raw, stream->gathered);
    }
}

static struct evbuffer *frame(const json_t *event)
{
    struct evbuffer *text = evbuffer_new();
    evbuffer_add_printf(text, "data: ");
    http_json_write(event, text);
    evbuffer_add_printf(text, "\n");
    return text;
}

static void greet(http_request *stream, const char *daemon)
{
    char text[96];
    int size = snprintf(text, sizeof text, "data: {\"event\":\"hello\",\"daemon\":\"%s\"}\n\n", daemon);
    send_text(stream, text, (size_t)size);
}

void http_stream_subscribe(void *context, http_request *request)
{
    http_server *server = context;
    http_connection *connection = request->connection;
    if (evhttp_request_get_command(request->raw) == EVHTTP_REQ_HEAD) {
        http_reply_bytes(request, 200, "text/event-stream", (scope_bytes){(const uint8_t *)"", 0});
        return;
    }
    if (connection->listener->streams >= HTTP_MAX_STREAMS) {
        http_reply_error(request, 503, "%d event streams are open already; close one", HTTP_MAX_STREAMS);
        return;
    }
    connection->listener->streams++;
    request->gathered = evbuffer_new();
    http_connection_enter(connection, HTTP_STREAMING);
    scope_list_append(&server->streams, &request->stream_node);
    if (server->streams.count == 1)
        event_add(server->heartbeat, &heartbeat_interval);
    http_reply_standard_headers(request, "text/event-stream");
    evhttp_send_reply_start(request->raw, 200, NULL);
    /* libevent reads nothing while it answers, and would not see the client leave. */
    bufferevent_enable(connection->buffers, EV_READ);
    bufferevent_set_timeouts(connection->buffers, NULL, &write_timeout);
    greet(request, server->daemon);
}

void http_stream_forget(http_server *server, http_request *stream)
{
    scope_list_remove(&server->streams, &stream->stream_node);
    evbuffer_free(stream->gathered);
    http_request_free(stream);
    if (server->streams.count == 0)
        event_del(server->heartbeat);
}

/* Shows subscribers that the daemon lives, and ends the streams whose tokens no longer hold. */
void http_stream_heartbeat(int descriptor, short what, void *context)
{
    (void)descriptor, (void)what;
    http_server *server = context;
    SCOPE_LIST_EACH (http_request, stream, &server->streams, stream_node) {
        http_access_identify(stream);
        if (stream->role < HTTP_ROLE_VIEWER)
            http_connection_close(stream->connection);
        else
            send_text(stream, ":\n\n", 3);
    }
}

/* Each pair in the stream's query rules out the events that have another value under that key. */
static bool is_wanted(const http_request *stream, const json_t *event)
{
    for (const struct evkeyval *pair = stream->query.tqh_first; pair; pair = pair->next.tqe_next) {
        const char *value = json_string_value(json_object_get(event, pair->key));
        if (value && strcmp(value, pair->value) != 0)
            return false;
    }
    return true;
}

bool http_server_has_subscribers(const http_server *server)
{
    return server->streams.count > 0;
}

void http_server_publish(http_server *server, json_t *event)
{
    if (event && http_server_has_subscribers(server)) {
        struct evbuffer *text = frame(event);
        SCOPE_LIST_EACH (http_request, stream, &server->streams, stream_node) {
            if (is_wanted(stream, event))
                send_text(stream, evbuffer_pullup(text, -1), evbuffer_get_length(text));
        }
        evbuffer_free(text);
    }
    json_decref(event);
}
