#pragma once

#include "apps/cli/meet/plan.h"

/* Sees to it that this host has a manager, with a guests' port and a session of that name. Logs a failure. */
exit_status meet_chair(const char *name, const meet_options *options, meet_plan *plan);
