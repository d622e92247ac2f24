/* IPv4 and IPv6 addresses, and the things made of them.
 * Invariant: these structs have no padding and unused bytes are zero, so they compare and hash as plain bytes. */
#pragma once

#include "libscope/base/macros.h"

#include <stdbool.h>
#include <stdint.h>

typedef enum scope_family { SCOPE_NO_FAMILY = 0, SCOPE_IPV4 = 4, SCOPE_IPV6 = 6 } scope_family;

/* All zero is "no address". */
typedef struct scope_address {
    uint8_t family;    /* a scope_family */
    uint8_t bytes[16]; /* network order; IPv4 uses the first four */
} scope_address;

typedef struct scope_endpoint {
    scope_address address;
    uint8_t unused; /* 0 for UDP; a program may tell the peers of another transport apart by it */
    uint16_t port;  /* host order */
} scope_endpoint;

typedef struct scope_prefix {
    scope_address address;
    uint8_t length;
} scope_prefix;

typedef struct scope_channel {
    scope_address source;
    scope_address group;
} scope_channel;

/* Text returned by value, so that it can stand in an argument list: printf("%s", scope_address_text(&a).text). */
typedef struct scope_label {
    char text[104];
} scope_label;

/* 4, 16, or 0 for no family. */
size_t scope_family_size(scope_family family);

scope_address scope_address_from_bytes(scope_family family, const void *bytes);
scope_address scope_address_from_u32(uint32_t host_order);
uint32_t scope_address_to_u32(const scope_address *ipv4);
/* 0.0.0.0 or ::. */
scope_address scope_address_any(scope_family family);

bool scope_address_equal(const scope_address *a, const scope_address *b);
/* By family, then numerically. */
int scope_address_compare(const scope_address *a, const scope_address *b);

/* True for 0.0.0.0, :: and "no address". */
bool scope_address_is_unspecified(const scope_address *address);
bool scope_address_is_loopback(const scope_address *address);
bool scope_address_is_multicast(const scope_address *address);
/* Could name one host: not unspecified, multicast, or in 240/4. */
bool scope_address_is_unicast(const scope_address *address);
/* Never crosses a router: 169.254/16, fe80::/10, 224.0.0/24, and IPv6 groups of link scope or less. */
bool scope_address_is_link_local(const scope_address *address);
/* 232/8 or ff3x::/32 (RFC 4607). */
bool scope_address_is_source_specific(const scope_address *address);

bool scope_endpoint_equal(const scope_endpoint *a, const scope_endpoint *b);
bool scope_channel_equal(const scope_channel *a, const scope_channel *b);
bool scope_prefix_contains(const scope_prefix *prefix, const scope_address *address);

/* Numeric forms only. IPv6 may stand in brackets. */
SCOPE_MUST_CHECK bool scope_address_parse(const char *text, scope_address *address);
/* ADDRESS/LENGTH; a bare address is a prefix of full length. Host bits are kept. */
SCOPE_MUST_CHECK bool scope_prefix_parse(const char *text, scope_prefix *prefix);
/* ADDRESS[:PORT]; the port is 0 when absent. */
SCOPE_MUST_CHECK bool scope_endpoint_parse(const char *text, scope_endpoint *endpoint);
/* Splits HOST[:PORT], where HOST may be a name, and drops the brackets. The port is 0 when absent. */
SCOPE_MUST_CHECK bool scope_endpoint_split(const char *text, char *host, size_t host_size, uint16_t *port);

scope_label scope_address_text(const scope_address *address);
scope_label scope_prefix_text(const scope_prefix *prefix);
/* These two put IPv6 addresses in brackets. */
scope_label scope_endpoint_text(const scope_endpoint *endpoint);
scope_label scope_channel_text(const scope_channel *channel);
