/* One trace, waited for to its end. */
#pragma once

#include "libscope/host/tracer.h"

/* Runs the loop until the trace is final. The options' callback is not used. The caller frees the result. */
scope_trace *trace_run(struct event_base *loop, const scope_host_tracer_options *options);
