#include "libscope/trace/tracer.h"

#include "libscope/base/memory.h"
#include "libscope/trace/mtrace/client.h"

/* Mtrace2 comes first, as it tells more. */
static const scope_trace_method multicast_methods[] = {SCOPE_TRACE_MTRACE2, SCOPE_TRACE_MTRACE};
#define CLIENT_COUNT SCOPE_COUNT_OF(multicast_methods)

struct scope_tracer {
    scope_prober *prober; /* NULL for a method that is not in use */
    scope_mtrace_client *clients[CLIENT_COUNT];
    scope_time started;
    scope_duration grace;
    scope_time hold_until; /* set once the unicast trace has a result */
    scope_trace taken;
};

scope_tracer *scope_tracer_new(unsigned methods, const scope_trace_request *request,
                               const scope_trace_callbacks *callbacks, scope_random *random, scope_time now)
{
    scope_tracer *tracer = SCOPE_NEW(scope_tracer);
    tracer->started = now;
    tracer->grace = request->grace;
    tracer->hold_until = SCOPE_NEVER;
    /* The probes go first: a gateway's refusal of Mtrace2 comes out of the same small ration of ICMP errors. */
    if (methods & SCOPE_TRACE_METHOD_BIT(SCOPE_TRACE_UNICAST))
        tracer->prober = scope_prober_new(request, callbacks, random, now);
    for (size_t i = 0; i < CLIENT_COUNT; i++)
        if (methods & SCOPE_TRACE_METHOD_BIT(multicast_methods[i]))
            tracer->clients[i] = scope_mtrace_client_new(multicast_methods[i], request, callbacks, random, now);
    return tracer;
}

void scope_tracer_free(scope_tracer *tracer)
{
    if (!tracer)
        return;
    scope_prober_free(tracer->prober);
    for (size_t i = 0; i < CLIENT_COUNT; i++)
        scope_mtrace_client_free(tracer->clients[i]);
    free(tracer);
}

static scope_mtrace_client *client_of(const scope_tracer *tracer, scope_trace_method method)
{
    return tracer->clients[method == multicast_methods[0] ? 0 : 1];
}

void scope_tracer_receive_answer(scope_tracer *tracer, const scope_probe_answer *answer, scope_time now)
{
    if (tracer->prober && !tracer->taken.final)
        scope_prober_receive(tracer->prober, answer, now);
}

void scope_tracer_receive_reply(scope_tracer *tracer, scope_trace_method method, scope_bytes reply, scope_time now)
{
    if (client_of(tracer, method) && !tracer->taken.final)
        scope_mtrace_client_receive(client_of(tracer, method), reply, now);
}

void scope_tracer_refused(scope_tracer *tracer, scope_trace_method method, scope_time now)
{
    if (client_of(tracer, method))
        scope_mtrace_client_give_up(client_of(tracer, method), now);
}

scope_time scope_tracer_deadline(const scope_tracer *tracer)
{
    if (tracer->taken.final)
        return SCOPE_NEVER;
    scope_time deadline = tracer->taken.outcome == SCOPE_TRACE_PENDING ? tracer->hold_until : SCOPE_NEVER;
    if (tracer->prober)
        deadline = scope_time_earliest(deadline, scope_prober_deadline(tracer->prober));
    for (size_t i = 0; i < CLIENT_COUNT; i++)
        if (tracer->clients[i])
            deadline = scope_time_earliest(deadline, scope_mtrace_client_deadline(tracer->clients[i]));
    return deadline;
}

void scope_tracer_advance(scope_tracer *tracer, scope_time now)
{
    if (tracer->taken.final)
        return;
    if (tracer->prober)
        scope_prober_advance(tracer->prober, now);
    for (size_t i = 0; i < CLIENT_COUNT; i++)
        if (tracer->clients[i])
            scope_mtrace_client_advance(tracer->clients[i], now);
}

static bool is_better(const scope_trace *a, const scope_trace *b)
{
    if ((a->outcome == SCOPE_TRACE_REACHED) != (b->outcome == SCOPE_TRACE_REACHED))
        return a->outcome == SCOPE_TRACE_REACHED;
    if (a->outcome == SCOPE_TRACE_REACHED)
        return scope_path_silent_hops(&a->path) < scope_path_silent_hops(&b->path);
    return a->hop_count > b->hop_count;
}

/* The best multicast trace that has ended, or NULL. */
static const scope_trace *best_multicast(const scope_tracer *tracer, bool *any_running)
{
    const scope_trace *best = NULL;
    *any_running = false;
    for (size_t i = 0; i < CLIENT_COUNT; i++) {
        const scope_trace *trace = tracer->clients[i] ? scope_mtrace_client_trace(tracer->clients[i]) : NULL;
        *any_running |= trace && !trace->final;
        if (trace && trace->final && (!best || is_better(trace, best)))
            best = trace;
    }
    return best;
}

static const scope_trace *choose(scope_tracer *tracer, scope_time now)
{
    bool multicast_running;
    const scope_trace *multicast = best_multicast(tracer, &multicast_running);
    if (multicast && multicast->outcome == SCOPE_TRACE_REACHED && scope_path_silent_hops(&multicast->path) == 0)
        return multicast;
    if (!tracer->prober)
        return multicast_running ? NULL : multicast;

    const scope_trace *unicast = scope_prober_trace(tracer->prober);
    if (unicast->outcome == SCOPE_TRACE_PENDING)
        return NULL;
    if (tracer->hold_until == SCOPE_NEVER)
        tracer->hold_until = now + (now - tracer->started) + tracer->grace;
    if (multicast_running && now < tracer->hold_until)
        return NULL;
    return multicast && is_better(multicast, unicast) ? multicast : unicast;
}

const scope_trace *scope_tracer_take(scope_tracer *tracer, scope_time now)
{
    const scope_trace *trace = tracer->taken.final ? NULL : choose(tracer, now);
    if (!trace)
        return NULL;
    if (!trace->final && tracer->taken.outcome == trace->outcome && scope_path_equal(&tracer->taken.path, &trace->path))
        return NULL;
    tracer->taken = *trace;
    return &tracer->taken;
}
