#include "apps/cli/join/plan.h"

#include "apps/print/log.h"
#include "apps/program/locate.h"
#include "apps/program/options.h"
#include "apps/program/resolve.h"
#include "libscope/base/memory.h"
#include "libscope/base/parse.h"
#include "libscope/base/text.h"
#include "libscope/membership/tunnel/message.h"
#include "libscope/playlist/url.h"
#include "libscope/stream/repair/ring.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

enum { UNSET = -1, LARGEST_THRESHOLD = 1000000000 };

static const char *const mode_names[] = {"end-to-end", "router", NULL};
static const char *const view_names[] = {"branch", "full", NULL};

/* As given: each may be UNSET. */
typedef struct conditions {
    int64_t join;
    int64_t leave;
    double max_loss;
    scope_duration max_jitter;
    scope_duration max_delay;
} conditions;

typedef struct text_list {
    const char *texts[JOIN_MOST_DESTINATIONS];
    unsigned count;
} text_list;

typedef struct join_flags {
    unsigned mode;
    unsigned view;
    unsigned method;
    bool wait;
    text_list layers;
    scope_duration window;
    unsigned clock_rate;
    const char *source_server;
    const char *source_key;
    const char *interface;
    const char *via;
    const char *via_key;
    text_list to;
    unsigned ttl;
    scope_duration duration;
    const char *output;
    bool no_repair;
    scope_duration repair_deadline;
} join_flags;

static bool parse_threshold(__attribute__((unused)) const setting *row, const char *text, void *field,
                            setting_problem *expected)
{
    uint64_t value = SCOPE_UNLIMITED;
    if (strcasecmp(text, "inf") != 0 && !scope_parse_unsigned(text, 0, LARGEST_THRESHOLD, &value))
        return setting_expect(expected, "a whole number from 0 to %d, or inf", LARGEST_THRESHOLD);
    *(int64_t *)field = (int64_t)value;
    return true;
}

static bool parse_percent(__attribute__((unused)) const setting *row, const char *text, void *field,
                          setting_problem *expected)
{
    char *number = scope_duplicate_text(text);
    if (*number && number[strlen(number) - 1] == '%')
        number[strlen(number) - 1] = '\0';
    double value;
    bool valid = scope_parse_real(number, &value) && value >= 0 && value <= 100;
    free(number);
    if (valid)
        *(double *)field = value;
    return valid || setting_expect(expected, "a percentage from 0 to 100");
}

static bool parse_milliseconds(__attribute__((unused)) const setting *row, const char *text, void *field,
                               setting_problem *expected)
{
    return scope_parse_duration(text, SCOPE_MILLISECOND, field) ||
           setting_expect(expected, "a time such as 30ms or 1.5s; a bare number is milliseconds");
}

static bool parse_layer(__attribute__((unused)) const setting *row, const char *text, void *field,
                        setting_problem *expected)
{
    text_list *layers = field;
    if (layers->count == SCOPE_MAX_LAYERS - 1)
        return setting_expect(expected, "no more than %d layers in all", SCOPE_MAX_LAYERS);
    layers->texts[layers->count++] = text;
    return true;
}

static bool parse_destination(__attribute__((unused)) const setting *row, const char *text, void *field,
                              setting_problem *expected)
{
    static const char scheme[] = "udp://";
    text_list *places = field;
    text += strncasecmp(text, scheme, strlen(scheme)) == 0 ? strlen(scheme) : 0;
    if (strstr(text, "://") || places->count == JOIN_MOST_DESTINATIONS)
        return setting_expect(expected, "udp://HOST:PORT, at most %d times", JOIN_MOST_DESTINATIONS);
    places->texts[places->count++] = text;
    return true;
}

static const setting condition_table[] = {
    {"join", SETTING_CUSTOM(conditions, join, parse_threshold), "N", "join only if that adds at most N links", 'J'},
    {"leave", SETTING_CUSTOM(conditions, leave, parse_threshold), "N",
     "leave when more than N links serve this host alone", 'L'},
    {"max-loss", SETTING_CUSTOM(conditions, max_loss, parse_percent), "PERCENT",
     "leave when more of the RTP or MPEG-TS is lost"},
    {"max-jitter", SETTING_CUSTOM(conditions, max_jitter, parse_milliseconds), "MS",
     "leave when the jitter of RTP is higher"},
    {"max-delay", SETTING_CUSTOM(conditions, max_delay, parse_milliseconds), "MS",
     "leave when the round trip to the source is longer"},
    {0},
};

