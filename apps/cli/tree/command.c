#include "apps/cli/commands.h"
#include "apps/cli/tree/live.h"
#include "apps/cli/tree/past.h"
#include "apps/cli/tree/pasted.h"
#include "apps/print/log.h"
#include "apps/program/options.h"
#include "apps/program/resolve.h"
#include "libscope/playlist/url.h"

typedef struct tree_flags {
    bool watch;
    bool dot;
    tree_past_flags past;
    bool from;
} tree_flags;

static const options_usage usage = {
    .name = "scopecast tree",
    .operands = "[CHANNEL] | --from FILE...",
    .summary = "Show the trees of this host's source: each link, who is below it, and what each receiver costs.",
    .example = "scopecast tree --watch\nscopecast tree --at '10m ago'\nscopecast tree --bills --since 7d --csv\n"
               "scopecast tree 192.0.2.1@232.1.1.1 --dot | dot -Tsvg > tree.svg",
    .most_operands = OPTIONS_ANY_NUMBER,
};

static const setting flag_table[] = {
    {"watch", SETTING_BOOLEAN(tree_flags, watch), NULL, "print again after each change"},
    {"dot", SETTING_BOOLEAN(tree_flags, dot), NULL, "print for Graphviz"},
    {"from", SETTING_BOOLEAN(tree_flags, from), NULL, "build the tree from files of mtrace, traceroute or mtr output"},
    {0},
};

/* Adds those of a list's channels that have the group, as keys. */
static void gather(json_t *found, const json_t *document, const scope_address *group)
{
    const json_t *channels = json_object_get(document, "channels");
    for (size_t i = 0; i < json_array_size(channels); i++) {
        const char *name = tree_text_of(json_array_get(channels, i), "channel", "");
        scope_channel channel;
        uint16_t port;
        if (!scope_channel_url_read(name, &channel, &port) && scope_address_equal(&channel.group, group))
            json_object_set_new(
                found, name,
                json_integer(json_integer_value(json_object_get(json_array_get(channels, i), "receivers"))));
    }
}

/* Of several sources, the only one with an audience is meant. */
static exit_status choose_source(json_t *found, const scope_address *group, scope_label *name)
{
    size_t chosen = 0;
    const char *key;
    const json_t *receivers;
    json_object_foreach (found, key, receivers)
        if (json_object_size(found) == 1 || json_integer_value(receivers) > 0)
            chosen += snprintf(name->text, sizeof name->text, "%s", key) > 0;
    if (chosen == 1)
        return EXIT_DONE;
    if (json_object_size(found) == 0)
        return log_failure(EXIT_FAILED, "this source has no channel of %s; 'scopecast tree' lists its channels",
                           scope_address_text(group).text);
    return log_failure(EXIT_USAGE, "%s has %zu sources here; name one, as in %s", scope_address_text(group).text,
                       json_object_size(found), json_object_iter_key(json_object_iter(found)));
}

/* A channel that has been removed is still in the history. */
static exit_status find_source(http_client *client, const scope_address *group, bool past, scope_label *name)
{
    json_t *status = http_client_call(client, "GET", NULL, "/api/v1/status");
    if (!status)
        return http_client_report(client);
    json_t *remembered = past ? http_client_list(client, "channels", "/api/v1/history/channels") : NULL;
    json_t *found = json_object();
    gather(found, remembered, group);
    if (json_object_size(found) == 0)
        gather(found, status, group);
    exit_status outcome = choose_source(found, group, name);
    json_decref(found);
    json_decref(remembered);
    json_decref(status);
    return outcome;
}

static exit_status ask_source(const tree_flags *flags, const http_target *target, const options_result *arguments,
                              tree_format format)
{
    scope_channel channel = {0};
    uint16_t port;
    if (arguments->operand_count > 1)
        return log_failure(EXIT_USAGE, "too many operands; name one channel, or none for all");
    if (arguments->operand_count == 1 && !resolve_channel(arguments->operands[0], &channel, &port))
        return EXIT_USAGE;
    scope_label name = scope_channel_text(&channel);
    const char *wanted = arguments->operand_count == 1 ? name.text : NULL;
    bool past = tree_past_is_wanted(&flags->past);
    if (past && flags->watch)
        return log_failure(EXIT_USAGE, "--watch follows the present; leave it out to ask about the past");
    http_client *client = http_client_new(target);
    exit_status status =
        wanted && !channel.source.family ? find_source(client, &channel.group, past, &name) : EXIT_DONE;
    if (status == EXIT_DONE && past)
        status = tree_past_show(client, wanted, &flags->past, format);
    else if (status == EXIT_DONE)
        status = (flags->watch ? tree_watch : tree_show)(client, wanted, format);
    http_client_free(client);
    return status;
}

static exit_status read_traces(const tree_flags *flags, const options_result *arguments, tree_format format)
{
    if (flags->watch || tree_past_is_wanted(&flags->past))
        return log_failure(EXIT_USAGE, "--from asks no source, so it has no changes or past; leave the other flag out");
    if (arguments->operand_count == 0)
        return log_failure(EXIT_USAGE, "--from needs files that hold traces; name them, or - for standard input");
    bool is_whole;
    json_t *document = tree_from_files(arguments->operands, (size_t)arguments->operand_count, &is_whole);
    if (!document)
        return EXIT_USAGE;
    tree_print(document, format);
    json_decref(document);
    return is_whole ? EXIT_DONE : EXIT_USAGE;
}

exit_status command_tree(int argc, char **argv)
{
    tree_flags flags = {0};
    http_target target = {.daemon = "source"};
    const setting_group groups[] = {
        {flag_table, &flags}, {tree_past_flag_table, &flags.past}, {http_target_flags, &target}};
    options_result arguments = options_parse_groups(&usage, groups, SCOPE_COUNT_OF(groups), argc, argv);
    if (flags.dot && arguments.json)
        return log_failure(EXIT_USAGE, "--dot and --json are two formats; choose one");
    tree_format format = arguments.json ? TREE_JSON : TREE_TEXT;
    format = flags.dot ? TREE_DOT : format;
    return flags.from ? read_traces(&flags, &arguments, format) : ask_source(&flags, &target, &arguments, format);
}
