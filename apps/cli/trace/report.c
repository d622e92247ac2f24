#include "apps/cli/trace/report.h"

#include "apps/print/output.h"
#include "apps/print/table.h"

#include <math.h>

static double milliseconds(scope_duration duration)
{
    return (double)duration / SCOPE_MILLISECOND;
}

static double rounded(double figure)
{
    return round(figure * 100) / 100;
}

static json_t *address_or_null(const scope_address *address)
{
    return scope_address_is_unspecified(address) ? json_null() : output_json_address(address);
}

static json_t *hop_json(const trace_report *report, unsigned index)
{
    const scope_hop *hop = &report->trace->hops[index];
    json_t *json = json_pack("{si so}", "hop", (int)index + 1, "address", address_or_null(&hop->outgoing));
    if (hop->round_trip > 0)
        json_object_set_new(json, "round_trip_ms", json_real(milliseconds(hop->round_trip)));
    if (!scope_address_is_unspecified(&hop->incoming))
        json_object_set_new(json, "incoming", output_json_address(&hop->incoming));
    if (!scope_address_is_unspecified(&hop->upstream))
        json_object_set_new(json, "upstream", output_json_address(&hop->upstream));
    if (hop->packets <= INT64_MAX)
        json_object_set_new(json, "packets", json_integer((json_int_t)hop->packets));
    if (hop->code != SCOPE_HOP_NO_ERROR)
        json_object_set_new(json, "note", json_string(scope_hop_code_text(hop->code)));
    if (report->fork.hop == index + 1)
        json_object_set_new(json, "alternative", output_json_address(&report->fork.other));
    if (report->flows) {
        const scope_hop_flow *flow = &report->flows[index];
        json_object_set_new(json, "rate", flow->counted ? json_real(rounded(flow->rate)) : json_null());
        json_object_set_new(json, "loss", flow->compared ? json_real(rounded(flow->loss_percent)) : json_null());
    }
    return json;
}

void trace_report_print_json(const trace_report *report)
{
    const scope_trace *trace = report->trace;
    bool reached = trace->outcome == SCOPE_TRACE_REACHED;
    json_t *links = json_array();
    json_t *hops = json_array();
    for (unsigned i = 0; i < trace->path.length; i++)
        json_array_append_new(links, json_string(scope_link_text(&trace->path.links[i]).text));
    for (unsigned i = 0; i < trace->hop_count; i++)
        json_array_append_new(hops, hop_json(report, i));
    output_json(json_pack("{so so so ss ss sb sb sf so so}", "source", output_json_address(&report->source), "group",
                          address_or_null(&report->group), "receiver", address_or_null(&trace->receiver), "method",
                          scope_trace_method_names[trace->method], "outcome", scope_trace_outcome_name(trace->outcome),
                          "complete", reached && scope_path_silent_hops(&trace->path) == 0, "equal_cost",
                          report->fork.hop != 0, "elapsed_ms", milliseconds(trace->elapsed), "links", links, "hops",
                          hops));
}

static void add_flow_cells(table *rows, const scope_hop_flow *flow)
{
    if (flow->counted)
        table_cell(rows, "%.1f", flow->rate);
    else
        table_cell(rows, "-");
    if (flow->compared)
        table_cell(rows, "%.1f%%", flow->loss_percent);
    else
        table_cell(rows, "-");
}

static void add_row(table *rows, const trace_report *report, unsigned index)
{
    const scope_hop *hop = &report->trace->hops[index];
    bool is_silent = scope_hop_is_silent(hop);
    table_cell(rows, "%u", index + 1);
    table_cell(rows, "%s", is_silent ? "*" : scope_address_text(&hop->outgoing).text);
    if (report->trace->method != SCOPE_TRACE_UNICAST)
        table_cell(rows, "%s",
                   scope_address_is_unspecified(&hop->upstream) ? "-" : scope_address_text(&hop->upstream).text);
    else if (hop->round_trip > 0)
        table_cell(rows, "%.2f ms", milliseconds(hop->round_trip));
    else
        table_cell(rows, "-");
    if (report->flows)
        add_flow_cells(rows, &report->flows[index]);
    table_cell(rows, "%s",
               hop->code != SCOPE_HOP_NO_ERROR ? scope_hop_code_text(hop->code)
               : is_silent                     ? "silent"
               : report->fork.hop == index + 1 ? "one of several"
                                               : "");
}

static void print_hops(const trace_report *report)
{
    const char *third = report->trace->method == SCOPE_TRACE_UNICAST ? ">ROUND TRIP" : "UPSTREAM";
    table *rows = report->flows ? TABLE_NEW(">HOP", "LINK", third, ">PACKETS/S", ">LOSS ABOVE", "")
                                : TABLE_NEW(">HOP", "LINK", third, "");
    for (unsigned i = 0; i < report->trace->hop_count; i++)
        add_row(rows, report, i);
    table_print(rows, 2);
    table_free(rows);
}

void trace_report_print(const trace_report *report)
{
    const scope_trace *trace = report->trace;
    unsigned length = trace->path.length;
    unsigned silent = scope_path_silent_hops(&trace->path);
    if (trace->outcome == SCOPE_TRACE_NO_ROUTE || trace->outcome == SCOPE_TRACE_NOT_ALLOWED)
        return;
    output_print(OUTPUT_BOLD, "From %s toward %s, by %s trace\n", scope_address_text(&trace->receiver).text,
                 scope_address_text(&report->source).text, scope_trace_method_names[trace->method]);
    if (trace->hop_count > 0)
        print_hops(report);
    if (trace->outcome != SCOPE_TRACE_REACHED)
        output_print(OUTPUT_BAD, "Incomplete: the trace did not reach the source.\n");
    else if (length == 0)
        output_print(OUTPUT_GOOD, "This host is on the source's own link, so a join adds nothing to the tree.\n");
    else if (silent > 0)
        output_print(OUTPUT_NOTICE, "Incomplete: %u links from the source's LAN, and %u of them did not answer.\n",
                     length, silent);
    else
        output_print(OUTPUT_GOOD, "%u link%s from the source's LAN, found in %.1f ms.\n", length,
                     length == 1 ? "" : "s", milliseconds(trace->elapsed));
}
