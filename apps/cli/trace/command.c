/* scopecast trace */
#include "apps/cli/commands.h"
#include "apps/cli/trace/report.h"
#include "apps/cli/trace/run.h"
#include "apps/print/log.h"
#include "apps/program/locate.h"
#include "apps/program/loop.h"
#include "apps/program/options.h"
#include "apps/program/resolve.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

typedef struct trace_values {
    scope_trace_method method;
    scope_duration sample;
    scope_duration timeout;
    unsigned source_port;
    unsigned mtrace2_port;
} trace_values;

static const options_usage usage = {
    .name = "scopecast trace",
    .operands = "SOURCE [GROUP]",
    .summary = "Show the links between this host and a multicast source.",
    .example = "scopecast trace 192.0.2.1\nscopecast trace 192.0.2.1 232.1.1.1 --sample 2s",
    .least_operands = 1,
    .most_operands = 2,
};

static const setting settings[] = {
    {"method", SETTING_CHOICE(trace_values, method, scope_trace_method_names), "METHOD",
     "auto (the default), mtrace, mtrace2 or unicast"},
    {"sample", SETTING_DURATION(trace_values, sample, 100 * SCOPE_MILLISECOND, SCOPE_HOUR), "TIME",
     "trace twice, this far apart, and show the group's rate and loss at each hop"},
    {"timeout", SETTING_DURATION(trace_values, timeout, 10 * SCOPE_MILLISECOND, SCOPE_MINUTE), "TIME",
     "how long to wait for silent routers (2s)"},
    {"source-port", SETTING_UNSIGNED(trace_values, source_port, 1, UINT16_MAX), "PORT",
     "where scopecast-source listens (5099)"},
    {"mtrace2-port", SETTING_UNSIGNED(trace_values, mtrace2_port, 1, UINT16_MAX), "PORT",
     "where routers take Mtrace2 (33435; Cisco IOS XR uses 33433)"},
    {0},
};

/* A channel, as `join` takes it, stands for both operands. */
static bool read_operands(const options_result *arguments, scope_channel *channel)
{
    uint16_t port;
    if (arguments->operand_count == 1 && strpbrk(arguments->operands[0], "@/?"))
        return resolve_channel(arguments->operands[0], channel, &port) &&
               locate_source(channel, port, &(scope_address){0}, false) == EXIT_DONE;
    scope_endpoint group = {0};
    if ((arguments->operand_count == 2 && !resolve_group(arguments->operands[1], &group)) ||
        !resolve_host(arguments->operands[0], group.address.family, &channel->source))
        return false;
    channel->group = group.address;
    if (group.address.family == SCOPE_NO_FAMILY || group.address.family == channel->source.family)
        return true;
    log_error("the source and the group are of different families; give both as IPv4 or both as IPv6");
    return false;
}

static exit_status check_choices(const trace_values *values, const scope_channel *channel)
{
    if (values->method == SCOPE_TRACE_MTRACE && channel->source.family == SCOPE_IPV6)
        return log_failure(EXIT_USAGE, "mtrace is for IPv4 only; use --method mtrace2");
    if (values->sample != 0 && channel->group.family == SCOPE_NO_FAMILY)
        return log_failure(EXIT_USAGE, "--sample counts one channel's packets; give its GROUP after the source");
    if (values->sample != 0 && values->method == SCOPE_TRACE_UNICAST)
        return log_failure(EXIT_USAGE, "a unicast trace has no packet counts; use --sample with another method");
    return EXIT_DONE;
}

/* Replaces the trace with a second one. Returns false if the two give no counts to compare. */
static bool sample_again(struct event_base *loop, scope_host_tracer_options options, scope_duration interval,
                         scope_trace **trace, scope_hop_flow *flows)
{
    if ((*trace)->method == SCOPE_TRACE_UNICAST) {
        log_warning(
            "no rate or loss: not every router answers a multicast trace; --method mtrace2 shows those that do");
        return false;
    }
    nanosleep(&(struct timespec){interval / SCOPE_SECOND, interval % SCOPE_SECOND * 1000}, NULL);
    options.method = (*trace)->method;
    scope_trace *later = trace_run(loop, &options);
    bool comparable = scope_trace_flows(*trace, later, flows);
    if (!comparable)
        log_warning("no rate or loss: the path changed between the two samples; try again");
    free(*trace);
    *trace = later;
    return comparable;
}

exit_status command_trace(int argc, char **argv)
{
    trace_values values = {0};
    options_result arguments = options_parse(&usage, settings, &values, argc, argv);
    scope_channel channel = {0};
    if (!read_operands(&arguments, &channel) || check_choices(&values, &channel) != EXIT_DONE)
        return EXIT_USAGE;

    scope_host_tracer_options options = {.method = values.method,
                                         .source = channel.source,
                                         .group = channel.group,
                                         .source_port = (uint16_t)values.source_port,
                                         .mtrace2_port = (uint16_t)values.mtrace2_port,
                                         .timeout = values.timeout,
                                         /* Only a multicast trace has counts, so it is worth a longer wait. */
                                         .grace = values.sample != 0 ? SCOPE_SECOND : 0};
    struct event_base *loop = loop_new();
    scope_trace *trace = trace_run(loop, &options);
    scope_hop_flow flows[SCOPE_PATH_MAX_LINKS];
    bool sampled =
        values.sample != 0 && trace->hop_count > 0 && sample_again(loop, options, values.sample, &trace, flows);

    trace_report report = {channel.source, channel.group, trace, sampled ? flows : NULL,
                           trace_find_fork(loop, &options, trace)};
    if (arguments.json)
        trace_report_print_json(&report);
    else
        trace_report_print(&report);
    if (report.fork.hop != 0)
        log_warning("%s", scope_fork_explain(&report.fork).text);
    exit_status status = EXIT_DONE;
    if (trace->outcome != SCOPE_TRACE_REACHED)
        status = log_failure(trace->outcome == SCOPE_TRACE_NOT_ALLOWED ? EXIT_FAILED : EXIT_COST_UNKNOWN, "%s",
                             scope_trace_explain(trace).text);
    free(trace);
    event_base_free(loop);
    return status;
}
