/* The commands on invitations. */
#include "apps/cli/session/commands.h"
#include "apps/cli/session/desk.h"
#include "apps/print/output.h"

#include <string.h>

typedef struct invite_flags {
    scope_duration expires;
    bool once;
    bool admits;
    const char *status;
} invite_flags;

static const setting invite_table[] = {
    {"expires", SETTING_DURATION(invite_flags, expires, SCOPE_SECOND, 3650 * SCOPE_DAY), "TIME",
     "good for this long, such as 30m or 2d"},
    {"once", SETTING_BOOLEAN(invite_flags, once), NULL, "good for the first key that uses it"},
    {"auto", SETTING_BOOLEAN(invite_flags, admits), NULL, "admits without asking a chair"},
    {"status", SETTING_CUSTOM(invite_flags, status, session_setting_parse_status), "STATUS",
     "the most that its holder starts with"},
    {0},
};

static void print_invitation(__attribute__((unused)) const session_desk *desk, const json_t *invitation)
{
    const char *status = session_field_text(invitation, "status");
    output_print(OUTPUT_PLAIN, "Invitation %lld", session_field_number(invitation, "id"));
    const char *user = session_field_text(invitation, "used_by");
    bool expired = strcmp(session_field_text(invitation, "state"), "expired") == 0;
    if (*user)
        output_print(OUTPUT_PLAIN, ", used by %s", user);
    else if (session_field_flag(invitation, "once"))
        output_print(OUTPUT_PLAIN, session_field_flag(invitation, "used") ? ", used" : ", for one use");
    if (session_field_flag(invitation, "auto"))
        output_print(OUTPUT_PLAIN, ", admits without asking");
    if (strcmp(status, "enabled") != 0)
        output_print(OUTPUT_PLAIN, ", %s", status);
    if (session_field_number(invitation, "expires"))
        output_print(OUTPUT_PLAIN, ", %s %s", expired ? "expired at" : "until",
                     session_field_time(invitation, "expires").text);
    output_print(OUTPUT_PLAIN, ":\n");
    output_print(OUTPUT_BOLD, "  scopecast session join %s\n", session_field_text(invitation, "invitation"));
}

exit_status session_command_invite(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session invite",
        .operands = "NAME",
        .summary = "Make a new invitation. Its conditions are for getting in: a member stays one when it has expired.",
        .example = "scopecast session invite standup --once --auto --expires 1h",
    };
    invite_flags flags = {0};
    session_desk desk;
    session_desk_open(&desk, &usage, invite_table, &flags, argc, argv);
    json_t *body = json_pack("{sI sb sb ss*}", "expires_in", (json_int_t)(flags.expires / SCOPE_SECOND), "once",
                             flags.once, "auto", flags.admits, "status", flags.status);
    return session_desk_finish(&desk, session_desk_call(&desk, SESSION_API_INVITE, NULL, body), print_invitation);
}

static void print_invitations(const session_desk *desk, const json_t *answer)
{
    const json_t *invitations = json_object_get(answer, "invitations");
    for (size_t i = 0; i < json_array_size(invitations); i++)
        print_invitation(desk, json_array_get(invitations, i));
    if (json_array_size(invitations) == 0)
        puts("Every invitation has been withdrawn. 'scopecast session invite' makes another.");
}

exit_status session_command_invitations(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session invitations",
        .operands = "NAME",
        .summary = "Show a session's invitations. The first is the one that 'create' printed.",
        .example = "scopecast session invitations standup",
    };
    session_desk desk;
    session_desk_open(&desk, &usage, NULL, NULL, argc, argv);
    return session_desk_finish(&desk, session_desk_list(&desk, SESSION_API_INVITATIONS), print_invitations);
}

static void print_withdrawn(__attribute__((unused)) const session_desk *desk, const json_t *answer)
{
    printf("Withdrew invitation %lld.\n", session_field_number(answer, "withdrawn"));
}

exit_status session_command_withdraw(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session withdraw",
        .operands = "NAME ID",
        .summary = "Cancel an invitation, such as one that has leaked. Those who came by it stay.",
        .example = "scopecast session withdraw standup 1",
    };
    session_desk desk;
    session_desk_open(&desk, &usage, NULL, NULL, argc, argv);
    json_t *answer = session_desk_call(&desk, SESSION_API_WITHDRAW, desk.arguments.operands[1], NULL);
    return session_desk_finish(&desk, answer, print_withdrawn);
}
