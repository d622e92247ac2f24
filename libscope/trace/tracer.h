/* Finds a path by several methods at once.
 *
 * A multicast trace is the better witness, as it follows the joins themselves, but many routers ignore it or answer
 * it wrongly. So its path is taken if it comes about as soon as the unicast trace's, and is never waited for longer. */
#pragma once

#include "libscope/trace/unicast/prober.h"

#define SCOPE_TRACE_METHOD_BIT(method) (1U << (method))

typedef struct scope_tracer scope_tracer;

/* Starts each method in `methods`, a non-empty set of SCOPE_TRACE_METHOD_BIT. `random` must outlive the tracer. */
scope_tracer *scope_tracer_new(unsigned methods, const scope_trace_request *request,
                               const scope_trace_callbacks *callbacks, scope_random *random, scope_time now);
void scope_tracer_free(scope_tracer *tracer);

void scope_tracer_receive_answer(scope_tracer *tracer, const scope_probe_answer *answer, scope_time now);
void scope_tracer_receive_reply(scope_tracer *tracer, scope_trace_method method, scope_bytes reply, scope_time now);
/* The gateway does not speak this multicast method. */
void scope_tracer_refused(scope_tracer *tracer, scope_trace_method method, scope_time now);

scope_time scope_tracer_deadline(const scope_tracer *tracer);
void scope_tracer_advance(scope_tracer *tracer, scope_time now);

/* Call after any of the above. Returns the result if there is a new one, else NULL. It lives until the next call. A
 * result that is not final has reached the source through silent hops, and is followed by at least one more. */
const scope_trace *scope_tracer_take(scope_tracer *tracer, scope_time now);
