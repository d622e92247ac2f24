/* IPv4 and IPv6 headers, for programs that work below the kernel's IP layer. */
#pragma once

#include "libscope/base/cursor.h"

enum {
    SCOPE_IP_IGMP = 2,
    SCOPE_IP_UDP = 17,
    SCOPE_IP_ICMPV6 = 58,
    SCOPE_IP_PIM = 103,
    SCOPE_IP_NETWORK_CONTROL = 0xc0, /* the traffic class of routing protocols */
    SCOPE_IP_MAX_HEADER = 48,        /* that scope_ip_encode writes */
};

typedef struct scope_ip_packet {
    scope_address source;
    scope_address destination;
    uint8_t protocol; /* of the payload, past IPv6's hop-by-hop options */
    uint8_t ttl;
    uint8_t traffic_class;
    bool router_alert;
    scope_bytes payload;
    bool fragment; /* why it was refused */
} scope_ip_packet;

/* Refuses fragments, and a wrong IPv4 or ICMPv6 checksum. The payload points into `bytes`, and ends where the header
 * says: frames are padded. */
SCOPE_MUST_CHECK bool scope_ip_decode(scope_bytes bytes, scope_ip_packet *packet);

/* Writes header and payload. ICMPv6's checksum covers the addresses, so it is filled in here. */
void scope_ip_encode(scope_writer *writer, const scope_ip_packet *packet);
