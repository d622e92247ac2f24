#include "apps/cli/token.h"

#include "apps/cli/commands.h"
#include "apps/print/calendar.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "apps/print/table.h"
#include "apps/program/home.h"
#include "apps/program/options.h"
#include "libscope/base/text.h"
#include "libscope/host/clock.h"

#include <stdlib.h>
#include <string.h>

const char *const token_role_names[] = {"viewer", "admin", NULL};

static void note_step(void *step, const db_token *token)
{
    if (token->expires && token->step)
        *(int64_t *)step = token->step;
}

static void mention_step(db *state)
{
    int64_t step = 0;
    if (db_token_list(state, scope_clock_wall() / SCOPE_SECOND, scope_clock_boot(), note_step, &step) && step)
        log_warning("the clock was set %s by %s since a token was made; each lasts as long as was asked",
                    step > 0 ? "forward" : "back", calendar_span_text(llabs(step) * SCOPE_SECOND).text);
}

bool token_issue(const token_order *order, db_token *token, scope_label *text)
{
    *token = (db_token){.admin = order->role == TOKEN_ADMIN, .created = scope_clock_wall() / SCOPE_SECOND};
    if (order->lifetime)
        token->expires = token->created + order->lifetime / SCOPE_SECOND;
    snprintf(token->name, sizeof token->name, "%s", order->name);
    scope_random random;
    scope_random_init_system(&random);
    db *state = home_open_state();
    bool stored = state && db_token_create(state, &random, scope_clock_boot(), token, text);
    if (stored)
        mention_step(state);
    else if (state)
        log_error("%s", db_error(state));
    db_close(state);
    return stored;
}

static json_t *token_json(const db_token *token)
{
    return json_pack("{ss ss so? sI so}", "id", token->id, "role", token_role_names[token->admin], "name",
                     json_string(token->name), "created", (json_int_t)token->created, "expires",
                     token->expires ? json_integer(token->expires) : json_null());
}

static exit_status create(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast token create",
        .summary = "Make a token for this host's daemons. It is shown once: only its hash is kept.",
        .example = "scopecast token create --role viewer --name prometheus",
    };
    static const setting flags[] = {
        {"role", SETTING_CHOICE(token_order, role, token_role_names), "ROLE", "viewer, who only reads, or admin"},
        {"name", SETTING_TEXT(token_order, name), "TEXT", "what it is for, to tell it from others in the list"},
        {"expires", SETTING_DURATION(token_order, lifetime, SCOPE_SECOND, TOKEN_MAX_LIFETIME), "DURATION",
         "stop working after this long, such as 12h or 30d"},
        {0},
    };
    token_order order = {.role = TOKEN_VIEWER, .name = ""};
    options_result arguments = options_parse(&usage, flags, &order, argc, argv);
    db_token token;
    scope_label text;
    if (strlen(order.name) >= sizeof token.name || !scope_text_is_utf8(order.name, strlen(order.name)))
        return log_failure(EXIT_USAGE, "cannot use that name; give at most %zu bytes of UTF-8", sizeof token.name - 1);
    if (!token_issue(&order, &token, &text))
        return EXIT_FAILED;
    if (arguments.json) {
        json_t *document = json_pack("{ss}", "token", text.text);
        json_object_update_new(document, token_json(&token));
        output_json(document);
    } else {
        puts(text.text);
    }
    return EXIT_DONE;
}

static void add_json(void *tokens, const db_token *token)
{
    json_array_append_new(tokens, token_json(token));
}

static void add_row(void *rows, const db_token *token)
{
    table_cell(rows, "%s", token->id);
    table_cell(rows, "%s", token_role_names[token->admin]);
    table_cell(rows, "%s", calendar_text(token->created * SCOPE_SECOND).text);
    table_cell(rows, "%s", token->expires ? calendar_text(token->expires * SCOPE_SECOND).text : "never");
    table_cell(rows, "%s", token->name);
}

static exit_status list(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast token list",
        .summary = "Show the tokens that work on this host, without their secrets.",
        .example = "scopecast token list",
    };
    bool json = options_parse(&usage, NULL, NULL, argc, argv).json;
    db *state = home_open_state();
    if (!state)
        return EXIT_FAILED;
    json_t *tokens = json_array();
    table *rows = TABLE_NEW("ID", "ROLE", "CREATED", "EXPIRES", "NAME");
    mention_step(state);
    bool read = db_token_list(state, scope_clock_wall() / SCOPE_SECOND, scope_clock_boot(), json ? add_json : add_row,
                              json ? (void *)tokens : rows);
    if (!read)
        log_error("%s", db_error(state));
    else if (json)
        output_json(json_pack("{sO}", "tokens", tokens));
    else
        table_print(rows, 0);
    json_decref(tokens);
    table_free(rows);
    db_close(state);
    return read ? EXIT_DONE : EXIT_FAILED;
}

static exit_status withdraw(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast token revoke",
        .operands = "ID|TOKEN",
        .summary = "Make a token stop working, at once, on every daemon of this host.",
        .example = "scopecast token revoke 9f3c01ab",
    };
    options_result arguments = options_parse(&usage, NULL, NULL, argc, argv);
    db *state = home_open_state();
    if (!state)
        return EXIT_FAILED;
    bool found = false;
    if (!db_token_revoke(state, arguments.operands[0], &found))
        log_error("%s", db_error(state));
    else if (!found)
        log_error("there is no such token; 'scopecast token list' shows their ids");
    else if (arguments.json)
        output_json(json_pack("{sb}", "revoked", true));
    else
        puts("Revoked.");
    db_close(state);
    return found ? EXIT_DONE : EXIT_FAILED;
}

exit_status command_token(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast token",
        .operands = "COMMAND ...",
        .summary = "Manage the tokens that open this host's daemons over TCP.",
        .example = "scopecast token create --role viewer",
    };
    static const options_command commands[] = {
        {"create", create, "make a token"},
        {"list", list, "show the tokens"},
        {"revoke", withdraw, "make a token stop working"},
        {0},
    };
    return options_dispatch(&usage, commands, argc, argv);
}
