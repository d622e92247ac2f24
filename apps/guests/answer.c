#include "apps/guests/private.h"

#include "apps/guests/head.h"

#include <string.h>
#include <strings.h>

enum { KEY_LENGTH = 24 };

static const char standard_headers[] =
    "Cache-Control: no-cache\r\n"
    "Content-Security-Policy: default-src 'self'; img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'\r\n"
    "Referrer-Policy: no-referrer\r\n"
    "X-Content-Type-Options: nosniff\r\n";

static const struct refusal {
    int status;
    const char *name;
    const char *header;
    const char *words;
} refusals[] = {
    {400, "Bad Request", "", "This is no request that the guests' port can read."},
    {403, "Forbidden", "", "The Origin header is not this port's. Behind a proxy, give its URL as --guests-url."},
    {404, "Not Found", "", "There is nothing here. Open the link that the chair sent."},
    {405, "Method Not Allowed", "Allow: GET, HEAD\r\n", "The guests' port takes only GET and HEAD."},
    {426, "Upgrade Required", "Upgrade: websocket\r\nSec-WebSocket-Version: 13\r\n",
     "This is a WebSocket of version 13. A proxy must pass the Upgrade and Connection headers on."},
    {431, "Request Header Fields Too Large", "", "The request is too long. Clear this site's cookies."},
};

static void refuse(guest_socket *socket, int status)
{
    const struct refusal *refusal = refusals;
    while (refusal->status != status)
        refusal++;
    evbuffer_add_printf(bufferevent_get_output(socket->buffers),
                        "HTTP/1.1 %d %s\r\n%s%sContent-Type: text/plain\r\nContent-Length: %zu\r\n"
                        "Connection: close\r\n\r\n%s\n",
                        status, refusal->name, standard_headers, refusal->header, strlen(refusal->words) + 1,
                        refusal->words);
    socket->port->losses[GUEST_REFUSED]++;
    guest_connection_finish(socket, SCOPE_SECOND);
}

static const char *type_of(const char *name)
{
    static const char *const types[][2] = {{".html", "text/html; charset=utf-8"},
                                           {".css", "text/css; charset=utf-8"},
                                           {".js", "text/javascript; charset=utf-8"},
                                           {".svg", "image/svg+xml"}};
    const char *ending = strrchr(name, '.');
    for (size_t i = 0; ending && i < SCOPE_COUNT_OF(types); i++) {
        if (strcmp(ending, types[i][0]) == 0)
            return types[i][1];
    }
    return "application/octet-stream";
}

static int send_file(guest_socket *socket, const guest_head *head)
{
    const char *name = head->path[1] ? head->path + 1 : "index.html";
    const scope_embedded_file *file = socket->port->site.files;
    while (file->name && strcmp(file->name, name) != 0)
        file++;
    if (!file->name)
        return 404;
    /* So that no request is on its way when the connection's time is up. */
    bool is_last = head->is_last || scope_clock_now() - socket->accepted_at > GUEST_LEASE / 2;
    struct evbuffer *output = bufferevent_get_output(socket->buffers);
    evbuffer_add_printf(output, "HTTP/1.1 200 OK\r\n%sContent-Type: %s\r\nContent-Length: %zu\r\n%s\r\n",
                        standard_headers, type_of(name), file->content.size, is_last ? "Connection: close\r\n" : "");
    if (strcmp(head->method, "GET") == 0 && file->content.size > 0)
        evbuffer_add_reference(output, file->content.data, file->content.size, NULL, NULL);
    if (is_last)
        guest_connection_finish(socket, 2 * GUEST_LEASE);
    return 0;
}

static int upgrade(guest_socket *socket, const guest_head *head, const guest_service *service)
{
    if (!head->upgrade || strcasecmp(head->upgrade, "websocket") != 0 || !head->version ||
        strcmp(head->version, "13") != 0)
        return 426;
    if (!head->key || strlen(head->key) != KEY_LENGTH || strcmp(head->method, "GET") != 0)
        return 400;
    if (!socket->port->tls)
        guest_head_forwarded_address(head, &socket->peer.address);
    evbuffer_add_printf(bufferevent_get_output(socket->buffers),
                        "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
                        "Sec-WebSocket-Accept: %s\r\n\r\n",
                        session_websocket_accept(head->key).text);
    guest_connection_upgrade(socket, service);
    return 0;
}

/* Returns 0, or the status that refuses it. */
static int serve(guest_socket *socket, size_t size)
{
    char text[GUEST_MAX_HEAD + 1];
    evbuffer_remove(bufferevent_get_input(socket->buffers), text, size);
    text[size] = '\0';
    guest_head head;
    int status = guest_head_read(text, size, &head);
    if (status != 0)
        return status;
    if (!guest_head_has_own_origin(&head, socket->port->url, !socket->port->tls))
        return 403;
    for (const guest_service *service = socket->port->site.services; service->path; service++) {
        if (strcmp(service->path, head.path) == 0)
            return upgrade(socket, &head, service);
    }
    return send_file(socket, &head);
}

void guest_answer(guest_socket *socket)
{
    struct evbuffer *input = bufferevent_get_input(socket->buffers);
    ev_ssize_t end = evbuffer_search(input, "\r\n\r\n", 4, NULL).pos;
    size_t size = end < 0 ? evbuffer_get_length(input) : (size_t)end + 4;
    int status = 0;
    if (size > GUEST_MAX_HEAD)
        status = 431;
    else if (end >= 0)
        status = serve(socket, size);
    if (status != 0)
        refuse(socket, status);
}
