/* The commands about one member. */
#include "apps/cli/session/commands.h"
#include "apps/cli/session/desk.h"
#include "apps/print/log.h"
#include "apps/print/output.h"

#include <string.h>

#define MEMBER_HELP "\nMEMBER is a name or a key's fingerprint, as 'scopecast session members' shows them."

static void print_answer(__attribute__((unused)) const session_desk *desk, const json_t *answer)
{
    output_print(OUTPUT_PLAIN, "%s\n", session_answer_sentence(answer).text);
}

/* About the second operand. */
static exit_status order(session_desk *desk, session_api_action action, json_t *body)
{
    return session_desk_finish(desk, session_desk_call(desk, action, desk->arguments.operands[1], body), print_answer);
}

static exit_status order_one_or_all(session_desk *desk, const options_usage *usage, bool all, session_api_action one,
                                    session_api_action everyone, json_t *body)
{
    if (desk->arguments.operand_count != (all ? 1 : 2)) {
        json_decref(body);
        return log_failure(EXIT_USAGE, "name one member or --all: %s %s", usage->name, usage->operands);
    }
    if (!all)
        return order(desk, one, body);
    return session_desk_finish(desk, session_desk_call(desk, everyone, NULL, body), print_answer);
}

typedef struct admit_flags {
    const char *status;
    bool all;
} admit_flags;

exit_status session_command_admit(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session admit",
        .operands = "NAME MEMBER|--all",
        .summary = "Let in someone who waits, or who was denied or removed." MEMBER_HELP,
        .example = "scopecast session admit standup guest --status receive-only\nscopecast session admit standup --all",
        .least_operands = 1,
        .most_operands = 2,
    };
    static const setting table[] = {
        {"status", SETTING_CUSTOM(admit_flags, status, session_setting_parse_status), "STATUS", "what they start with"},
        {"all", SETTING_BOOLEAN(admit_flags, all), NULL, "everyone who waits, and nobody who was denied or removed"},
        {0},
    };
    admit_flags flags = {0};
    session_desk desk;
    session_desk_open(&desk, &usage, table, &flags, argc, argv);
    return order_one_or_all(&desk, &usage, flags.all, SESSION_API_ADMIT, SESSION_API_ADMIT_ALL,
                            json_pack("{ss*}", "status", flags.status));
}

exit_status session_command_deny(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session deny",
        .operands = "NAME MEMBER",
        .summary = "Turn an applicant away. That key stays out until a chair admits it." MEMBER_HELP,
        .example = "scopecast session deny standup stranger",
    };
    session_desk desk;
    session_desk_open(&desk, &usage, NULL, NULL, argc, argv);
    return order(&desk, SESSION_API_DENY, NULL);
}

exit_status session_command_remove(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session remove",
        .operands = "NAME MEMBER",
        .summary = "Put a member out, and change the keys. That key stays out until a chair admits it." MEMBER_HELP,
        .example = "scopecast session remove standup guest",
    };
    session_desk desk;
    session_desk_open(&desk, &usage, NULL, NULL, argc, argv);
    return order(&desk, SESSION_API_REMOVE, NULL);
}

exit_status session_command_mark(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session mark",
        .operands = "NAME MEMBER|--all disabled|receive-only|send-only|enabled",
        .summary = "Say whether a member may send, and whether they may listen. A mark outlasts a rejoin." MEMBER_HELP,
        .example = "scopecast session mark standup guest receive-only\nscopecast session mark standup --all enabled",
        .least_operands = 2,
        .most_operands = 3,
    };
    static const setting flags[] = {{"all", {setting_parse_boolean}, NULL, "every member but the chairs"}, {0}};
    bool all = false;
    session_desk desk;
    session_desk_open(&desk, &usage, flags, &all, argc, argv);
    if (desk.arguments.operand_count != (all ? 2 : 3))
        return log_failure(EXIT_USAGE, "name one member or --all, and a status: %s %s", usage.name, usage.operands);

    const char *word = desk.arguments.operands[desk.arguments.operand_count - 1];
    const char *status = NULL;
    setting_problem expected;
    if (!session_setting_parse_status(NULL, word, &status, &expected))
        return log_failure(EXIT_USAGE, "'%.100s' is not a status; give %s", word, expected.text);
    json_t *body = json_pack("{ss}", "status", status);
    if (!all)
        return order(&desk, SESSION_API_MARK, body);
    return session_desk_finish(&desk, session_desk_call(&desk, SESSION_API_MARK_ALL, NULL, body), print_answer);
}

exit_status session_command_mute(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session mute",
        .operands = "NAME MEMBER|--all",
        .summary = "Stop a member from sending. Whether they may listen stays as it is." MEMBER_HELP,
        .example = "scopecast session mute standup guest\nscopecast session mute standup --all",
        .least_operands = 1,
        .most_operands = 2,
    };
    static const setting flags[] = {
        {"all", {setting_parse_boolean}, NULL, "all but the chairs, and whoever is admitted later"}, {0}};
    bool all = false;
    session_desk desk;
    session_desk_open(&desk, &usage, flags, &all, argc, argv);
    return order_one_or_all(&desk, &usage, all, SESSION_API_MUTE, SESSION_API_MUTE_ALL, NULL);
}

