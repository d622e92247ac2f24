/* Prints what `scopecast trace` found. */
#pragma once

#include "libscope/trace/flow.h"
#include "libscope/trace/unicast/forks.h"

typedef struct trace_report {
    scope_address source;
    scope_address group; /* optional */
    const scope_trace *trace;
    const scope_hop_flow *flows; /* NULL without a second sample */
    scope_fork fork;             /* its hop is 0 if no equal-cost route was found */
} trace_report;

void trace_report_print(const trace_report *report);
void trace_report_print_json(const trace_report *report);
