/* One trace, waited for to its end. */
#pragma once

#include "libscope/host/forks.h"
#include "libscope/host/tracer.h"

/* Runs the loop until the trace is final. The options' callback is not used. The caller frees the result. */
scope_trace *trace_run(struct event_base *loop, const scope_host_tracer_options *options);
/* Probes a unicast trace's hops from a few other ports, all at once. The result's hop is 0 if they agree with it. */
scope_fork trace_find_fork(struct event_base *loop, const scope_host_tracer_options *options, const scope_trace *trace);