static const setting flag_table[] = {
    {"wait", SETTING_BOOLEAN(join_flags, wait), NULL, "never give up: wait until the source answers and the cost fits"},
    {"to", SETTING_LIST(join_flags, to, parse_destination), "udp://HOST:PORT", "pass the data on; may be repeated"},
    {"ttl", SETTING_UNSIGNED(join_flags, ttl, 1, 255), "N", "of what --to sends to a group (1: this link only)"},
    {"output", SETTING_TEXT(join_flags, output), "FILE", "write the data to a file; - is standard output", 'o'},
    {"duration", SETTING_DURATION(join_flags, duration, SCOPE_MILLISECOND, 365 * 24 * SCOPE_HOUR), "TIME",
     "leave this long after joining"},
    {"no-repair", SETTING_BOOLEAN(join_flags, no_repair), NULL, "do not ask the source for lost RTP packets"},
    {"repair-deadline", SETTING_DURATION(join_flags, repair_deadline, SCOPE_MILLISECOND, SCOPE_RING_TIME), "TIME",
     "wait this long for a missing packet (ten round trips)"},
    {"layer", SETTING_LIST(join_flags, layers, parse_layer), "CHANNEL[,J=N...]",
     "add a layer above the last, with conditions of its own"},
    {"window", SETTING_DURATION(join_flags, window, 100 * SCOPE_MILLISECOND, SCOPE_HOUR), "TIME",
     "over which quality is measured (5s)"},
    {"clock-rate", SETTING_UNSIGNED(join_flags, clock_rate, 1, 1000000000), "HZ", "of the RTP timestamps, for jitter"},
    {"mode", SETTING_CHOICE(join_flags, mode, mode_names), "MODE",
     "who knows the cost: end-to-end (the source) or router"},
    {"view", SETTING_CHOICE(join_flags, view, view_names), "VIEW",
     "hold this host's branch of the tree (branch) or all of it (full)"},
    {"method", SETTING_CHOICE(join_flags, method, scope_trace_method_names), "METHOD",
     "trace the path by auto, mtrace, mtrace2 or unicast"},
    {"interface", SETTING_TEXT(join_flags, interface), "NAME", "join on this interface, whatever the routes say"},
    {"via", SETTING_TEXT(join_flags, via), "ROUTER[:PORT]", "get the data through a tunnel to this router"},
    {"via-key", SETTING_TEXT(join_flags, via_key), "KEY", "expect this key of the router, in place of the pinned one"},
    {"source-server", SETTING_TEXT(join_flags, source_server), "HOST",
     "ask this server, which stands in for the source"},
    {"source-key", SETTING_TEXT(join_flags, source_key), "KEY", "expect this key, in place of the pinned one"},
    {0},
};

static const options_usage usage = {
    .name = "scopecast join",
    .operands = "[SOURCE@]GROUP[:PORT] [-- COMMAND...]",
    .summary = "Join a channel if it costs little enough, and stay for as long as it does.\n"
               "The cost is the marginal hop count (MHC): the links that carry the channel for this host alone.\n"
               "COMMAND runs while the membership lasts, with the data on its standard input.",
    .example = "scopecast join 192.0.2.1@232.1.1.1:5004 -J 2 -L 4 -- ffplay -\n"
               "scopecast join 192.0.2.1@232.1.1.1:5004 --max-loss 5 --layer 192.0.2.1@232.1.1.2:5004,L=1",
    .least_operands = 1,
    .most_operands = 1,
    .takes_command = true,
};

