#include "apps/program/resolve.h"

#include "apps/print/log.h"
#include "libscope/host/socket_address.h"
#include "libscope/playlist/url.h"

#include <netdb.h>
#include <stdio.h>
#include <string.h>

static bool look_up(const char *text, scope_family family, scope_address *address)
{
    if (scope_address_parse(text, address))
        return true;
    /* The resolver would read "10.1" as 10.0.0.1, and send a mistyped address to DNS. */
    if (!text[strspn(text, "0123456789.")] || strpbrk(text, ":[]@/ ")) {
        log_error("'%.100s' is not an address; write one like 192.0.2.1 or [2001:db8::1], or a host name", text);
        return false;
    }
    struct addrinfo *found;
    int error = getaddrinfo(text, NULL, &(struct addrinfo){.ai_family = scope_socket_domain(family)}, &found);
    if (error != 0) {
        log_error("cannot find the host '%.100s': %s; check the name, or give its address", text, gai_strerror(error));
        return false;
    }
    *address = scope_socket_address_endpoint(found->ai_addr).address;
    freeaddrinfo(found);
    return true;
}

bool resolve_host(const char *text, scope_family family, scope_address *address)
{
    if (!look_up(text, family, address))
        return false;
    if (!scope_address_is_unicast(address)) {
        log_error("%s is not the address of a host; give a unicast address", scope_address_text(address).text);
        return false;
    }
    return true;
}

size_t resolve_families(const char *text, scope_address addresses[2])
{
    scope_address first;
    if (!resolve_host(text, SCOPE_NO_FAMILY, &first))
        return 0;
    addresses[0] = addresses[1] = first;
    bool is_ipv4 = first.family == SCOPE_IPV4;
    struct addrinfo *found;
    if (getaddrinfo(text, NULL, &(struct addrinfo){.ai_family = is_ipv4 ? AF_INET6 : AF_INET}, &found) != 0)
        return 1;
    scope_address other = scope_socket_address_endpoint(found->ai_addr).address;
    freeaddrinfo(found);
    if (!scope_address_is_unicast(&other))
        return 1;
    addresses[is_ipv4] = other;
    return 2;
}

bool resolve_endpoint(const char *text, uint16_t default_port, scope_endpoint *endpoint)
{
    char host[NI_MAXHOST];
    *endpoint = (scope_endpoint){0};
    if (!scope_endpoint_split(text, host, sizeof host, &endpoint->port) || (!endpoint->port && !default_port)) {
        log_error("'%.100s' is not HOST:PORT; give a port from 1 to 65535, and put an IPv6 address in brackets", text);
        return false;
    }
    if (!endpoint->port)
        endpoint->port = default_port;
    return look_up(host, SCOPE_NO_FAMILY, &endpoint->address);
}

bool resolve_group(const char *text, scope_endpoint *group)
{
    if (!scope_endpoint_parse(text, group) || !scope_address_is_multicast(&group->address)) {
        log_error("'%.100s' is not a multicast group; write one like 232.1.1.1:5004 or [ff3e::8000:1]:5004", text);
        return false;
    }
    if (scope_address_is_link_local(&group->address)) {
        log_error("%s never leaves its link; use a group in 232.0.0.0/8 or ff3e::/32",
                  scope_address_text(&group->address).text);
        return false;
    }
    return true;
}

bool resolve_channel(const char *text, scope_channel *channel, uint16_t *port)
{
    scope_channel_url url;
    const char *problem = scope_channel_url_parse(text, &url);
    if (problem) {
        log_error("'%.100s' is not a channel: it %s; write SOURCE@GROUP[:PORT], like 192.0.2.1@232.1.1.1:5004", text,
                  problem);
        return false;
    }
    *channel = (scope_channel){.group = url.group.address};
    *port = url.group.port;
    if (!*url.source)
        return true;
    if (!resolve_host(url.source, channel->group.family, &channel->source))
        return false;
    if (channel->source.family != channel->group.family)
        log_error("'%.100s' mixes IPv4 and IPv6; give a source and a group of one family", text);
    return channel->source.family == channel->group.family;
}

bool resolve_source_server(const char *text, const scope_channel *channel, scope_address *server)
{
    if (!resolve_host(text, channel->group.family, server))
        return false;
    if (server->family != channel->group.family)
        log_error("the channel is IPv%d, and the source server is not; give its IPv%d address", channel->group.family,
                  channel->group.family);
    return server->family == channel->group.family;
}
