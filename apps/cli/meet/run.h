#pragma once

#include "apps/cli/meet/plan.h"

/* Takes part, and serves the page, until we leave or are put out. */
exit_status meet_run(meet_plan *plan);