static bool add_layer(join_plan *plan, const char *channel, const conditions *given)
{
    unsigned index = plan->options.stack.count++;
    int64_t leave = given->leave == UNSET ? SCOPE_UNLIMITED : given->leave;
    int64_t join = given->join == UNSET ? leave : given->join;
    if (join > leave) {
        log_error("J is above L, so the join could be forced out at once; raise L, or lower J to %lld",
                  (long long)leave);
        return false;
    }
    plan->options.stack.layers[index] = (scope_layer_conditions){
        {(uint32_t)join, (uint32_t)leave}, given->max_loss, given->max_jitter, given->max_delay};
    if (!resolve_channel(channel, &plan->options.channels[index], &plan->options.ports[index]))
        return false;
    bool reads = given->max_loss >= 0 || given->max_jitter >= 0 || plan->to.count || plan->output;
    if (reads && plan->options.ports[index] == 0) {
        log_error("the data can be read only with its port; write the channel as %s:PORT",
                  scope_channel_url_text(&plan->options.channels[index], 0).text);
        return false;
    }
    return true;
}

static bool set_condition(conditions *given, char *assignment)
{
    const char *name = scope_text_trim(strsep(&assignment, "="));
    for (const setting *row = condition_table; assignment && row->name; row++) {
        setting_problem expected;
        if (strcasecmp(name, row->name) != 0 && (!row->letter || strcasecmp(name, (char[]){row->letter, 0}) != 0))
            continue;
        if (setting_apply(row, given, scope_text_trim(assignment), &expected))
            return true;
        log_error("--layer: %s cannot be '%.60s'; give %s", name, assignment, expected.text);
        return false;
    }
    log_error("--layer: cannot read '%.60s'; the conditions are J=, L=, max-loss=, max-jitter= and max-delay=", name);
    return false;
}

/* CHANNEL[,NAME=VALUE...]. Quality conditions that it does not name are those of the base layer. */
static bool add_upper_layer(join_plan *plan, const char *text, const conditions *base)
{
    conditions given = {UNSET, UNSET, base->max_loss, base->max_jitter, base->max_delay};
    char *copy = scope_duplicate_text(text);
    char *rest = copy;
    const char *channel = scope_text_trim(strsep(&rest, ","));
    bool valid = true;
    while (valid && rest)
        valid = set_condition(&given, strsep(&rest, ","));
    valid = valid && add_layer(plan, channel, &given);
    free(copy);
    return valid;
}

static bool read_destination(join_plan *plan, const join_flags *flags, char **command)
{
    plan->output = flags->output;
    plan->command = command;
    if ((flags->to.count > 0) + (flags->output != NULL) + (command != NULL) > 1) {
        log_error("the data has one place to go; choose one of --to, -o and a command");
        return false;
    }
    for (unsigned i = 0; i < flags->to.count; i++) {
        scope_endpoint *place = &plan->to.items[plan->to.count++];
        if (!resolve_endpoint(flags->to.texts[i], 0, place))
            return false;
        if (place->port + 2 * flags->layers.count > UINT16_MAX) {
            log_error("the layers go to every second port from %u, and run out of ports; choose a lower one",
                      place->port);
            return false;
        }
        for (const scope_endpoint *earlier = plan->to.items; earlier < place; earlier++) {
            if (scope_endpoint_equal(earlier, place)) {
                log_error("--to names %s twice, which would double its data; drop one",
                          scope_endpoint_text(place).text);
                return false;
            }
        }
    }
    return true;
}

static bool read_ttl(join_plan *plan, const join_flags *flags)
{
    bool has_group = false;
    for (unsigned i = 0; i < plan->to.count; i++)
        has_group = has_group || scope_address_is_multicast(&plan->to.items[i].address);
    plan->to.ttl = flags->ttl;
    if (flags->ttl && !has_group)
        log_error("--ttl is for what --to sends to a multicast group; name one, or drop --ttl");
    return has_group || !flags->ttl;
}

static bool check_layers(const scope_join_options *options)
{
    for (unsigned i = 0; i < options->stack.count; i++) {
        for (unsigned j = 0; j < i; j++) {
            if (scope_channel_equal(&options->channels[i], &options->channels[j])) {
                log_error("%s is given twice; each layer needs a group of its own",
                          scope_channel_text(&options->channels[i]).text);
                return false;
            }
        }
        if (options->stack.layers[i].max_delay >= 0 && options->mode != SCOPE_JOIN_END_TO_END) {
            log_error("--mode router cannot measure the round trip; drop --max-delay, or the mode");
            return false;
        }
    }
    return true;
}

