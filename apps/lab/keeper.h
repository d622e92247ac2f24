/* The keeper: the one process that is the lab.
 *
 * It holds the only references to the nodes' namespaces, and it is the first process of the PID namespace in which
 * every router and command runs. So however it ends, kill -9 included, the kernel ends them all and takes the network
 * apart. Without root it owns a user namespace too. */
#pragma once

#include "apps/lab/record.h"

/* Returns once the network is built, with a tether, or -1 after logging why not. Until the tether is cut by
 * lab_keeper_detach, the lab ends when the caller does. It always ends with `owner`, a pidfd, unless that is -1. */
int lab_keeper_start(const lab_record *lab, int owner);
void lab_keeper_detach(int tether);

/* 0 if no lab is up. */
pid_t lab_keeper_find(const lab_path *folder);

/* Ends the lab, if any, and removes its folder. Unless `at_once`, its processes first get SIGTERM and a moment. */
SCOPE_MUST_CHECK bool lab_keeper_stop(const lab_path *folder, bool at_once);

/* Where this home's lab is or would be, as an absolute path. Each of these logs a failure. */
SCOPE_MUST_CHECK bool lab_locate(lab_path *folder);
SCOPE_MUST_CHECK bool lab_locate_running(lab_path *folder);
SCOPE_MUST_CHECK bool lab_open(lab_record *lab);
