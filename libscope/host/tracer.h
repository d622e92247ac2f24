/* Traces the path to a source on the event loop: libscope's tracer, with its sockets and this host's route.
 * Only mtrace needs a privilege, and SCOPE_TRACE_AUTO does without it when it has none. */
#pragma once

#include "libscope/host/alarm.h"
#include "libscope/trace/trace.h"

typedef struct scope_host_tracer_options {
    scope_trace_method method;
    scope_address source;
    scope_address group; /* optional. FRR will not trace a group before it is joined, so a join gives none */
    bool ask_health;
    /* Each of these is 0 for its default. */
    unsigned interface;     /* by which the channel comes: that of the route to the source */
    uint16_t source_port;   /* scopecast-source's, which echoes the probes: 5099 */
    uint16_t mtrace2_port;  /* the routers': 33435 */
    scope_duration timeout; /* 2 s */
    scope_duration grace;   /* how much longer than the unicast trace a multicast one may take: 5 ms */
    /* Called from the loop, as soon as there is a path or there cannot be one. If the trace is not final, its silent
     * hops are probed on, and another call follows unless the tracer is stopped. The trace is valid during the call,
     * in which the tracer may be stopped. */
    void (*traced)(void *context, const scope_trace *trace);
    void *context;
} scope_host_tracer_options;

typedef struct scope_host_tracer scope_host_tracer;

/* Never fails: what goes wrong comes to `traced`, and scope_trace_explain puts it in words. */
scope_host_tracer *scope_host_tracer_start(struct event_base *loop, const scope_host_tracer_options *options);
/* Frees it, after its final result too. Takes NULL. */
void scope_host_tracer_stop(scope_host_tracer *self);
