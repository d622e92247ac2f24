/* The bytes of acknowledged join/leave: a host's update, and the router's acknowledgement of it.
 * They use experimental types of IGMP and ICMPv6. docs/wire/membership.md has the layout. */
#pragma once

#include "libscope/membership/message.h"

enum {
    /* Leaves room for a tunnel's headers within IPv6's least MTU. */
    SCOPE_P2P_MESSAGE_SIZE = 1152,
    SCOPE_P2P_HEADER_SIZE = 20,
};

typedef enum scope_p2p_kind { SCOPE_P2P_UPDATE, SCOPE_P2P_ACKNOWLEDGEMENT } scope_p2p_kind;

enum {
    SCOPE_P2P_COMPLETE = 0x01,      /* update: the host has now named all its groups in this boot */
    SCOPE_P2P_RELEASE = 0x02,       /* update: go back to queries and reports */
    SCOPE_P2P_RESYNCHRONISE = 0x04, /* acknowledgement: the router does not know this boot, and changed nothing */
};

typedef struct scope_p2p_message {
    scope_p2p_kind kind;
    uint32_t host_boot;
    uint32_t router_boot; /* 0 in an update until the host has learnt it */
    uint32_t sequence;
    uint8_t flags;
    scope_record_list records;  /* update: whole filters, as IS_INCLUDE or IS_EXCLUDE */
    scope_address_list refused; /* acknowledgement: the groups that the router will not serve as asked */
} scope_p2p_message;

/* The result points into `bytes`. */
SCOPE_MUST_CHECK scope_decoding scope_p2p_decode(scope_family family, scope_bytes bytes, scope_p2p_message *message);

/* The caller writes records or groups between these two. The header's flags are written last. */
void scope_p2p_write_header(scope_writer *writer, scope_family family, const scope_p2p_message *message);
void scope_p2p_write_end(scope_writer *writer, scope_family family, uint8_t flags, size_t count);
