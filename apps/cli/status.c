/* Shows what each daemon says of itself. The layout follows the JSON's shape, so a daemon can add to its status without
 * a change here: values become lines, lists of objects become tables, and objects become sections. */
#include "apps/cli/commands.h"
#include "apps/http/client.h"
#include "apps/print/calendar.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/print/table.h"
#include "apps/program/home.h"
#include "apps/program/options.h"
#include "libscope/base/memory.h"
#include "libscope/base/parse.h"

#include <ctype.h>
#include <string.h>

enum { MAX_DEPTH = 6 };

static const char *const daemons[] = {"source", "manager", "router", "agent", NULL};

static const options_usage usage = {
    .name = "scopecast status",
    .operands = "[source | manager | router | agent]",
    .summary = "Show the daemons that run on this host, and what each is doing.",
    .example = "scopecast status\nscopecast status --server https://192.0.2.1:8443 --token-file viewer.token",
    .most_operands = 1,
};

/* NOLINTBEGIN(misc-no-recursion): no deeper than MAX_DEPTH */

static void write_value(FILE *text, json_t *value, unsigned depth)
{
    size_t index = 0;
    const char *key;
    json_t *item;
    if (json_is_string(value))
        fputs(json_string_value(value), text);
    else if (json_is_number(value))
        fprintf(text, "%.*g", json_is_real(value) ? 6 : 19, json_number_value(value));
    else if (json_is_boolean(value))
        fputs(json_is_true(value) ? "yes" : "no", text);
    else if (depth >= MAX_DEPTH || json_array_size(value) + json_object_size(value) == 0)
        fputs("-", text);
    if (depth >= MAX_DEPTH)
        return;
    json_object_foreach (value, key, item) {
        fprintf(text, "%s%s=", index++ ? " " : "", key);
        write_value(text, item, depth + 1);
    }
    json_array_foreach (value, index, item) {
        fputs(index ? ", " : "", text);
        write_value(text, item, depth + 1);
    }
}

/* On one line. The caller frees it. */
static char *value_text(json_t *value)
{
    char *text = NULL;
    size_t size;
    FILE *stream = open_memstream(&text, &size);
    if (!stream)
        abort();
    write_value(stream, value, 0);
    fclose(stream);
    return text;
}

static scope_label words(const char *prefix, const char *key, bool capitals)
{
    scope_label label;
    snprintf(label.text, sizeof label.text, "%s%s", prefix, key);
    for (char *at = label.text; *at; at++)
        *at = (char)(*at == '_' ? ' ' : capitals ? toupper((unsigned char)*at) : *at);
    return label;
}

/* The keys of all the rows, each with the first value that it has. */
static json_t *columns_of(json_t *rows)
{
    json_t *columns = json_object(), *row;
    size_t index;
    json_array_foreach (rows, index, row)
        json_object_update_missing(columns, row);
    return columns;
}

static table *new_table(json_t *columns)
{
    scope_label *labels = scope_allocate(json_object_size(columns), sizeof *labels);
    const char **headings = scope_allocate(json_object_size(columns) + 1, sizeof *headings);
    size_t count = 0;
    const char *key;
    json_t *value;
    json_object_foreach (columns, key, value) {
        labels[count] = words(json_is_number(value) ? ">" : "", key, true);
        headings[count] = labels[count].text;
        count++;
    }
    table *made = table_new(headings);
    free(headings);
    free(labels);
    return made;
}

static void print_table(json_t *rows, unsigned indent)
{
    json_t *columns = columns_of(rows), *row, *sample;
    table *cells = new_table(columns);
    size_t index;
    const char *key;
    json_array_foreach (rows, index, row) {
        json_object_foreach (columns, key, sample) {
            char *text = value_text(json_object_get(row, key));
            table_cell(cells, "%s", text);
            free(text);
        }
    }
    table_print(cells, indent);
    table_free(cells);
    json_decref(columns);
}

