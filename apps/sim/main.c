#include "apps/sim/experiment.h"

static const options_usage usage = {
    .name = "scopecast-sim",
    .operands = "EXPERIMENT",
    .summary = "Run the daemons' own protocol code in virtual time, and set the results beside the papers'.",
    .example = "scopecast-sim scoping --topology Cogentco.gml --loss 1 --svg scoping.svg",
};

static const options_command commands[] = {
    {"scoping", sim_command_scoping, "the speed, accuracy and cost of scoped joins"},
    {"session-state", sim_command_session_state, "the entries that routers hold for a session"},
    {"rgmp", sim_command_rgmp, "the bytes that RGMP saves against IGMPv3"},
    {"fast-leave", sim_command_fast_leave, "how soon a stream stops under each --leave setting, and at what risk"},
    {"point-to-point", sim_command_point_to_point, "acknowledged join/leave against IGMPv1 and v2"},
    {0},
};

int main(int argc, char **argv)
{
    return (int)options_dispatch(&usage, commands, argc, argv);
}
