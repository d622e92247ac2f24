#include "apps/http/serving/private.h"
#include "libscope/base/text.h"

#include <assert.h>
#include <event2/buffer.h>
#include <stdlib.h>

void http_reply_header(http_request *request, const char *name, const char *value)
{
    if (request->raw)
        evhttp_add_header(evhttp_request_get_output_headers(request->raw), name, value);
}

void http_reply_standard_headers(http_request *request, const char *content_type)
{
    http_reply_header(request, "Content-Type", content_type);
    http_reply_header(request, "Cache-Control", "no-store");
    http_reply_header(request, "X-Content-Type-Options", "nosniff");
    http_reply_header(request, "Content-Security-Policy",
                      "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'");
}

static void on_sent(struct evhttp_request *raw, void *connection)
{
    (void)raw;
    http_connection_enter(connection, HTTP_WAITING);
}

/* Sends what is in the request's output buffer. */
static void finish(http_request *request, int status, const char *content_type)
{
    assert(status >= 200 && status < 600);
    http_connection *connection = request->connection;
    if (connection) {
        struct evbuffer *body = evhttp_request_get_output_buffer(request->raw);
        if (evhttp_request_get_command(request->raw) == EVHTTP_REQ_HEAD || status == 204)
            evbuffer_drain(body, evbuffer_get_length(body));
        connection->listener->server->answers[status / 100 - 2]++;
        connection->request = NULL;
        http_connection_enter(connection, HTTP_REPLYING);
        http_reply_standard_headers(request, content_type);
        evhttp_request_set_on_complete_cb(request->raw, on_sent, connection);
        evhttp_send_reply(request->raw, status, NULL, NULL);
    }
    http_request_free(request);
}

void http_reply_buffer(http_request *request, int status, const char *content_type, struct evbuffer *body)
{
    if (request->raw)
        evbuffer_add_buffer(evhttp_request_get_output_buffer(request->raw), body);
    finish(request, status, content_type);
}

void http_reply_bytes(http_request *request, int status, const char *content_type, scope_bytes body)
{
    if (request->raw)
        evbuffer_add(evhttp_request_get_output_buffer(request->raw), body.data, body.size);
    finish(request, status, content_type);
}

static int append(const char *text, size_t size, void *buffer)
{
    return evbuffer_add(buffer, text, size);
}

void http_json_write(const json_t *document, struct evbuffer *buffer)
{
    json_dump_callback(document, append, buffer, JSON_COMPACT | JSON_REAL_PRECISION(15));
    evbuffer_add(buffer, "\n", 1);
}

void http_reply_json(http_request *request, int status, json_t *document)
{
    if (!document && status != 204) {
        status = 500;
        document = json_pack("{ss}", "error", "the daemon could not put its answer into JSON; please report this");
    }
    if (request->raw)
        http_json_write(document, evhttp_request_get_output_buffer(request->raw));
    json_decref(document);
    finish(request, status, "application/json");
}

void http_reply_error(http_request *request, int status, const char *format, ...)
{
    char line[512];
    SCOPE_TEXT_FORMAT(line, sizeof line, format);
    char *printable = scope_text_printable(line);
    http_reply_json(request, status, json_pack("{ss}", "error", printable));
    free(printable);
}
