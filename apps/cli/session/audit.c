/* The commands that read audit logs. */
#include "apps/cli/session/commands.h"
#include "apps/cli/session/desk.h"
#include "apps/print/output.h"
#include "apps/print/table.h"

#include <limits.h>

static table *audit_table(const json_t *answer)
{
    static const char *const columns[] = {"actor", "action", "member", "fingerprint", "detail"};
    table *rows = TABLE_NEW("TIME", "BY", "ACTION", "MEMBER", "FINGERPRINT", "DETAIL");
    const json_t *lines = json_object_get(answer, "audit");
    for (size_t i = 0; i < json_array_size(lines); i++) {
        const json_t *line = json_array_get(lines, i);
        table_cell(rows, "%s", session_field_time(line, "time").text);
        for (size_t column = 0; column < SCOPE_COUNT_OF(columns); column++)
            table_cell(rows, "%s", session_field_text(line, columns[column]));
    }
    return rows;
}

static void print_audit(__attribute__((unused)) const session_desk *desk, const json_t *answer)
{
    table *rows = audit_table(answer);
    table_print(rows, 0);
    table_free(rows);
}

static void print_audit_csv(__attribute__((unused)) const session_desk *desk, const json_t *answer)
{
    table *rows = audit_table(answer);
    table_print_csv(rows);
    table_free(rows);
}

typedef struct audit_flags {
    bool csv;
    unsigned log;
} audit_flags;

static json_t *read_one_log(session_desk *desk, unsigned log)
{
    char number[16];
    snprintf(number, sizeof number, "%u", log);
    desk->client = http_client_new(&desk->target);
    return http_client_list(desk->client, "audit", "/api/v1/sessions/%s/audit?log=%s", desk->session, number);
}

exit_status session_command_audit(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session audit",
        .operands = "NAME",
        .summary = "Show who decided what in each session that has had this name, oldest first.",
        .example = "scopecast session audit standup --csv",
    };
    static const setting rows[] = {
        {"csv", SETTING_BOOLEAN(audit_flags, csv), NULL, "print CSV"},
        {"log", SETTING_UNSIGNED(audit_flags, log, 1, INT_MAX), "NUMBER",
         "only this one, as 'session logs' numbers them"},
        {0},
    };
    audit_flags flags = {0};
    session_desk desk;
    session_desk_open(&desk, &usage, rows, &flags, argc, argv);
    if (!session_desk_wake(&desk))
        return EXIT_FAILED;
    json_t *answer = flags.log ? read_one_log(&desk, flags.log) : session_desk_list(&desk, SESSION_API_AUDIT);
    return session_desk_finish(&desk, answer, flags.csv ? print_audit_csv : print_audit);
}

static void print_logs(__attribute__((unused)) const session_desk *desk, const json_t *answer)
{
    const json_t *logs = json_object_get(answer, "logs");
    if (json_array_size(logs) == 0) {
        puts("No session has been held here.");
        return;
    }
    table *rows = TABLE_NEW(">LOG", "NAME", "CREATED", "ENDED");
    for (size_t i = 0; i < json_array_size(logs); i++) {
        const json_t *log = json_array_get(logs, i);
        table_cell(rows, "%lld", session_field_number(log, "log"));
        table_cell(rows, "%s", session_field_text(log, "name"));
        table_cell(rows, "%s", session_field_time(log, "created").text);
        table_cell(rows, "%s", session_field_number(log, "ended") ? session_field_time(log, "ended").text : "running");
    }
    table_print(rows, 0);
    table_free(rows);
}

exit_status session_command_logs(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session logs",
        .summary = "Show the sessions, running or ended, whose audit logs this host keeps.",
        .example = "scopecast session logs",
    };
    session_desk desk;
    session_desk_open(&desk, &usage, NULL, NULL, argc, argv);
    if (!session_desk_wake(&desk))
        return EXIT_FAILED;
    return session_desk_finish(&desk, session_desk_list(&desk, SESSION_API_LOGS), print_logs);
}
