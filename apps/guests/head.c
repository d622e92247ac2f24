#include "apps/guests/head.h"

#include <string.h>
#include <strings.h>

/* Ends the line, and moves on to the next. NULL if it has no proper end, or holds a control character. */
static char *take_line(char **text)
{
    char *line = *text;
    char *end = line;
    while ((unsigned char)*end >= ' ' || *end == '\t')
        end++;
    if (strncmp(end, "\r\n", 2) != 0)
        return NULL;
    *text = end + 2;
    while (end > line && (end[-1] == ' ' || end[-1] == '\t'))
        end--;
    *end = '\0';
    return line;
}

static bool read_request_line(char *line, guest_head *head)
{
    head->method = strsep(&line, " ");
    char *target = strsep(&line, " ");
    if (!line || *target != '/')
        return false;
    head->path = strsep(&target, "?");
    head->is_last = strcmp(line, "HTTP/1.0") == 0;
    return head->is_last || strcmp(line, "HTTP/1.1") == 0;
}

static bool read_header(char *line, guest_head *head)
{
    const struct {
        const char *name;
        const char **value;
    } single[] = {{"Host", &head->host},
                  {"Origin", &head->origin},
                  {"Upgrade", &head->upgrade},
                  {"Sec-WebSocket-Key", &head->key},
                  {"Sec-WebSocket-Version", &head->version}};
    const char *name = strsep(&line, ":");
    if (!line || *name == '\0' || strpbrk(name, " \t"))
        return false;
    const char *value = line + strspn(line, " \t");
    for (size_t i = 0; i < SCOPE_COUNT_OF(single); i++) {
        if (strcasecmp(name, single[i].name) != 0)
            continue;
        if (*single[i].value)
            return false;
        *single[i].value = value;
    }
    if (strcasecmp(name, "X-Forwarded-For") == 0)
        head->forwarded_for = value;
    if (strcasecmp(name, "Connection") == 0 && strcasestr(value, "close"))
        head->is_last = true;
    return strcasecmp(name, "Transfer-Encoding") != 0 &&
           (strcasecmp(name, "Content-Length") != 0 || strcmp(value, "0") == 0);
}

int guest_head_read(char *text, size_t size, guest_head *head)
{
    *head = (guest_head){0};
    const char *end = text + size;
    char *line = take_line(&text);
    if (!line || !read_request_line(line, head))
        return 400;
    if (strcmp(head->method, "GET") != 0 && strcmp(head->method, "HEAD") != 0)
        return 405;
    while ((line = take_line(&text)) && *line) {
        if (!read_header(line, head))
            return 400;
    }
    return line && text == end && head->host ? 0 : 400;
}

static bool is_origin_of(const char *origin, const char *scheme, const char *host)
{
    return strncmp(origin, scheme, strlen(scheme)) == 0 && strcasecmp(origin + strlen(scheme), host) == 0;
}

bool guest_head_has_own_origin(const guest_head *head, const char *url, bool is_plain)
{
    if (!head->origin || is_origin_of(head->origin, "https://", head->host) ||
        (is_plain && is_origin_of(head->origin, "http://", head->host)))
        return true;
    const char *host = strstr(url, "://");
    size_t length = host ? (size_t)(strchrnul(host + 3, '/') - url) : 0;
    return host && strlen(head->origin) == length && strncasecmp(head->origin, url, length) == 0;
}

bool guest_head_forwarded_address(const guest_head *head, scope_address *address)
{
    if (!head->forwarded_for)
        return false;
    const char *comma = strrchr(head->forwarded_for, ',');
    const char *last = comma ? comma + 1 : head->forwarded_for;
    scope_address named;
    if (!scope_address_parse(last + strspn(last, " \t"), &named))
        return false;
    *address = named;
    return true;
}
