#include "libscope/trace/trace.h"

#include <stdio.h>

const char *const scope_trace_method_names[] = {"auto", "mtrace", "mtrace2", "unicast", NULL};

scope_hop scope_hop_silent(void)
{
    return (scope_hop){
        .packets_in = SCOPE_HOP_NO_COUNT, .packets_out = SCOPE_HOP_NO_COUNT, .packets = SCOPE_HOP_NO_COUNT};
}

bool scope_hop_is_silent(const scope_hop *hop)
{
    return !scope_address_is_unicast(&hop->outgoing);
}

const char *scope_hop_code_text(uint8_t code)
{
    static const char *const notes[] = {
        "no error",
        "wrong interface",
        "pruned upstream",
        "pruned downstream",
        "scope boundary",
        "no route",
        "wrong last hop",
        "not forwarding",
        "rendezvous point",
        "reached from the source's side",
        "multicast is off",
        "hops concealed",
        "gateway or firewall",
        "unknown query",
    };
    /* 0x82 is the first version's "old router", and in some registries the second's "prohibited". */
    static const char *const endings[] = {"upstream unreachable", "packet full", "upstream does not trace",
                                          "prohibited"};
    if (code < SCOPE_COUNT_OF(notes))
        return notes[code];
    size_t ending = (size_t)code - SCOPE_HOP_FATAL;
    return ending < SCOPE_COUNT_OF(endings) ? endings[ending] : "unknown code";
}

static bool build_path(scope_trace *trace)
{
    trace->path.length = 0;
    for (unsigned i = trace->hop_count; i > 0; i--) {
        const scope_hop *hop = &trace->hops[i - 1];
        scope_result result = scope_hop_is_silent(hop) ? scope_path_append_silent(&trace->path, &trace->receiver)
                                                       : scope_path_append(&trace->path, &hop->outgoing, 0);
        if (result != SCOPE_OK)
            return false;
    }
    return true;
}

void scope_trace_conclude(scope_trace *trace, scope_trace_outcome outcome)
{
    trace->outcome = build_path(trace) ? outcome : SCOPE_TRACE_LOOP;
    if (trace->outcome != SCOPE_TRACE_REACHED)
        trace->path.length = 0;
}

const char *scope_trace_outcome_name(scope_trace_outcome outcome)
{
    static const char *const names[] = {"pending", "reached",  "unanswered", "stopped",
                                        "loop",    "too-long", "no-route",   "not-allowed"};
    return names[outcome];
}

static const char *remedy_for_silence(scope_trace_method method)
{
    return method == SCOPE_TRACE_UNICAST ? "check that the source is up and that no firewall drops UDP or ICMP"
                                         : "not every router answers this method, so try --method unicast";
}

static const char *fixed_reason(const scope_trace *trace)
{
    switch (trace->outcome) {
    case SCOPE_TRACE_LOOP:
        return "the route to the source runs in a loop; check the routers' unicast routes";
    case SCOPE_TRACE_TOO_LONG:
        return "the source is more than 64 links away, which is past the limit; use a nearer source";
    case SCOPE_TRACE_NO_ROUTE:
        return "this host has no route to the source; check its address, or add a route";
    case SCOPE_TRACE_NOT_ALLOWED:
        return trace->method == SCOPE_TRACE_MTRACE
                   ? "mtrace needs IPv4 and a raw socket; run as root, or use --method mtrace2 or unicast"
                   : "this host would not open a UDP socket; check the limit on open files";
    default:
        return "the trace is still under way";
    }
}

scope_trace_reason scope_trace_explain(const scope_trace *trace)
{
    scope_trace_reason reason;
    const scope_hop *last = trace->hop_count > 0 ? &trace->hops[trace->hop_count - 1] : NULL;
    scope_label router =
        last && !scope_hop_is_silent(last) ? scope_address_text(&last->outgoing) : (scope_label){"an unnamed router"};
    if (trace->outcome == SCOPE_TRACE_STOPPED && last)
        snprintf(reason.text, sizeof reason.text, "the trace ended at %s: %s; check that router's way to the source",
                 router.text, scope_hop_code_text(last->code));
    else if (trace->outcome == SCOPE_TRACE_UNANSWERED && last)
        snprintf(reason.text, sizeof reason.text, "nothing answered beyond %s; %s", router.text,
                 remedy_for_silence(trace->method));
    else if (trace->outcome == SCOPE_TRACE_UNANSWERED)
        snprintf(reason.text, sizeof reason.text, "nothing answered the trace; %s", remedy_for_silence(trace->method));
    else
        snprintf(reason.text, sizeof reason.text, "%s", fixed_reason(trace));
    return reason;
}
