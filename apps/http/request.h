/* One request, as a route's handler sees it. By then the caller has the route's role, and the path, query and body are
 * well-formed UTF-8.
 *
 * Each request is answered exactly once, in the handler or at any time after it. It stays valid until then, even if
 * the client has gone or the server has closed, and the answer frees it. */
#pragma once

#include "libscope/base/cursor.h"

#include <jansson.h>

struct evbuffer;

typedef struct http_request http_request;

#define HTTP_DEFAULT_PAGE 1000
#define HTTP_MAX_PAGE 10000

typedef struct http_page {
    size_t offset;
    size_t limit;
} http_page;

/* The decoded segment that stands where the route has {name}. */
const char *http_request_parameter(const http_request *request, const char *name);
/* NULL if absent. */
const char *http_request_query(const http_request *request, const char *key);

/* These read the query, and leave the value alone if the key is absent. False means that they have answered 400. */
SCOPE_MUST_CHECK bool http_request_integer(http_request *request, const char *key, int64_t least, int64_t most,
                                           int64_t *value);
SCOPE_MUST_CHECK bool http_request_page(http_request *request, http_page *page);

/* Borrowed. Always an object, and an empty one if nothing was sent. */
json_t *http_request_body(const http_request *request);

/* "local" or "token ID", for an audit log. */
const char *http_request_caller(const http_request *request);
bool http_request_is_admin(const http_request *request);

/* Sets "total", and "next" to the offset of the next page or null. */
void http_page_describe(const http_page *page, size_t total, json_t *document);

/* Takes the reference. */
void http_reply_json(http_request *request, int status, json_t *document);
/* {"error": "one line that names the cause and the remedy"} */
SCOPE_PRINTF(3, 4) void http_reply_error(http_request *request, int status, const char *format, ...);
/* Empties the buffer, and copies nothing. */
void http_reply_buffer(http_request *request, int status, const char *content_type, struct evbuffer *body);
/* Copies the bytes. */
void http_reply_bytes(http_request *request, int status, const char *content_type, scope_bytes body);