exit_status session_command_unmute(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session unmute",
        .operands = "NAME MEMBER|--all",
        .summary = "Lift a mute. A mark or a lecture that keeps a member silent still does." MEMBER_HELP,
        .example = "scopecast session unmute standup guest\nscopecast session unmute standup --all",
        .least_operands = 1,
        .most_operands = 2,
    };
    static const setting flags[] = {{"all", {setting_parse_boolean}, NULL, "every mute, and that of later arrivals"},
                                    {0}};
    bool all = false;
    session_desk desk;
    session_desk_open(&desk, &usage, flags, &all, argc, argv);
    return order_one_or_all(&desk, &usage, all, SESSION_API_UNMUTE, SESSION_API_UNMUTE_ALL, NULL);
}

exit_status session_command_hush(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session hush",
        .operands = "NAME MEMBER",
        .summary = "Put a member whom a mark lets speak back under the lecture's rule, until it ends." MEMBER_HELP,
        .example = "scopecast session hush talk guest",
    };
    session_desk desk;
    session_desk_open(&desk, &usage, NULL, NULL, argc, argv);
    return order(&desk, SESSION_API_HUSH, NULL);
}

static void print_floor_taken(__attribute__((unused)) const session_desk *desk,
                              __attribute__((unused)) const json_t *answer)
{
    puts("Nobody has the floor.");
}

exit_status session_command_floor(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session floor",
        .operands = "NAME MEMBER|--take",
        .summary = "Let one member send, whatever their mark. Whoever had the floor goes back to theirs." MEMBER_HELP,
        .example = "scopecast session floor talk guest\nscopecast session floor talk --take",
        .least_operands = 1,
        .most_operands = 2,
    };
    static const setting flags[] = {{"take", {setting_parse_boolean}, NULL, "take the floor back"}, {0}};
    bool take = false;
    session_desk desk;
    session_desk_open(&desk, &usage, flags, &take, argc, argv);
    if (desk.arguments.operand_count != (take ? 1 : 2))
        return log_failure(EXIT_USAGE, "name one member or --take: %s %s", usage.name, usage.operands);
    if (!take)
        return order(&desk, SESSION_API_GIVE_FLOOR, NULL);
    return session_desk_finish(&desk, session_desk_call(&desk, SESSION_API_TAKE_FLOOR, NULL, NULL), print_floor_taken);
}

exit_status session_command_hand(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session hand",
        .operands = "NAME [--lower [MEMBER]]",
        .summary = "Raise your hand in a session that you have joined, or lower it. A chair may lower anyone's.",
        .example = "scopecast session hand talk\nscopecast session hand talk --lower",
        .least_operands = 1,
        .most_operands = 2,
    };
    static const setting flags[] = {{"lower", {setting_parse_boolean}, NULL, "lower it"}, {0}};
    bool lower = false;
    session_desk desk;
    session_desk_open(&desk, &usage, flags, &lower, argc, argv);
    if (desk.arguments.operand_count == 2)
        return lower ? order(&desk, SESSION_API_LOWER_HAND, NULL)
                     : log_failure(EXIT_USAGE, "only its owner can raise a hand; add --lower, or name no member");
    if (!session_desk_use_member(&desk))
        return EXIT_FAILED;
    json_t *answer = session_desk_call(&desk, SESSION_API_HAND, NULL, json_pack("{sb}", "raised", !lower));
    return session_desk_finish(&desk, answer, print_answer);
}

exit_status session_command_chair(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session chair",
        .operands = "NAME MEMBER|KEY",
        .summary = "Appoint a second chair, who can then give a chair's commands beside their own 'session join'.\n"
                   "Someone who has not applied yet is named by the whole key that 'scopecast key' prints there.",
        .example = "scopecast session chair standup deputy",
    };
    static const setting flags[] = {{"revoke", {setting_parse_boolean}, NULL, "make them a plain member again"}, {0}};
    bool revoke = false;
    session_desk desk;
    session_desk_open(&desk, &usage, flags, &revoke, argc, argv);
    return order(&desk, SESSION_API_CHAIR, json_pack("{sb}", "chair", !revoke));
}

exit_status session_command_lend(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session lend",
        .operands = "NAME MEMBER",
        .summary = "Let a member's 'scopecast meet --guests' lend the meeting's page to its network. It holds those\n"
                   "guests' keys, so it can speak in their names." MEMBER_HELP,
        .example = "scopecast session lend standup branch",
    };
    static const setting flags[] = {{"revoke", {setting_parse_boolean}, NULL, "stop it, which puts its guests out"},
                                    {0}};
    bool revoke = false;
    session_desk desk;
    session_desk_open(&desk, &usage, flags, &revoke, argc, argv);
    return order(&desk, SESSION_API_LEND, json_pack("{sb}", "allowed", !revoke));
}

static void print_speaking(__attribute__((unused)) const session_desk *desk,
                           __attribute__((unused)) const json_t *answer)
{
    puts("What comes to --udp-in is being sent.");
}

exit_status session_command_speak(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session speak",
        .operands = "NAME",
        .summary =
            "Let your stream flow. One that is running when a chair allows you to send is held until you say so.",
        .example = "scopecast session speak talk",
    };
    session_desk desk;
    session_desk_open(&desk, &usage, NULL, NULL, argc, argv);
    if (!session_desk_use_member(&desk))
        return EXIT_FAILED;
    json_t *answer = http_client_call(desk.client, "POST", NULL, SESSION_DESK_SPEAK_PATH);
    return session_desk_finish(&desk, answer, print_speaking);
}
