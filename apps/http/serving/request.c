#include "apps/http/serving/private.h"
#include "libscope/base/memory.h"
#include "libscope/base/parse.h"
#include "libscope/base/text.h"

#include <assert.h>
#include <event2/buffer.h>
#include <inttypes.h>
#include <string.h>

http_request *http_request_new(http_connection *connection, struct evhttp_request *raw)
{
    http_request *request = SCOPE_NEW(http_request);
    request->connection = connection;
    request->raw = raw;
    request->query.tqh_last = &request->query.tqh_first;
    connection->request = request;
    http_connection_enter(connection, HTTP_HANDLING);
    return request;
}

void http_request_free(http_request *request)
{
    for (size_t i = 0; i < request->segment_count; i++)
        free(request->segments[i]);
    evhttp_clear_headers(&request->query);
    json_decref(request->body);
    free(request);
}

static bool is_text(const char *text)
{
    return scope_text_is_utf8(text, strlen(text));
}

/* Splits before decoding, so that an escaped slash stays within its segment. */
static bool read_path(http_request *request, const char *path)
{
    while (*path == '/' && request->segment_count < HTTP_MAX_SEGMENTS) {
        size_t length = strcspn(++path, "/");
        char *escaped = strndup(path, length);
        char *segment = escaped ? evhttp_uridecode(escaped, 0, NULL) : NULL;
        free(escaped);
        if (!segment)
            return false;
        request->segments[request->segment_count++] = segment;
        if (!is_text(segment))
            return false;
        path += length;
    }
    return *path == '\0';
}

static bool read_query(http_request *request, const char *query)
{
    if (query && evhttp_parse_query_str(query, &request->query) != 0)
        return false;
    for (const struct evkeyval *pair = request->query.tqh_first; pair; pair = pair->next.tqe_next)
        if (!is_text(pair->value))
            return false;
    return true;
}

bool http_request_read_target(http_request *request)
{
    const struct evhttp_uri *uri = evhttp_request_get_evhttp_uri(request->raw);
    const char *path = evhttp_uri_get_path(uri);
    if (path && !strstr(evhttp_request_get_uri(request->raw), "%00") && read_path(request, path) &&
        read_query(request, evhttp_uri_get_query(uri)))
        return true;
    http_reply_error(request, 400, "the URL is malformed; use at most %d segments and key=value pairs, in UTF-8",
                     HTTP_MAX_SEGMENTS);
    return false;
}

bool http_request_read_body(http_request *request)
{
    static const char byte_order_mark[] = "\xef\xbb\xbf";
    struct evbuffer *input = evhttp_request_get_input_buffer(request->raw);
    if (evbuffer_search(input, byte_order_mark, 3, NULL).pos == 0)
        evbuffer_drain(input, 3);
    size_t size = evbuffer_get_length(input);
    json_error_t error;
    request->body = size == 0 ? json_object()
                              : json_loadb((char *)evbuffer_pullup(input, -1), size, JSON_REJECT_DUPLICATES, &error);
    if (json_is_object(request->body))
        return true;
    http_reply_error(request, 400, "the body must be one JSON object: %s",
                     request->body ? "this is an array" : error.text);
    return false;
}

bool http_request_matches(const http_request *request, const char *path)
{
    for (size_t i = 0; i < request->segment_count; i++) {
        if (*path != '/')
            return false;
        size_t length = strcspn(++path, "/");
        const char *segment = request->segments[i];
        if (*path == '{' ? *segment == '\0' : strlen(segment) != length || memcmp(segment, path, length) != 0)
            return false;
        path += length;
    }
    return *path == '\0';
}

const char *http_request_parameter(const http_request *request, const char *name)
{
    size_t length = strlen(name), index = 0;
    const char *path = request->route->path;
    for (; path && !(path[1] == '{' && strncmp(path + 2, name, length) == 0 && path[2 + length] == '}'); index++)
        path = strchr(path + 1, '/');
    assert(path);
    return request->segments[index];
}

const char *http_request_query(const http_request *request, const char *key)
{
    return evhttp_find_header(&request->query, key);
}

const char *http_request_header(const http_request *request, const char *name)
{
    return evhttp_find_header(evhttp_request_get_input_headers(request->raw), name);
}

bool http_request_integer(http_request *request, const char *key, int64_t least, int64_t most, int64_t *value)
{
    assert(least >= 0);
    const char *text = http_request_query(request, key);
    uint64_t number;
    if (!text)
        return true;
    if (scope_parse_unsigned(text, (uint64_t)least, (uint64_t)most, &number)) {
        *value = (int64_t)number;
        return true;
    }
    http_reply_error(request, 400, "%s must be a whole number from %" PRId64 " to %" PRId64, key, least, most);
    return false;
}

bool http_request_page(http_request *request, http_page *page)
{
    int64_t offset = 0, limit = HTTP_DEFAULT_PAGE;
    if (!http_request_integer(request, "offset", 0, INT32_MAX, &offset) ||
        !http_request_integer(request, "limit", 1, HTTP_MAX_PAGE, &limit))
        return false;
    *page = (http_page){(size_t)offset, (size_t)limit};
    return true;
}

void http_page_describe(const http_page *page, size_t total, json_t *document)
{
    size_t next = page->offset + page->limit;
    json_object_set_new(document, "total", json_integer((json_int_t)total));
    json_object_set_new(document, "next", next < total ? json_integer((json_int_t)next) : json_null());
}

json_t *http_request_body(const http_request *request)
{
    return request->body;
}

const char *http_request_caller(const http_request *request)
{
    return request->caller;
}

bool http_request_is_admin(const http_request *request)
{
    return request->role >= HTTP_ROLE_ADMIN;
}
