#include "apps/cli/trace/run.h"

#include "libscope/base/memory.h"

/* With the trace itself, that leaves two of a router's six ICMP errors for whatever traces next. */
enum { OTHER_PORTS = 3 };
#define LEAST_PATIENCE (50 * SCOPE_MILLISECOND)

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

static void note_time_is_up(void *context, scope_time now)
{
    (void)now;
    *(bool *)context = true;
}

scope_fork trace_find_fork(struct event_base *loop, const scope_host_tracer_options *options, const scope_trace *trace)
{
    scope_host_forks *forks =
        scope_host_forks_new(loop, &(scope_host_forks_options){options->source, options->source_port, OTHER_PORTS});
    const scope_forks *search = scope_host_forks_search(forks);
    scope_duration slowest = 0;
    for (unsigned i = 0; i < trace->hop_count; i++)
        slowest = SCOPE_MAX(slowest, trace->hops[i].round_trip);
    bool time_is_up = false;
    scope_alarm *alarm = scope_alarm_new(loop, note_time_is_up, &time_is_up);
    scope_alarm_set(alarm, scope_clock_now() + LEAST_PATIENCE + 2 * slowest);
    scope_host_forks_check(forks, trace);
    while (!time_is_up && scope_forks_is_waiting(search))
        event_base_loop(loop, EVLOOP_ONCE);
    scope_fork fork = scope_forks_found(search) ? *scope_forks_found(search) : (scope_fork){0};
    scope_alarm_free(alarm);
    scope_host_forks_free(forks);
    return fork;
}
