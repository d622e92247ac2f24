/* What a trace found, whichever method made it: the routers from the receiver toward the source, and the path that
 * they name. */
#pragma once

#include "libscope/base/time.h"
#include "libscope/trace/path.h"

typedef enum scope_trace_method {
    SCOPE_TRACE_AUTO,
    SCOPE_TRACE_MTRACE,
    SCOPE_TRACE_MTRACE2,
    SCOPE_TRACE_UNICAST,
} scope_trace_method;

typedef enum scope_trace_outcome {
    SCOPE_TRACE_PENDING,
    SCOPE_TRACE_REACHED,    /* it got to the source, so the path can be used; it may still hold silent hops */
    SCOPE_TRACE_UNANSWERED, /* the answers ran out before the source */
    SCOPE_TRACE_STOPPED,    /* the last router ended it; its code says why */
    SCOPE_TRACE_LOOP,
    SCOPE_TRACE_TOO_LONG,
    SCOPE_TRACE_NO_ROUTE,   /* this host has none */
    SCOPE_TRACE_NOT_ALLOWED /* this host would not open the method's socket */
} scope_trace_outcome;

/* The forwarding codes of RFC 8487 section 3.2.4 that we send or act on. */
enum scope_hop_code {
    SCOPE_HOP_NO_ERROR = 0x00,
    SCOPE_HOP_WRONG_INTERFACE = 0x01,
    SCOPE_HOP_SCOPED = 0x04,
    SCOPE_HOP_NO_ROUTE = 0x05,
    SCOPE_HOP_WRONG_LAST_HOP = 0x06,
    SCOPE_HOP_UPSTREAM_INTERFACE = 0x09,
    SCOPE_HOP_NO_MULTICAST = 0x0a,
    SCOPE_HOP_HIDDEN = 0x0b,
    SCOPE_HOP_UNKNOWN_QUERY = 0x0d,
    SCOPE_HOP_FATAL = 0x80, /* as a bit, it marks every code that ends a trace */
    SCOPE_HOP_NO_SPACE = 0x81,
    SCOPE_HOP_PROHIBITED = 0x83,
};

#define SCOPE_HOP_NO_COUNT UINT64_MAX

/* Why a channel may get no further than this router. Only our routers tell, and only when asked by Mtrace2. */
typedef struct scope_hop_health {
    bool known;
    bool forwarding;   /* the channel is to go out of the outgoing interface */
    bool has_querier;  /* on the outgoing link */
    bool has_neighbor; /* the upstream router speaks PIM, or none is needed */
    uint32_t mtu;      /* of the outgoing link */
    uint32_t incoming_mtu;
    uint64_t expired;  /* packets of the channel whose TTL ran out here */
    uint64_t oversize; /* those that were larger than `mtu` */
} scope_hop_health;

/* One router. A unicast trace fills only `outgoing`, `round_trip` and `code`. */
typedef struct scope_hop {
    scope_address outgoing; /* faces the receiver, and names the link; unspecified when the hop is silent */
    scope_address incoming; /* faces the source; IPv4 only */
    scope_address upstream; /* the next router toward the source */
    uint8_t code;
    uint8_t ttl_threshold;
    uint8_t prefix_length; /* of the route to the source */
    bool counts_network;   /* `packets` covers that whole prefix */
    uint16_t unicast_protocol;
    uint16_t multicast_protocol; /* the two versions number these differently */
    uint32_t incoming_index;     /* IPv6 gives interface indexes in place of addresses */
    uint32_t outgoing_index;
    uint32_t arrival;    /* the router's clock, in seconds as 16.16 fixed point */
    uint64_t packets_in; /* all multicast on the incoming interface */
    uint64_t packets_out;
    uint64_t packets; /* of the channel */
    scope_duration round_trip;
    scope_hop_health health;
} scope_hop;

typedef struct scope_trace {
    scope_trace_method method; /* the one that gave this result */
    scope_trace_outcome outcome;
    bool final;           /* nothing better will follow */
    bool source_answered; /* scopecast-source itself echoed a probe */
    scope_address receiver;
    scope_duration elapsed;
    scope_path path; /* whole only when the outcome is SCOPE_TRACE_REACHED, and otherwise empty */
    unsigned hop_count;
    scope_hop hops[SCOPE_PATH_MAX_LINKS]; /* the receiver's side first */
} scope_trace;

/* A hop that has said nothing. */
scope_hop scope_hop_silent(void);
bool scope_hop_is_silent(const scope_hop *hop);
const char *scope_hop_code_text(uint8_t code);

/* Sets the outcome, and builds the path from the hops. Hops that repeat an address make it SCOPE_TRACE_LOOP. */
void scope_trace_conclude(scope_trace *trace, scope_trace_outcome outcome);

/* "auto", "mtrace", "mtrace2" and "unicast", in the order of the enum, then NULL. */
extern const char *const scope_trace_method_names[];
/* One word, for scripts. */
const char *scope_trace_outcome_name(scope_trace_outcome outcome);

typedef struct scope_trace_reason {
    char text[240];
} scope_trace_reason;

/* Why a trace gave no path, and what to do next, for people. */
scope_trace_reason scope_trace_explain(const scope_trace *trace);
