#include "apps/cli/commands.h"
#include "apps/program/options.h"

static const options_usage usage = {
    .name = "scopecast",
    .operands = "COMMAND ...",
    .summary = "Join multicast channels on your own terms, chair closed sessions, and see the tree.",
    .example = "scopecast join 192.0.2.1@232.1.1.1:5004 -J 2 -L 4 --to udp://127.0.0.1:1234",
};

static const options_command commands[] = {
    {"join", command_join, "join a channel, if it costs little enough"},
    {"channels", command_channels, "list a server's channels, and what each would cost"},
    {"send", command_send, "send a test stream or a file to a group"},
    {"tree", command_tree, "show who is on a channel, and what each costs"},
    {"trace", command_trace, "show the links between this host and a source"},
    {"doctor", command_doctor, "find out why nothing arrives"},
    {"status", command_status, "show this host's daemons"},
    {"console", command_console, "print a link to the web console"},
    {"token", command_token, "manage tokens for the HTTP API"},
    {"meet", command_meet, "hold a meeting in the browser, or take part in one"},
    {"session", command_session, "chair a closed session, or take part in one"},
    {"key", command_key, "show this host's key, and manage the keys that it trusts"},
    {"backup", command_backup, "copy this host's state, while its daemons run"},
    {0},
};

int main(int argc, char **argv)
{
    return (int)options_dispatch(&usage, commands, argc, argv);
}
