#include "apps/lab/commands.h"
#include "apps/lab/status.h"
#include "apps/program/options.h"

static const options_usage usage = {
    .name = "scopecast-lab",
    .operands = "COMMAND ...",
    .summary = "Turn a topology file into a running network of namespaces. There is one lab for each SCOPECAST_HOME.",
    .example = "scopecast-lab up abilene.edges\n"
               "scopecast-lab exec seattle-host -- scopecast trace new-york-host\n"
               "scopecast-lab down",
};

static const options_command commands[] = {
    {"up", lab_command_up, "build a network and start its routers"},
    {"exec", lab_command_exec, "run a command on a node"},
    {"status", lab_command_status, "show the nodes, addresses and links"},
    {"down", lab_command_down, "end the lab and all that runs in it"},
    {"check", lab_command_check, "read a topology file and count what is in it"},
    {"start", lab_command_start, "start routers"},
    {"stop", lab_command_stop, "stop routers"},
    {"restart", lab_command_restart, "stop routers and start them again"},
    {"routes", lab_command_routes, "put a node's addresses and routes back"},
    {0},
};

int main(int argc, char **argv)
{
    return (int)options_dispatch(&usage, commands, argc, argv);
}
