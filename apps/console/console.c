#include "apps/console/console.h"

#include "libscope/base/embedded.h"

#include <string.h>

extern const scope_embedded_file console_files[];

static const char *content_type_of(const char *name)
{
    static const char *const types[][2] = {
        {".html", "text/html; charset=utf-8"},
        {".css", "text/css; charset=utf-8"},
        {".js", "text/javascript; charset=utf-8"},
        {".svg", "image/svg+xml"},
    };
    const char *extension = strrchr(name, '.');
    for (size_t i = 0; extension && i < SCOPE_COUNT_OF(types); i++)
        if (strcmp(extension, types[i][0]) == 0)
            return types[i][1];
    return "application/octet-stream";
}

static void send_file(http_request *request, const char *name)
{
    const scope_embedded_file *file = console_files;
    while (file->name && strcmp(file->name, name) != 0)
        file++;
    if (file->name)
        http_reply_bytes(request, 200, content_type_of(name), file->content);
    else
        http_reply_error(request, 404, "the console has no such file; it starts at /");
}

static void show_page(void *context, http_request *request)
{
    (void)context;
    send_file(request, "index.html");
}

static void show_file(void *context, http_request *request)
{
    (void)context;
    send_file(request, http_request_parameter(request, "file"));
}

static void show_file_in_folder(void *context, http_request *request)
{
    (void)context;
    char name[128];
    snprintf(name, sizeof name, "%s/%s", http_request_parameter(request, "folder"),
             http_request_parameter(request, "file"));
    send_file(request, name);
}

void console_serve(http_server *server)
{
    static const http_route routes[] = {
        {"GET", "/", HTTP_ROLE_PUBLIC, show_page},
        {"GET", "/page/{file}", HTTP_ROLE_PUBLIC, show_file},
        {"GET", "/page/{folder}/{file}", HTTP_ROLE_PUBLIC, show_file_in_folder},
    };
    http_server_add(server, &(http_service){.routes = routes, .route_count = SCOPE_COUNT_OF(routes)});
}
