#include "apps/cli/trace/run.h"

#include "libscope/base/memory.h"

static void keep(void *context, const scope_trace *trace)
{
    *(scope_trace *)context = *trace;
}

scope_trace *trace_run(struct event_base *loop, const scope_host_tracer_options *options)
{
    scope_trace *result = SCOPE_NEW(scope_trace);
    scope_host_tracer_options keeping = *options;
    keeping.traced = keep;
    keeping.context = result;
    scope_host_tracer *running = scope_host_tracer_start(loop, &keeping);
    while (!result->final)
        event_base_loop(loop, EVLOOP_ONCE);
    scope_host_tracer_stop(running);
    return result;
}
