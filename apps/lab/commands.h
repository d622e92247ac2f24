/* The commands of scopecast-lab, and what they share. */
#pragma once

#include "apps/lab/record.h"
#include "apps/print/exit_status.h"

exit_status lab_command_up(int argc, char **argv);
exit_status lab_command_down(int argc, char **argv);
exit_status lab_command_check(int argc, char **argv);
exit_status lab_command_exec(int argc, char **argv);
exit_status lab_command_start(int argc, char **argv);
exit_status lab_command_stop(int argc, char **argv);
exit_status lab_command_restart(int argc, char **argv);
exit_status lab_command_routes(int argc, char **argv);

/* TOPOLOGY_NONE, after naming the nearest, if there is no such router. */
uint32_t lab_find_router(const topology *network, const char *name);
