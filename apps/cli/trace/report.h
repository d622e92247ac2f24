/* Prints what `scopecast trace` found. */
#pragma once

#include "libscope/trace/flow.h"

typedef struct trace_report {
    scope_address source;
    scope_address group; /* optional */
    const scope_trace *trace;
    const scope_hop_flow *flows; /* NULL without a second sample */
} trace_report;

void trace_report_print(const trace_report *report);
void trace_report_print_json(const trace_report *report);