static bool read_choices(scope_join_options *options, const join_flags *flags)
{
    options->mode = flags->mode;
    options->method = flags->method;
    options->no_repair = flags->no_repair;
    options->repair_deadline = flags->repair_deadline;
    options->full_view = flags->view == 1;
    options->stack =
        (scope_layers_settings){.wait = flags->wait, .window = flags->window, .clock_rate = flags->clock_rate};
    if (flags->interface && (strlen(flags->interface) >= IF_NAMESIZE || !if_nametoindex(flags->interface))) {
        log_error("this host has no interface '%.40s'; 'ip link' lists them", flags->interface);
        return false;
    }
    snprintf(options->interface, sizeof options->interface, "%s", flags->interface ? flags->interface : "");
    options->has_source_key = flags->source_key != NULL;
    if (flags->source_key && !scope_public_key_parse(flags->source_key, &options->source_key)) {
        log_error("--source-key cannot be '%.80s'; give the 64 digits that 'scopecast key' prints on the source",
                  flags->source_key);
        return false;
    }
    if (options->mode != SCOPE_JOIN_END_TO_END &&
        (options->full_view || options->has_source_key || flags->source_server)) {
        log_error(
            "--view, --source-server and --source-key concern the source, which --mode router does not ask; drop them");
        return false;
    }
    return true;
}

static bool read_tunnel(scope_join_options *options, const join_flags *flags)
{
    options->has_via_key = flags->via_key != NULL;
    if (flags->via_key && (!flags->via || !scope_public_key_parse(flags->via_key, &options->via_key))) {
        log_error("--via-key goes with --via, and takes the 64 digits that 'scopecast key' prints on the router");
        return false;
    }
    if (!flags->via)
        return true;
    if (options->mode != SCOPE_JOIN_END_TO_END || options->full_view || options->method != SCOPE_TRACE_AUTO) {
        log_error("with --via the router traces the path and the source judges it; drop --mode, --view and --method");
        return false;
    }
    if (flags->interface) {
        log_error("with --via the data comes by the route to the router; drop --interface");
        return false;
    }
    if (!resolve_endpoint(flags->via, SCOPE_TUNNEL_PORT, &options->via))
        return false;
    if (!scope_address_is_unicast(&options->via.address))
        log_error("--via cannot be '%.80s'; give the address of one router", flags->via);
    return scope_address_is_unicast(&options->via.address);
}

/* One server is asked about all the layers. */
static exit_status find_sources(scope_join_options *options, const join_flags *flags)
{
    for (unsigned i = 0; i < options->stack.count; i++) {
        if (flags->source_server &&
            !resolve_source_server(flags->source_server, &options->channels[i], &options->source_server))
            return EXIT_USAGE;
        bool thrifty = !scope_thresholds_are_open(options->stack.layers[i].thresholds);
        exit_status status = locate_source(&options->channels[i], options->ports[i], &options->source_server, thrifty);
        if (status != EXIT_DONE)
            return status;
    }
    return EXIT_DONE;
}

exit_status join_plan_read(join_plan *plan, int argc, char **argv)
{
    conditions base = {UNSET, UNSET, UNSET, UNSET, UNSET};
    join_flags flags = {.window = 5 * SCOPE_SECOND};
    const setting_group groups[] = {{condition_table, &base}, {flag_table, &flags}};
    options_result arguments = options_parse_groups(&usage, groups, SCOPE_COUNT_OF(groups), argc, argv);
    *plan = (join_plan){.duration = flags.duration, .json = arguments.json};
    if (!read_choices(&plan->options, &flags) || !read_tunnel(&plan->options, &flags) ||
        !read_destination(plan, &flags, arguments.command) || !read_ttl(plan, &flags) ||
        !add_layer(plan, arguments.operands[0], &base))
        return EXIT_USAGE;
    for (unsigned i = 0; i < flags.layers.count; i++) {
        if (!add_upper_layer(plan, flags.layers.texts[i], &base))
            return EXIT_USAGE;
    }
    exit_status status = find_sources(&plan->options, &flags);
    return status == EXIT_DONE && !check_layers(&plan->options) ? EXIT_USAGE : status;
}
