/* scopecast doctor */
#include "apps/cli/commands.h"
#include "apps/cli/doctor/diagnosis.h"
#include "apps/cli/doctor/host.h"
#include "apps/cli/doctor/trial.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/program/options.h"
#include "apps/program/resolve.h"

#include <inttypes.h>
#include <stdlib.h>

static const options_usage usage = {
    .name = "scopecast doctor",
    .operands = "CHANNEL",
    .summary = "Find out why a channel does not arrive. It joins the channel for a moment, whatever that costs.",
    .example = "scopecast doctor 192.0.2.1@232.1.1.1:5004",
};

static const setting settings[] = {
    {"window", SETTING_DURATION(doctor_evidence, window, 100 * SCOPE_MILLISECOND, SCOPE_HOUR), "TIME",
     "how long to wait for packets (2s)"},
    {"interface", SETTING_TEXT(doctor_evidence, interface), "NAME", "join there, as 'scopecast join --interface' does"},
    {0},
};

static void print_json(const doctor_evidence *evidence, const doctor_diagnosis *diagnosis)
{
    json_t *findings = json_array();
    json_t *warnings = json_array();
    for (const doctor_finding *each = diagnosis->findings; each < diagnosis->findings + diagnosis->count; each++)
        json_array_append_new(each->is_warning ? warnings : findings,
                              json_pack("{ss ss ss ss}", "cause", each->cause, "where", each->where.text, "problem",
                                        each->problem, "remedy", each->remedy));
    json_t *arrives =
        diagnosis->arrival == DOCTOR_UNKNOWN ? json_null() : json_boolean(diagnosis->arrival == DOCTOR_ARRIVES);
    output_json(json_pack("{ss sb so sb so so}", "channel", scope_channel_text(&evidence->channel).text, "joined",
                          evidence->joined, "arrives", arrives, "source_answers",
                          evidence->unicast && evidence->unicast->source_answered, "findings", findings, "warnings",
                          warnings));
}

static void print_host(const doctor_evidence *evidence)
{
    const doctor_interface *joined_on = evidence->joined_elsewhere ? &evidence->elsewhere : &evidence->toward_source;
    if (evidence->joined)
        output_print(OUTPUT_PLAIN, "  host    joined on %s\n", joined_on->name);
    else
        output_print(OUTPUT_PLAIN, "  host    not joined by any program\n");
}

static void print_network(const doctor_evidence *evidence)
{
    const scope_trace *path =
        evidence->multicast->outcome == SCOPE_TRACE_REACHED ? evidence->multicast : evidence->unicast;
    if (path->outcome == SCOPE_TRACE_REACHED && path->hop_count == 0)
        output_print(OUTPUT_PLAIN, "  path    by %s, which is on the source's link\n", evidence->toward_source.name);
    else if (path->outcome == SCOPE_TRACE_REACHED)
        output_print(OUTPUT_PLAIN, "  path    by %s, over %u router%s, of which %u answered a multicast trace\n",
                     evidence->toward_source.name, path->hop_count, path->hop_count == 1 ? "" : "s",
                     evidence->multicast->hop_count);
    else
        output_print(OUTPUT_PLAIN, "  path    by %s; no trace reaches the source\n", evidence->toward_source.name);
    output_print(OUTPUT_PLAIN, "  source  %s\n",
                 evidence->unicast->source_answered
                     ? "scopecast-source answers"
                     : "scopecast-source does not answer; only end-to-end scoped joins need it");
    if (evidence->listened)
        output_print(OUTPUT_PLAIN, "  stream  %" PRIu64 " packets during a trial join\n",
                     evidence->toward_source.packets + evidence->elsewhere.packets);
    else if (evidence->flows[0].counted)
        output_print(OUTPUT_PLAIN, "  stream  %" PRIu64 " packets at the last router during a trial join\n",
                     evidence->flows[0].packets);
}

static void print_verdict(const doctor_evidence *evidence, const doctor_diagnosis *diagnosis)
{
    for (const doctor_finding *each = diagnosis->findings; each < diagnosis->findings + diagnosis->count; each++) {
        output_print(each->is_warning ? OUTPUT_NOTICE : OUTPUT_BAD, "%s%s\n", each->is_warning ? "Warning: " : "",
                     each->problem);
        output_print(OUTPUT_PLAIN, "  %s\n", each->remedy);
    }
    if (doctor_has_fault(diagnosis))
        return;
    if (diagnosis->arrival == DOCTOR_UNKNOWN)
        output_print(OUTPUT_NOTICE,
                     "No fault found, but the stream could not be watched; add its :PORT, or run as root.\n");
    else if (evidence->joined)
        output_print(OUTPUT_GOOD, "No fault found: this host has joined, and the channel arrives.\n");
    else
        output_print(OUTPUT_GOOD,
                     "No fault found: the channel arrives once a program joins it, as 'scopecast join' does.\n");
}

exit_status command_doctor(int argc, char **argv)
{
    doctor_evidence evidence = {.window = 2 * SCOPE_SECOND};
    options_result arguments = options_parse(&usage, settings, &evidence, argc, argv);
    if (!resolve_channel(arguments.operands[0], &evidence.channel, &evidence.port))
        return EXIT_USAGE;
    if (evidence.interface && if_nametoindex(evidence.interface) == 0)
        return log_failure(EXIT_USAGE, "there is no interface '%.40s'; 'ip link' lists them", evidence.interface);

    doctor_inspect_host(&evidence);
    if (!arguments.json) {
        output_print(OUTPUT_BOLD, "%s\n", scope_channel_text(&evidence.channel).text);
        print_host(&evidence);
    }
    if (evidence.has_way)
        doctor_run_trial(&evidence);
    doctor_diagnosis diagnosis = doctor_diagnose(&evidence);
    if (arguments.json) {
        print_json(&evidence, &diagnosis);
    } else {
        if (evidence.has_way)
            print_network(&evidence);
        print_verdict(&evidence, &diagnosis);
    }
    free(evidence.unicast);
    free(evidence.multicast);
    return doctor_has_fault(&diagnosis) ? EXIT_FAILED : EXIT_DONE;
}
