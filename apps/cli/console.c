/* Prints a link that opens a daemon's web console. */
#include "apps/cli/commands.h"
#include "apps/cli/console_port.h"
#include "apps/cli/token.h"
#include "apps/http/client.h"
#include "apps/print/calendar.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/program/home.h"
#include "apps/program/options.h"
#include "libscope/base/parse.h"
#include "libscope/host/clock.h"

#include <string.h>

typedef struct console_options {
    token_order token;
    unsigned port;
    bool close;
    bool json;
} console_options;

static const char *const daemons[] = {"source", "manager", NULL};

static const options_usage usage = {
    .name = "scopecast console",
    .operands = "[source | manager]",
    .summary = "Print a link that signs in to the web console: the channels on a source, the sessions on a manager.\n"
               "The daemon then serves it on loopback, across restarts, until you close it.",
    .example = "scopecast console\nscopecast console manager --role viewer --port 8080",
    .most_operands = 1,
};

static const setting flags[] = {
    {"role", SETTING_CHOICE(console_options, token.role, token_role_names), "ROLE",
     "viewer or admin; by default admin on a manager, and viewer on a source"},
    {"expires", SETTING_DURATION(console_options, token.lifetime, SCOPE_SECOND, TOKEN_MAX_LIFETIME), "DURATION",
     "how long the link works; 12h by default"},
    {"port", SETTING_UNSIGNED(console_options, port, 1, 65535), "PORT", "listen on this port, not on any free one"},
    {"close", SETTING_BOOLEAN(console_options, close), NULL, "stop serving the links printed before"},
    {0},
};

enum { ROLE_TO_SUIT_THE_DAEMON = TOKEN_ADMIN + 1 };

static exit_status add_link(json_t *links, const char *daemon, const char *url, token_order order)
{
    if ((int)order.role == ROLE_TO_SUIT_THE_DAEMON)
        order.role = strcmp(daemon, "manager") == 0 ? TOKEN_ADMIN : TOKEN_VIEWER;
    db_token token;
    scope_label text;
    if (!token_issue(&order, &token, &text))
        return EXIT_FAILED;
    json_array_append_new(links, json_pack("{ss so ss sI}", "daemon", daemon, "url",
                                           json_sprintf("%s/#token=%s", url, text.text), "role",
                                           token_role_names[order.role], "expires", (json_int_t)token.expires));
    return EXIT_DONE;
}

static exit_status open_console(const char *daemon, const console_options *options, json_t *links)
{
    json_t *answer;
    int64_t until = (scope_clock_wall() + options->token.lifetime) / SCOPE_SECOND;
    exit_status status = console_port_open(daemon, (uint16_t)options->port, until, &answer);
    if (status == EXIT_DONE)
        status = add_link(links, daemon, json_string_value(json_object_get(answer, "url")), options->token);
    json_decref(answer);
    return status;
}

static exit_status close_console(const char *daemon)
{
    http_client *client = http_client_new(&(http_target){.daemon = daemon});
    json_t *answer = http_client_call(client, "DELETE", NULL, "/api/v1/console");
    exit_status status = answer ? EXIT_DONE : http_client_report(client);
    json_decref(answer);
    http_client_free(client);
    return status;
}

static void print_links(json_t *links, const console_options *options)
{
    if (options->json) {
        output_json(json_pack("{sO* sO}", "url", json_object_get(json_array_get(links, 0), "url"), "consoles", links));
        return;
    }
    if (options->close)
        puts("Closed.");
    size_t index;
    json_t *link;
    json_array_foreach (links, index, link) {
        output_print(
            OUTPUT_DIM, "The %s's console, as %s, for %s:\n", json_string_value(json_object_get(link, "daemon")),
            json_string_value(json_object_get(link, "role")), calendar_span_text(options->token.lifetime).text);
        output_print(OUTPUT_PLAIN, "%s\n", json_string_value(json_object_get(link, "url")));
    }
}

exit_status command_console(int argc, char **argv)
{
    console_options options = {{(token_role)ROLE_TO_SUIT_THE_DAEMON, "console", 12 * SCOPE_HOUR}};
    options_result arguments = options_parse(&usage, flags, &options, argc, argv);
    options.json = arguments.json;
    int named = -1;
    if (arguments.operand_count > 0 && !scope_parse_choice(arguments.operands[0], daemons, &named))
        return log_failure(EXIT_USAGE, "'%.64s' has no console; name source or manager", arguments.operands[0]);
    const char *running[2];
    size_t count = 0;
    for (int i = 0; daemons[i]; i++)
        if ((named < 0 || named == i) && http_daemon_is_present(daemons[i]))
            running[count++] = daemons[i];
    if (count == 0)
        return log_failure(EXIT_FAILED, "no %s is running in %s; start one, or set SCOPECAST_HOME to its folder",
                           named < 0 ? "source or manager" : daemons[named], home_folder());
    if (count > 1 && options.port)
        return log_failure(EXIT_USAGE, "one port serves one daemon, and two are running; name source or manager");

    json_t *links = json_array();
    exit_status status = EXIT_DONE;
    for (size_t i = 0; i < count && status == EXIT_DONE; i++)
        status = options.close ? close_console(running[i]) : open_console(running[i], &options, links);
    if (status == EXIT_DONE)
        print_links(links, &options);
    json_decref(links);
    return status;
}
