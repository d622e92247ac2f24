#include "libscope/playlist/url.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

enum { LONGEST = 2048 };

static bool skip(char **text, const char *prefix)
{
    bool found = strncasecmp(*text, prefix, strlen(prefix)) == 0;
    *text += found ? strlen(prefix) : 0;
    return found;
}

/* NULL for a URL of some other kind. */
static char *after_scheme(char *text, bool *rtp)
{
    if (skip(&text, "http://") || skip(&text, "https://")) {
        text += strcspn(text, "/");
        *rtp = skip(&text, "/rtp/");
        return *rtp || skip(&text, "/udp/") ? text : NULL;
    }
    *rtp = skip(&text, "rtp://");
    return *rtp || skip(&text, "udp://") || skip(&text, "igmp://") || !strstr(text, "://") ? text : NULL;
}

static const char *set_source(scope_channel_url *url, const char *source)
{
    if (!*source || strcmp(source, "0.0.0.0") == 0 || strcmp(source, "[::]") == 0)
        return NULL;
    if (strchr(source, ',') || (*url->source && strcmp(url->source, source) != 0))
        return "names more than one source";
    if (strlen(source) >= sizeof url->source)
        return "has too long a source";
    snprintf(url->source, sizeof url->source, "%s", source);
    return NULL;
}

/* The other options tune a player's buffers and sockets, and say nothing of the channel. */
static const char *read_query(scope_channel_url *url, char *query)
{
    const char *problem = NULL;
    while (query && !problem) {
        char *option = strsep(&query, "&");
        if (skip(&option, "sources=") || skip(&option, "source="))
            problem = set_source(url, option);
    }
    return problem;
}

const char *scope_channel_url_parse(const char *text, scope_channel_url *url)
{
    char copy[LONGEST];
    *url = (scope_channel_url){0};
    if (snprintf(copy, sizeof copy, "%s", text + strspn(text, " \t")) >= LONGEST)
        return "is too long";
    char *query = after_scheme(copy, &url->rtp);
    if (!query)
        return "is neither udp:// nor rtp://";
    char *place = strsep(&query, "?");
    for (size_t length = strlen(place); length > 0 && strchr("/ \t", place[length - 1]); length--)
        place[length - 1] = '\0';
    char *group = strrchr(place, '@');
    if (!scope_endpoint_parse(group ? group + 1 : place, &url->group) ||
        !scope_address_is_multicast(&url->group.address))
        return "names no multicast group, or no port from 1 to 65535";
    if (scope_address_is_link_local(&url->group.address))
        return "names a group that never leaves its link";
    place[group ? group - place : 0] = '\0';
    const char *problem = set_source(url, place);
    return problem ? problem : read_query(url, query);
}

const char *scope_channel_url_read(const char *text, scope_channel *channel, uint16_t *port)
{
    scope_channel_url url;
    const char *problem = scope_channel_url_parse(text, &url);
    *channel = (scope_channel){.group = url.group.address};
    *port = url.group.port;
    if (problem || !*url.source)
        return problem;
    if (!scope_address_parse(url.source, &channel->source) || !scope_address_is_unicast(&channel->source))
        return "has a source that is not a host's address";
    return channel->source.family == channel->group.family ? NULL : "mixes IPv4 and IPv6";
}

scope_label scope_channel_url_text(const scope_channel *channel, uint16_t port)
{
    scope_label label = scope_channel_text(channel);
    if (!channel->source.family)
        snprintf(label.text, sizeof label.text, channel->group.family == SCOPE_IPV6 ? "@[%.46s]" : "@%.46s",
                 scope_address_text(&channel->group).text);
    size_t length = strlen(label.text);
    if (port)
        snprintf(label.text + length, sizeof label.text - length, ":%u", port);
    return label;
}
