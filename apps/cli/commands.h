/* The commands of `scopecast`. Each takes its own name as argv[0]. */
#pragma once

#include "apps/print/exit_status.h"

exit_status command_backup(int argc, char **argv);
exit_status command_channels(int argc, char **argv);
exit_status command_console(int argc, char **argv);
exit_status command_doctor(int argc, char **argv);
exit_status command_join(int argc, char **argv);
exit_status command_key(int argc, char **argv);
exit_status command_meet(int argc, char **argv);
exit_status command_send(int argc, char **argv);
exit_status command_session(int argc, char **argv);
exit_status command_status(int argc, char **argv);
exit_status command_token(int argc, char **argv);
exit_status command_trace(int argc, char **argv);
exit_status command_tree(int argc, char **argv);
