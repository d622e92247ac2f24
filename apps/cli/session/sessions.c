/* The commands on a session as a whole. */
#include "apps/cli/session/addresses.h"
#include "apps/cli/session/commands.h"
#include "apps/cli/session/desk.h"
#include "apps/cli/session/launch.h"
#include "apps/print/log.h"
#include "apps/print/output.h"
#include "libsession/chat/chat.h"

#include <string.h>

typedef enum admission { ADMIT_MANUAL, ADMIT_AUTO, ADMIT_UNCHANGED } admission;
typedef enum toggle { TOGGLE_OFF, TOGGLE_ON, TOGGLE_UNCHANGED } toggle;

static const char *const admission_names[] = {"manual", "auto", NULL};
static const char *const toggle_names[] = {"off", "on", NULL};

typedef struct create_flags {
    admission admit;
    const char *status;
    const char *description;
    bool lecture;
    bool announce;
    bool sign;
    bool ipv6;
    session_addresses addresses;
    session_typists chat;
    session_backlog backlog;
    bool keep_chat;
} create_flags;

#define ADMIT_HELP "whether a chair admits each applicant (manual), or the invitation is enough (auto)"
#define STATUS_HELP "what a newcomer starts with (enabled)"
#define CHAT_HELP "who may type: those who may send, all who are not disabled, or the chairs"
#define BACKLOG_HELP "which earlier lines a member gets: those said while it could listen, or all"
#define KEEP_HELP "keep the transcript when the session ends"

static const setting create_table[] = {
    {"admit", SETTING_CHOICE(create_flags, admit, admission_names), "manual|auto", ADMIT_HELP},
    {"status", SETTING_CUSTOM(create_flags, status, session_setting_parse_status), "STATUS", STATUS_HELP},
    {"lecture", SETTING_BOOLEAN(create_flags, lecture), NULL, "only chairs, and whoever has the floor, may send"},
    {"chat", SETTING_CHOICE(create_flags, chat, session_typists_names), "senders|everyone|chairs", CHAT_HELP},
    {"backlog", SETTING_CHOICE(create_flags, backlog, session_backlog_names), "own|all", BACKLOG_HELP},
    {"keep-chat", SETTING_BOOLEAN(create_flags, keep_chat), NULL, KEEP_HELP},
    {"announce", SETTING_BOOLEAN(create_flags, announce), NULL, "show it and its invitation on the public list"},
    {"description", SETTING_TEXT(create_flags, description), "TEXT", "a line for the lists"},
    {"sign", SETTING_BOOLEAN(create_flags, sign), NULL, "sign every packet, so that no member can pose as another"},
    {"address", SETTING_LIST(create_flags, addresses, session_parse_address), "HOST[:PORT]",
     "where others reach this host, if not by its own addresses; may be repeated"},
    {"ipv6", SETTING_BOOLEAN(create_flags, ipv6), NULL, "use IPv6, though this host has IPv4 too", '6'},
    {0},
};

/* Each may be NULL. */
static void add_chat_rules(json_t *body, const char *chat, const char *backlog, json_t *keep)
{
    json_object_update_new(body, json_pack("{ss* ss* so*}", "chat", chat, "backlog", backlog, "keep_chat", keep));
}

static void print_created(const session_desk *desk, const json_t *session)
{
    const char *manager = json_string_value(json_array_get(json_object_get(session, "manager"), 0));
    output_print(OUTPUT_GOOD, "Created '%s', with its manager at %s.\n", desk->session, manager ? manager : "?");
    puts("\nEveryone joins with this command, and so do you:\n");
    output_print(OUTPUT_BOLD, "  scopecast session join %s\n", session_field_text(session, "invitation"));
    if (*session_field_text(session, "link")) {
        puts("\nThe link for guests is:\n");
        output_print(OUTPUT_BOLD, "  %s\n", session_field_text(session, "link"));
    }
    if (strcmp(session_field_text(session, "admit"), "auto") == 0)
        puts("\nAnyone who has it is let in.");
    else
        puts("\nThen 'scopecast session members' shows who is waiting, and 'scopecast session admit' lets them in.");
}

exit_status session_command_create(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session create",
        .operands = "NAME",
        .summary = "Start a closed session, and print its invitation. A manager is started if none is running.",
        .example = "scopecast session create standup\nscopecast session create talk --admit auto --lecture",
    };
    create_flags flags = {0};
    session_desk desk;
    session_desk_open(&desk, &usage, create_table, &flags, argc, argv);
    json_t *body =
        json_pack("{ss ss ss* ss* sb sb sb si}", "name", desk.session, "admit", admission_names[flags.admit], "status",
                  flags.status, "description", flags.description, "lecture", flags.lecture, "announce", flags.announce,
                  "sign", flags.sign, "family", flags.ipv6 ? SCOPE_IPV6 : SCOPE_NO_FAMILY);
    /* A default goes unsaid, so that a manager of an earlier version refuses only what it cannot do. */
    add_chat_rules(body, flags.chat ? session_typists_names[flags.chat] : NULL,
                   flags.backlog ? session_backlog_names[flags.backlog] : NULL, flags.keep_chat ? json_true() : NULL);
    if (!desk.target.server && !http_daemon_is_present("manager") && !session_launch_manager()) {
        json_decref(body);
        return EXIT_FAILED;
    }
    json_t *session = NULL;
    if (!session_create_at(&desk, body, &flags.addresses, flags.ipv6, &session))
        return EXIT_USAGE;
    return session_desk_finish(&desk, session, print_created);
}