static bool is_block(const json_t *value)
{
    return json_object_size(value) > 0 || json_object_size(json_array_get(value, 0)) > 0;
}

static void print_section(json_t *section, unsigned depth)
{
    int indent = 2 * (int)depth, width = 0;
    const char *key;
    json_t *value;
    json_object_foreach (section, key, value)
        width = is_block(value) ? width : SCOPE_MAX(width, (int)strlen(key));
    json_object_foreach (section, key, value) {
        if (is_block(value))
            continue;
        char *text = value_text(value);
        output_print(OUTPUT_PLAIN, "%*s%-*s  %s\n", indent, "", width, words("", key, false).text, text);
        free(text);
    }
    json_object_foreach (section, key, value) {
        if (!is_block(value) || depth >= MAX_DEPTH)
            continue;
        output_print(OUTPUT_BOLD, "%*s%s:\n", indent, "", words("", key, false).text);
        if (json_is_array(value))
            print_table(value, (unsigned)indent + 2);
        else
            print_section(value, depth + 1);
    }
}

/* NOLINTEND(misc-no-recursion) */

static void print_daemon(json_t *status)
{
    static const char *const in_heading[] = {"daemon", "version", "host", "pid", "uptime", "role"};
    const char *daemon = "?", *version = "?", *host = "?";
    int pid = 0, uptime = 0;
    json_unpack(status, "{s?s s?s s?i s?i s?s}", "daemon", &daemon, "version", &version, "pid", &pid, "uptime", &uptime,
                "host", &host);
    output_print(OUTPUT_GOOD, "scopecast-%s", daemon);
    output_print(OUTPUT_PLAIN, " %s on %s, pid %d, up %s\n", version, host, pid,
                 calendar_span_text(uptime * SCOPE_SECOND).text);
    for (size_t i = 0; i < SCOPE_COUNT_OF(in_heading); i++)
        json_object_del(status, in_heading[i]);
    if (json_array_size(json_object_get(status, "http")) == 0)
        json_object_del(status, "http");
    print_section(status, 1);
}

static exit_status fetch(http_target target, const char *daemon, json_t *statuses)
{
    target.daemon = daemon;
    http_client *client = http_client_new(&target);
    json_t *answer = http_client_call(client, "GET", NULL, "/api/v1/status");
    exit_status status = answer ? EXIT_DONE : http_client_report(client);
    if (answer)
        json_array_append_new(statuses, answer);
    http_client_free(client);
    return status;
}

static exit_status fetch_all(const http_target *target, json_t *statuses)
{
    exit_status status = EXIT_DONE;
    for (const char *const *daemon = daemons; *daemon; daemon++)
        if (http_daemon_is_present(*daemon) && fetch(*target, *daemon, statuses) != EXIT_DONE)
            status = EXIT_FAILED;
    return status;
}

exit_status command_status(int argc, char **argv)
{
    http_target target = {0};
    options_result arguments = options_parse(&usage, http_target_flags, &target, argc, argv);
    int named = 0;
    if (arguments.operand_count > 0 && !scope_parse_choice(arguments.operands[0], daemons, &named))
        return log_failure(EXIT_USAGE, "there is no daemon '%.64s'; name one of %s", arguments.operands[0],
                           usage.operands);
    json_t *statuses = json_array(), *daemon;
    exit_status status = target.server || arguments.operand_count > 0 ? fetch(target, daemons[named], statuses)
                                                                      : fetch_all(&target, statuses);
    size_t index;
    if (arguments.json && (status == EXIT_DONE || json_array_size(statuses) > 0)) {
        output_json(json_pack("{sO}", "daemons", statuses));
    } else if (status == EXIT_DONE && json_array_size(statuses) == 0) {
        output_print(OUTPUT_PLAIN, "No daemon is running in %s.\n", home_folder());
    } else {
        json_array_foreach (statuses, index, daemon) {
            fputs(index ? "\n" : "", stdout);
            print_daemon(daemon);
        }
    }
    json_decref(statuses);
    return status;
}
