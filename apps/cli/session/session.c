#include "apps/cli/commands.h"
#include "apps/cli/session/commands.h"
#include "apps/cli/session/launch.h"
#include "apps/program/options.h"

#include <string.h>

static const options_usage usage = {
    .name = "scopecast session",
    .operands = "COMMAND ...",
    .summary = "Chair a closed session, or take part in one.",
    .example = "scopecast session create standup\n"
               "scopecast session join scopecast://... --name guest\n"
               "scopecast session admit standup guest",
};

static const options_command commands[] = {
    {"create", session_command_create, "start a session, and print its invitation"},
    {"join", session_command_join, "take part: chat, and carry any UDP program's data"},
    {"list", session_command_list, "show this host's sessions, or those that another announces"},
    {"members", session_command_members, "show or watch who is in and who waits"},
    {"admit", session_command_admit, "let someone in"},
    {"deny", session_command_deny, "turn an applicant away"},
    {"remove", session_command_remove, "put a member out"},
    {"mute", session_command_mute, "stop a member, or everyone, from sending"},
    {"unmute", session_command_unmute, "lift a mute"},
    {"mark", session_command_mark, "say who may send and who may listen"},
    {"hand", session_command_hand, "raise or lower a hand"},
    {"floor", session_command_floor, "let one member speak, until the floor moves on"},
    {"hush", session_command_hush, "put a member back under the lecture's rule"},
    {"speak", session_command_speak, "let your own stream flow, once a chair has allowed it"},
    {"invite", session_command_invite, "make an invitation that expires, is for one use, or admits at once"},
    {"invitations", session_command_invitations, "show the invitations"},
    {"withdraw", session_command_withdraw, "cancel an invitation"},
    {"chair", session_command_chair, "appoint a second chair"},
    {"lend", session_command_lend, "let a member lend the meeting's page to guests on its network"},
    {"set", session_command_set, "change admission, lecture mode, the chat's rules or the announcement"},
    {"audit", session_command_audit, "show who did what"},
    {"transcript", session_command_transcript, "show the chat"},
    {"logs", session_command_logs, "show which sessions have a log, ended ones too"},
    {"end", session_command_end, "end a session for everyone"},
    {0},
};

static bool concerns_this_host(int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0 || strcmp(argv[i], "--version") == 0 ||
            strncmp(argv[i], "--server", strlen("--server")) == 0)
            return false;
    }
    return argc > 1;
}

exit_status command_session(int argc, char **argv)
{
    if (concerns_this_host(argc, argv))
        session_revive_manager();
    return options_dispatch(&usage, commands, argc, argv);
}
