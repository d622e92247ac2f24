#include "apps/cli/session/commands.h"
#include "apps/cli/session/desk.h"
#include "apps/print/log.h"
#include "apps/print/output.h"

typedef struct transcript_flags {
    bool csv;
    bool deletes;
} transcript_flags;

static void print_lines(const session_desk *desk, const json_t *answer)
{
    const json_t *lines = json_object_get(answer, "transcript");
    if (json_array_size(lines) == 0)
        log_info("nothing has been said in '%s'", desk->session);
    for (size_t i = 0; i < json_array_size(lines); i++) {
        const json_t *line = json_array_get(lines, i);
        output_print(OUTPUT_DIM, "%s ", session_field_time(line, "time").text);
        output_print(OUTPUT_BOLD, "<%s> ", session_field_text(line, "from"));
        output_print(OUTPUT_PLAIN, "%s\n", session_field_text(line, "text"));
    }
}

static void print_csv(__attribute__((unused)) const session_desk *desk, const json_t *answer)
{
    static const char *const columns[] = {"from", "fingerprint", "text"};
    const json_t *lines = json_object_get(answer, "transcript");
    puts("TIME,FROM,FINGERPRINT,TEXT");
    for (size_t i = 0; i < json_array_size(lines); i++) {
        const json_t *line = json_array_get(lines, i);
        output_csv_field(session_field_time(line, "time").text);
        for (size_t column = 0; column < SCOPE_COUNT_OF(columns); column++) {
            putchar(',');
            output_csv_field(session_field_text(line, columns[column]));
        }
        putchar('\n');
    }
}

static void print_deleted(const session_desk *desk, __attribute__((unused)) const json_t *answer)
{
    output_print(OUTPUT_PLAIN, "Deleted the chat that was kept of '%s'.\n", desk->session);
}

exit_status session_command_transcript(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session transcript",
        .operands = "NAME",
        .summary = "Show a session's chat, without private lines. After its end, only if --keep-chat was set.",
        .example = "scopecast session transcript standup",
    };
    static const setting table[] = {
        {"csv", SETTING_BOOLEAN(transcript_flags, csv), NULL, "print CSV"},
        {"delete", SETTING_BOOLEAN(transcript_flags, deletes), NULL, "delete what ended sessions of that name kept"},
        {0},
    };
    transcript_flags flags = {0};
    session_desk desk;
    session_desk_open(&desk, &usage, table, &flags, argc, argv);
    if (flags.csv && (flags.deletes || desk.arguments.json))
        return log_failure(EXIT_USAGE, "--csv goes with neither --delete nor --json; leave one out");
    if (!session_desk_wake(&desk))
        return EXIT_FAILED;
    if (flags.deletes)
        return session_desk_finish(&desk, session_desk_call(&desk, SESSION_API_DELETE_TRANSCRIPT, NULL, NULL),
                                   print_deleted);
    return session_desk_finish(&desk, session_desk_list(&desk, SESSION_API_TRANSCRIPT),
                               flags.csv ? print_csv : print_lines);
}
