/* The messages of both multicast traceroutes: mtrace (draft-ietf-idmr-traceroute-ipm-07, in IGMP) and Mtrace2
 * (RFC 8487, in UDP). They say the same things in different bytes, so one struct holds either, and the client and the
 * responder exist once.
 *
 * A client sends a query to its router. Each router adds a hop and passes it toward the source as a request, and the
 * last one returns it to the client as a reply. */
#pragma once

#include "libscope/trace/trace.h"

#define SCOPE_MTRACE2_PORT 33435
#define SCOPE_MTRACE_MAX_BYTES 1472
#define SCOPE_MTRACE_MAX_EXTENSIONS 4
/* Our extended query, which asks each router to add its scope_hop_health. */
#define SCOPE_MTRACE2_HEALTH 0x5343

enum { SCOPE_IGMP_MTRACE_REPLY = 0x1e, SCOPE_IGMP_MTRACE_QUERY = 0x1f };

typedef enum scope_mtrace_type {
    SCOPE_MTRACE_QUERY = 1,
    SCOPE_MTRACE_REQUEST = 2,
    SCOPE_MTRACE_REPLY = 3,
} scope_mtrace_type;

typedef struct scope_mtrace_extension {
    bool transitive; /* a router that does not know the type passes it on */
    uint16_t type;
    uint16_t value;
} scope_mtrace_extension;

typedef struct scope_mtrace_header {
    scope_trace_method method; /* SCOPE_TRACE_MTRACE or SCOPE_TRACE_MTRACE2 */
    scope_mtrace_type type;
    uint8_t hop_limit;
    uint32_t id;           /* 24 bits in mtrace, 16 in Mtrace2 */
    scope_address source;  /* unspecified: none */
    scope_address group;   /* likewise */
    scope_endpoint client; /* where the reply goes; mtrace has no port */

    scope_address receiver; /* mtrace only, as is the next */
    uint8_t reply_ttl;

    uint16_t hops_returned; /* Mtrace2 only: those that went back in earlier replies, for lack of room */
    unsigned extension_count;
    scope_mtrace_extension extensions[SCOPE_MTRACE_MAX_EXTENSIONS];
} scope_mtrace_header;

typedef struct scope_mtrace_message {
    scope_mtrace_header header;
    unsigned hop_count;
    scope_hop hops[SCOPE_PATH_MAX_LINKS]; /* the receiver's side first */
} scope_mtrace_message;

/* `family` is that of the packet that brought the bytes. */
SCOPE_MUST_CHECK bool scope_mtrace_decode(scope_trace_method method, scope_family family, scope_bytes bytes,
                                          scope_mtrace_message *message);
/* Empty if it does not fit. */
scope_bytes scope_mtrace_encode(const scope_mtrace_message *message, uint8_t *buffer, size_t capacity);

/* A router's arrival time for a hop, from microseconds since 1970. */
uint32_t scope_mtrace_clock(int64_t unix_microseconds);
