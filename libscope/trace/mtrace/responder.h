/* A router's side of mtrace and of Mtrace2: it adds this router's hop to a query or a request, and passes it toward
 * the source or returns it to the client. A host's gateway need not be the router that feeds its link, so a query is
 * first handed on to that one, the way that the host's join would go.
 *
 * A reply is larger than its query and goes to whatever address the header names, so both versions get the guards of
 * RFC 8487 section 9. A query must come from its own client, on the link where it arrives. A request must come from a
 * PIM neighbour. A filter can widen or narrow both, and a rate limit holds for each client and for all together. */
#pragma once

#include "libscope/trace/mtrace/message.h"

#define SCOPE_MTRACE_MAX_RULES 16
/* Mtrace2 requests are sent with this TTL, and so prove that they crossed no router (RFC 5082). */
#define SCOPE_MTRACE2_REQUEST_TTL 255

/* The first rule whose prefix holds an address decides. With none, the guards above do. */
typedef struct scope_mtrace_filter {
    unsigned count;
    struct {
        scope_prefix prefix;
        bool allow;
    } rules[SCOPE_MTRACE_MAX_RULES];
} scope_mtrace_filter;

typedef struct scope_mtrace_arrival {
    scope_trace_method method;
    scope_bytes bytes;
    unsigned interface;
    scope_address from;
    bool to_group;
    uint8_t ttl;
    uint32_t clock;                     /* from scope_mtrace_clock */
    bool from_link;                     /* `from` is in a subnet of that interface */
    bool from_neighbor;                 /* and is a PIM neighbour there */
    const scope_mtrace_filter *clients; /* that interface's; either may be NULL */
    const scope_mtrace_filter *peers;
} scope_mtrace_arrival;

/* This router's place on the way from a source to one interface. */
typedef struct scope_mtrace_position {
    scope_hop hop;               /* but for its arrival time and protocol; `upstream` is unspecified at the source */
    unsigned incoming_interface; /* 0 with no route */
    unsigned incoming_mtu;
    bool is_forwarder;        /* it is this router that would put the channel on that interface's link */
    scope_address designated; /* that link's designated router; unspecified if it is this one */
} scope_mtrace_position;

typedef struct scope_mtrace_departure {
    scope_trace_method method;
    scope_bytes bytes;
    scope_address from; /* of a reply */
    scope_endpoint to;  /* port 0 is the routers' own */
    unsigned interface; /* 0 for a reply, which is routed */
} scope_mtrace_departure;

typedef struct scope_mtrace_responder_callbacks {
    void *context;
    /* The interface on whose link an address is, or 0. */
    unsigned (*find_link)(void *context, const scope_address *address);
    /* Fills in what it knows; the hop starts silent. The group may be unspecified. */
    void (*locate)(void *context, const scope_channel *channel, unsigned interface, scope_mtrace_position *position);
    void (*send)(void *context, const scope_mtrace_departure *departure);
} scope_mtrace_responder_callbacks;

typedef struct scope_mtrace_counters {
    uint64_t replied;
    uint64_t passed_on;
    uint64_t malformed;
    uint64_t refused; /* by a guard or a filter */
    uint64_t rate_limited;
    uint64_t repeated;
} scope_mtrace_counters;

typedef struct scope_mtrace_responder scope_mtrace_responder;

/* Takes `rate` messages a second for one client, twice that in a burst, and 20 times both for all clients. */
scope_mtrace_responder *scope_mtrace_responder_new(const scope_mtrace_responder_callbacks *callbacks, unsigned rate);
void scope_mtrace_responder_free(scope_mtrace_responder *responder);
void scope_mtrace_responder_set_rate(scope_mtrace_responder *responder, unsigned rate);

void scope_mtrace_responder_receive(scope_mtrace_responder *responder, const scope_mtrace_arrival *arrival,
                                    scope_time now);
const scope_mtrace_counters *scope_mtrace_responder_counters(const scope_mtrace_responder *responder);
