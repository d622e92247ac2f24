/* Running a process on a node: in its network, under its name, with its home and the lab's hosts file. */
#pragma once

#include "apps/lab/folder.h"

/* Moves the caller into the node's network, and its later children into the lab's PID namespace. Logs a failure.
 * After this the caller must leave by _exit: a leak checker cannot start its tracer from here. */
SCOPE_MUST_CHECK bool lab_enter_network(const lab_path *folder, const char *node);

/* In such a child: finishes the move and runs the command. Exits with 126 or 127 if it cannot, as a shell does. */
_Noreturn void lab_enter_execute(const lab_path *folder, const char *node, char *const *command);

/* Both of those, while the caller stands in for the command: it passes signals on, and ends the same way. */
_Noreturn void lab_enter_run(const lab_path *folder, const char *node, char *const *command);