typedef struct set_flags {
    admission admit;
    const char *status;
    const char *description;
    toggle lecture;
    toggle announce;
    session_typists chat; /* these two start past their last value, where the name is NULL */
    session_backlog backlog;
    toggle keep_chat;
} set_flags;

static const setting set_table[] = {
    {"admit", SETTING_CHOICE(set_flags, admit, admission_names), "manual|auto", ADMIT_HELP},
    {"status", SETTING_CUSTOM(set_flags, status, session_setting_parse_status), "STATUS", STATUS_HELP},
    {"lecture", SETTING_CHOICE(set_flags, lecture, toggle_names), "on|off", "only chairs and the floor may send"},
    {"chat", SETTING_CHOICE(set_flags, chat, session_typists_names), "senders|everyone|chairs", CHAT_HELP},
    {"backlog", SETTING_CHOICE(set_flags, backlog, session_backlog_names), "own|all", BACKLOG_HELP},
    {"keep-chat", SETTING_CHOICE(set_flags, keep_chat, toggle_names), "on|off", KEEP_HELP},
    {"announce", SETTING_CHOICE(set_flags, announce, toggle_names), "on|off", "show it on the public list"},
    {"description", SETTING_TEXT(set_flags, description), "TEXT", "a line for the lists"},
    {0},
};

static json_t *toggle_json(toggle value)
{
    return value == TOGGLE_UNCHANGED ? NULL : json_boolean(value == TOGGLE_ON);
}

static void print_rules(__attribute__((unused)) const session_desk *desk, const json_t *session)
{
    output_print(OUTPUT_PLAIN, "admit        %s\n", session_field_text(session, "admit"));
    output_print(OUTPUT_PLAIN, "status       %s\n", session_field_text(session, "status"));
    output_print(OUTPUT_PLAIN, "lecture      %s\n", toggle_names[session_field_flag(session, "lecture")]);
    output_print(OUTPUT_PLAIN, "chat         %s\n", session_field_text(session, "chat"));
    output_print(OUTPUT_PLAIN, "backlog      %s\n", session_field_text(session, "backlog"));
    output_print(OUTPUT_PLAIN, "keep-chat    %s\n", toggle_names[session_field_flag(session, "keep_chat")]);
    output_print(OUTPUT_PLAIN, "announce     %s\n", toggle_names[session_field_flag(session, "announce")]);
    output_print(OUTPUT_PLAIN, "description  %s\n", session_field_text(session, "description"));
}

exit_status session_command_set(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session set",
        .operands = "NAME",
        .summary = "Change a session's rules, and show them. The end of a lecture lifts no mark of a chair's.",
        .example = "scopecast session set standup --lecture on",
    };
    set_flags flags = {ADMIT_UNCHANGED,
                       .lecture = TOGGLE_UNCHANGED,
                       .announce = TOGGLE_UNCHANGED,
                       .chat = SESSION_TYPISTS_CHAIRS + 1,
                       .backlog = SESSION_BACKLOG_ALL + 1,
                       .keep_chat = TOGGLE_UNCHANGED};
    session_desk desk;
    session_desk_open(&desk, &usage, set_table, &flags, argc, argv);
    json_t *body =
        json_pack("{ss* ss* ss* so* so*}", "admit", admission_names[flags.admit], "status", flags.status, "description",
                  flags.description, "lecture", toggle_json(flags.lecture), "announce", toggle_json(flags.announce));
    add_chat_rules(body, session_typists_names[flags.chat], session_backlog_names[flags.backlog],
                   toggle_json(flags.keep_chat));
    return session_desk_finish(&desk, session_desk_call(&desk, SESSION_API_SET, NULL, body), print_rules);
}

static void print_ended(__attribute__((unused)) const session_desk *desk, const json_t *answer)
{
    output_print(OUTPUT_PLAIN, "Ended '%s'.\n", session_field_text(answer, "ended"));
}

exit_status session_command_end(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast session end",
        .operands = "NAME",
        .summary = "End a session for everyone. Its audit log is kept, and its chat only under --keep-chat.",
        .example = "scopecast session end standup",
    };
    session_desk desk;
    session_desk_open(&desk, &usage, NULL, NULL, argc, argv);
    return session_desk_finish(&desk, session_desk_call(&desk, SESSION_API_END, NULL, NULL), print_ended);
}
