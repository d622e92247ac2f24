/* What to trace, and how the tracing objects reach the network. */
#pragma once

#include "libscope/trace/trace.h"

typedef struct scope_trace_request {
    scope_address source;
    scope_address group;    /* optional; with it, routers also count the channel's packets */
    scope_address receiver; /* this host's address toward the source */
    scope_address gateway;  /* unspecified on a link that needs none */
    uint16_t reply_port;    /* where this host hears Mtrace2 replies */
    bool ask_health;
    scope_duration timeout;
    scope_duration retry; /* how long a question waits before it is asked again */
    scope_duration grace; /* added to two round trips, wherever a slower answer is worth a short wait */
} scope_trace_request;

typedef struct scope_trace_callbacks {
    void *context;
    /* A UDP datagram to the source. All of them must leave from one port, so that they take one route. */
    void (*send_probe)(void *context, uint8_t ttl, scope_bytes probe);
    /* An IGMP message for mtrace, or a UDP datagram for Mtrace2, to a router or a group on this host's link. */
    void (*send_query)(void *context, scope_trace_method method, const scope_address *to, scope_bytes query);
} scope_trace_callbacks;
