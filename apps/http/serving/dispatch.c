/* Takes a request through the checks, to its route. */
#include "apps/http/serving/private.h"

#include <string.h>

static const char *method_of(const http_request *request)
{
    switch (evhttp_request_get_command(request->raw)) {
    case EVHTTP_REQ_GET:
    case EVHTTP_REQ_HEAD:
        return "GET";
    case EVHTTP_REQ_POST:
        return "POST";
    case EVHTTP_REQ_PUT:
        return "PUT";
    case EVHTTP_REQ_PATCH:
        return "PATCH";
    case EVHTTP_REQ_DELETE:
        return "DELETE";
    default:
        return "";
    }
}

/* Sets the request's route and returns its service; or else lists the methods that the path does have. */
static const http_service *find_route(const http_server *server, http_request *request, char *allowed, size_t size)
{
    for (const http_service *service = server->services; service < server->services + server->service_count;
         service++) {
        for (size_t i = 0; i < service->route_count; i++) {
            const http_route *route = &service->routes[i];
            if (!http_request_matches(request, route->path))
                continue;
            if (strcmp(route->method, method_of(request)) == 0) {
                request->route = route;
                return service;
            }
            size_t used = strlen(allowed);
            snprintf(allowed + used, size - used, "%s%s", used ? ", " : "", route->method);
        }
    }
    return NULL;
}

/* What does not exist is guarded like what does. */
static void refuse(const http_server *server, http_request *request, const char *allowed)
{
    if (!http_access_require(request, strcmp(method_of(request), "GET") == 0 ? HTTP_ROLE_VIEWER : HTTP_ROLE_ADMIN))
        return;
    if (*allowed) {
        http_reply_header(request, "Allow", allowed);
        http_reply_error(request, 405, "this path takes only %s", allowed);
    } else {
        http_reply_error(request, 404, "scopecast-%s has no such path; /api/v1/routes lists those that it has",
                         server->daemon);
    }
}

void http_dispatch(struct evhttp_request *raw, void *context)
{
    http_listener *listener = context;
    http_request *request = http_request_new(http_connection_find(listener, raw), raw);
    if (!http_access_check_site(request) || !http_request_read_target(request))
        return;
    http_access_identify(request);
    char allowed[64] = "";
    const http_service *service = find_route(listener->server, request, allowed, sizeof allowed);
    if (!service)
        refuse(listener->server, request, allowed);
    else if (http_access_require(request, request->route->role) && http_request_read_body(request))
        request->route->handle(service->context, request);
}
