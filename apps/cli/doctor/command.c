/* scopecast doctor */
#include "apps/cli/commands.h"
#include "apps/cli/doctor/private.h"
#include "apps/cli/doctor/viewer.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/program/locate.h"
#include "apps/program/options.h"
#include "apps/program/resolve.h"

#include <inttypes.h>
#include <stdlib.h>

static const options_usage usage = {
    .name = "scopecast doctor",
    .operands = "CHANNEL | --viewer ADDRESS [CHANNEL]",
    .summary = "Find out why a channel does not arrive. It joins the channel for a moment, whatever that costs.\n"
               "With --viewer it asks the source server about another host instead, and joins nothing.",
    .example = "scopecast doctor 192.0.2.1@232.1.1.1:5004\nscopecast doctor --viewer 198.51.100.7",
    .most_operands = 1,
};

static const setting settings[] = {
    {"window", SETTING_DURATION(doctor_evidence, window, 100 * SCOPE_MILLISECOND, SCOPE_HOUR), "TIME",
     "how long to wait for packets (2s)"},
    {"interface", SETTING_TEXT(doctor_evidence, interface), "NAME", "join there, as 'scopecast join --interface' does"},
    {0},
};

typedef struct viewer_flags {
    const char *host;
} viewer_flags;

static const setting viewer_settings[] = {
    {"viewer", SETTING_TEXT(viewer_flags, host), "ADDRESS", "say why that host gets nothing, by its router's reports"},
    {0},
};

static void print_json(const doctor_evidence *evidence, const doctor_diagnosis *diagnosis)
{
    json_t *arrives =
        diagnosis->arrival == DOCTOR_UNKNOWN ? json_null() : json_boolean(diagnosis->arrival == DOCTOR_ARRIVES);
    json_t *document =
        json_pack("{ss sb so sb}", "channel", scope_channel_text(&evidence->channel).text, "joined", evidence->joined,
                  "arrives", arrives, "source_answers", evidence->unicast && evidence->unicast->source_answered);
    doctor_add_findings(diagnosis, document);
    output_json(document);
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
    doctor_print_findings(diagnosis);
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

static exit_status examine_host(doctor_evidence *evidence, bool json)
{
    if (evidence->interface && if_nametoindex(evidence->interface) == 0)
        return log_failure(EXIT_USAGE, "there is no interface '%.40s'; 'ip link' lists them", evidence->interface);

    doctor_inspect_host(evidence);
    if (!json) {
        output_print(OUTPUT_BOLD, "%s\n", scope_channel_text(&evidence->channel).text);
        print_host(evidence);
    }
    if (evidence->has_way)
        doctor_run_trial(evidence);
    doctor_diagnosis diagnosis = doctor_diagnose(evidence);
    if (json) {
        print_json(evidence, &diagnosis);
    } else {
        if (evidence->has_way)
            print_network(evidence);
        print_verdict(evidence, &diagnosis);
    }
    free(evidence->unicast);
    free(evidence->multicast);
    return doctor_has_fault(&diagnosis) ? EXIT_FAILED : EXIT_DONE;
}

static exit_status examine_viewer(const char *host, const http_target *target, const options_result *arguments)
{
    scope_channel channel = {0};
    uint16_t port;
    if (arguments->operand_count > 0 && !resolve_channel(arguments->operands[0], &channel, &port))
        return EXIT_USAGE;
    scope_address viewer[2];
    size_t count =
        channel.group.family ? resolve_host(host, channel.group.family, viewer) : resolve_families(host, viewer);
    if (count == 0)
        return EXIT_USAGE;
    return doctor_examine_viewer(viewer, count, arguments->operand_count > 0 ? &channel : NULL, target,
                                 arguments->json);
}

exit_status command_doctor(int argc, char **argv)
{
    doctor_evidence evidence = {.window = 2 * SCOPE_SECOND};
    viewer_flags viewer = {0};
    http_target target = {.daemon = "source"};
    const setting_group groups[] = {{settings, &evidence}, {viewer_settings, &viewer}, {http_target_flags, &target}};
    options_result arguments = options_parse_groups(&usage, groups, SCOPE_COUNT_OF(groups), argc, argv);
    if (viewer.host && evidence.interface)
        return log_failure(EXIT_USAGE, "--viewer joins nothing, so it takes no --interface");
    if (viewer.host)
        return examine_viewer(viewer.host, &target, &arguments);
    if (target.server)
        return log_failure(EXIT_USAGE, "--server goes with --viewer; without it the doctor examines this host");
    if (arguments.operand_count == 0)
        return log_failure(EXIT_USAGE,
                           "CHANNEL is missing; give one, or --viewer ADDRESS; see 'scopecast doctor --help'");
    if (!resolve_channel(arguments.operands[0], &evidence.channel, &evidence.port))
        return EXIT_USAGE;
    exit_status found = locate_source(&evidence.channel, evidence.port, &(scope_address){0}, false);
    return found == EXIT_DONE ? examine_host(&evidence, arguments.json) : found;
}
