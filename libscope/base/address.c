#include "libscope/base/address.h"

#include "libscope/base/parse.h"

#include <arpa/inet.h>
#include <assert.h>
#include <stdio.h>
#include <string.h>

static_assert(sizeof(scope_endpoint) == 20 && sizeof(scope_channel) == 34, "padding would break comparison");

size_t scope_family_size(scope_family family)
{
    return family == SCOPE_IPV4 ? 4 : family == SCOPE_IPV6 ? 16 : 0;
}

scope_address scope_address_from_bytes(scope_family family, const void *bytes)
{
    scope_address address = {.family = (uint8_t)family};
    memcpy(address.bytes, bytes, scope_family_size(family));
    return address;
}

scope_address scope_address_from_u32(uint32_t host_order)
{
    uint32_t network_order = htonl(host_order);
    return scope_address_from_bytes(SCOPE_IPV4, &network_order);
}

uint32_t scope_address_to_u32(const scope_address *ipv4)
{
    uint32_t network_order;
    memcpy(&network_order, ipv4->bytes, sizeof network_order);
    return ntohl(network_order);
}

scope_address scope_address_any(scope_family family)
{
    return (scope_address){.family = (uint8_t)family};
}

bool scope_address_equal(const scope_address *a, const scope_address *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

int scope_address_compare(const scope_address *a, const scope_address *b)
{
    return memcmp(a, b, sizeof *a);
}

bool scope_address_is_unspecified(const scope_address *address)
{
    static const uint8_t zeros[16];
    return memcmp(address->bytes, zeros, sizeof zeros) == 0;
}

bool scope_address_is_loopback(const scope_address *address)
{
    static const scope_address ipv6_loopback = {SCOPE_IPV6, {[15] = 1}};
    return address->family == SCOPE_IPV4 ? address->bytes[0] == 127 : scope_address_equal(address, &ipv6_loopback);
}

bool scope_address_is_multicast(const scope_address *address)
{
    return address->family == SCOPE_IPV4 ? address->bytes[0] >> 4 == 0xe : address->bytes[0] == 0xff;
}

bool scope_address_is_unicast(const scope_address *address)
{
    return !scope_address_is_unspecified(address) && address->bytes[0] < (address->family == SCOPE_IPV4 ? 224 : 0xff);
}

bool scope_address_is_link_local(const scope_address *address)
{
    const uint8_t *bytes = address->bytes;
    if (address->family == SCOPE_IPV4)
        return (bytes[0] == 169 && bytes[1] == 254) || (bytes[0] == 224 && bytes[1] == 0 && bytes[2] == 0);
    return (bytes[0] == 0xfe && (bytes[1] & 0xc0) == 0x80) || (bytes[0] == 0xff && (bytes[1] & 0x0f) <= 2);
}

bool scope_address_is_source_specific(const scope_address *address)
{
    const uint8_t *bytes = address->bytes;
    if (address->family == SCOPE_IPV4)
        return bytes[0] == 232;
    return bytes[0] == 0xff && bytes[1] >> 4 == 3 && bytes[2] == 0 && bytes[3] == 0;
}

bool scope_endpoint_equal(const scope_endpoint *a, const scope_endpoint *b)
{
    return a->port == b->port && a->unused == b->unused && scope_address_equal(&a->address, &b->address);
}

bool scope_channel_equal(const scope_channel *a, const scope_channel *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

bool scope_prefix_contains(const scope_prefix *prefix, const scope_address *address)
{
    if (prefix->address.family != address->family || prefix->length > 8 * scope_family_size(address->family))
        return false;
    size_t whole = prefix->length / 8U;
    unsigned rest = prefix->length % 8U;
    if (memcmp(prefix->address.bytes, address->bytes, whole) != 0)
        return false;
    return rest == 0 || (prefix->address.bytes[whole] ^ address->bytes[whole]) >> (8 - rest) == 0;
}

static bool copy_part(char *out, size_t out_size, const char *from, size_t length)
{
    if (length == 0 || length >= out_size)
        return false;
    memcpy(out, from, length);
    out[length] = '\0';
    return true;
}

bool scope_address_parse(const char *text, scope_address *address)
{
    char bare[INET6_ADDRSTRLEN];
    size_t length = strlen(text);
    bool bracketed = length > 2 && text[0] == '[' && text[length - 1] == ']';
    if (!copy_part(bare, sizeof bare, text + bracketed, bracketed ? length - 2 : length))
        return false;
    scope_family family = bracketed || strchr(bare, ':') ? SCOPE_IPV6 : SCOPE_IPV4;
    uint8_t bytes[16];
    if (inet_pton(family == SCOPE_IPV6 ? AF_INET6 : AF_INET, bare, bytes) != 1)
        return false;
    *address = scope_address_from_bytes(family, bytes);
    return true;
}

bool scope_prefix_parse(const char *text, scope_prefix *prefix)
{
    char host[INET6_ADDRSTRLEN + 2];
    size_t host_length = strcspn(text, "/");
    scope_address address;
    if (!copy_part(host, sizeof host, text, host_length) || !scope_address_parse(host, &address))
        return false;
    uint64_t length = 8 * scope_family_size(address.family);
    if (text[host_length] && !scope_parse_unsigned(text + host_length + 1, 0, length, &length))
        return false;
    *prefix = (scope_prefix){address, (uint8_t)length};
    return true;
}

bool scope_endpoint_split(const char *text, char *host, size_t host_size, uint16_t *port)
{
    const char *host_end;
    const char *rest;
    if (text[0] == '[') {
        host_end = strchr(++text, ']');
        if (!host_end)
            return false;
        rest = host_end + 1;
    } else {
        /* Several colons are a bare IPv6 address, which cannot take a port. */
        const char *colon = strchr(text, ':');
        host_end = colon && !strchr(colon + 1, ':') ? colon : text + strlen(text);
        rest = host_end;
    }
    uint64_t number = 0;
    if (*rest && (*rest != ':' || !scope_parse_unsigned(rest + 1, 1, UINT16_MAX, &number)))
        return false;
    *port = (uint16_t)number;
    return copy_part(host, host_size, text, (size_t)(host_end - text));
}

bool scope_endpoint_parse(const char *text, scope_endpoint *endpoint)
{
    char host[INET6_ADDRSTRLEN];
    scope_endpoint parsed = {0};
    if (!scope_endpoint_split(text, host, sizeof host, &parsed.port) || !scope_address_parse(host, &parsed.address))
        return false;
    *endpoint = parsed;
    return true;
}

scope_label scope_address_text(const scope_address *address)
{
    scope_label label = {"none"};
    if (address->family != SCOPE_NO_FAMILY)
        inet_ntop(address->family == SCOPE_IPV4 ? AF_INET : AF_INET6, address->bytes, label.text, sizeof label.text);
    return label;
}

scope_label scope_prefix_text(const scope_prefix *prefix)
{
    scope_label label;
    snprintf(label.text, sizeof label.text, "%.45s/%u", scope_address_text(&prefix->address).text, prefix->length);
    return label;
}

static scope_label bracketed(const scope_address *address)
{
    scope_label label;
    snprintf(label.text, sizeof label.text, address->family == SCOPE_IPV6 ? "[%.45s]" : "%.45s",
             scope_address_text(address).text);
    return label;
}

scope_label scope_endpoint_text(const scope_endpoint *endpoint)
{
    scope_label label;
    snprintf(label.text, sizeof label.text, "%.47s:%u", bracketed(&endpoint->address).text, endpoint->port);
    return label;
}

scope_label scope_channel_text(const scope_channel *channel)
{
    scope_label label;
    snprintf(label.text, sizeof label.text, "%.47s@%.47s", bracketed(&channel->source).text,
             bracketed(&channel->group).text);
    return label;
}
