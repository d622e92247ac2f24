#include "apps/cli/trace/run.h"

#include "libscope/base/memory.h"

static void keep(void *context, const scope_trace *trace)
{
    *(scope_trace *)context = *trace;
}

scope_trace *trace_run(struct event_base *loop, const tracer_options *options)
{
    scope_trace *result = SCOPE_NEW(scope_trace);
    tracer_options keeping = *options;
    keeping.traced = keep;
    keeping.context = result;
    tracer *running = tracer_start(loop, &keeping);
    while (!result->final)
        event_base_loop(loop, EVLOOP_ONCE);
    tracer_stop(running);
    return result;
}
