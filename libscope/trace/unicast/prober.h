/* The unicast trace. Joins follow the unicast route to the source, so the routers that report a probe's TTL running
 * out are those of the multicast path, by the addresses that name its links.
 *
 * All TTLs are probed together. Where a router quotes too little of a probe to tell which it was, the hops still
 * missing are probed one at a time. A path with silent hops is given out after one quick second try, and those hops
 * are then probed on until the timeout. */
#pragma once

#include "libscope/base/random.h"
#include "libscope/trace/request.h"

typedef enum scope_probe_fate {
    SCOPE_PROBE_ECHOED,
    SCOPE_PROBE_EXPIRED,  /* ICMP: time exceeded */
    SCOPE_PROBE_NO_ROUTE, /* ICMP: network or host unreachable */
    SCOPE_PROBE_REFUSED,  /* ICMP: port unreachable, or prohibited */
} scope_probe_fate;

typedef struct scope_probe_answer {
    scope_probe_fate fate;
    scope_address from;
    scope_bytes payload; /* the echo, or as much of the probe as the error quotes */
} scope_probe_answer;

typedef struct scope_prober scope_prober;

/* Sends the first probes. */
scope_prober *scope_prober_new(const scope_trace_request *request, const scope_trace_callbacks *callbacks,
                               scope_random *random, scope_time now);
void scope_prober_free(scope_prober *prober);

void scope_prober_receive(scope_prober *prober, const scope_probe_answer *answer, scope_time now);
scope_time scope_prober_deadline(const scope_prober *prober);
void scope_prober_advance(scope_prober *prober, scope_time now);

/* The result so far, which lives as long as the prober. */
const scope_trace *scope_prober_trace(const scope_prober *prober);
