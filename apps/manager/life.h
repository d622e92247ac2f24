/* The manager's start and stop, and what it watches in between. */
#pragma once

#include "apps/manager/manager.h"

/* The settings must be in place. Logs a failure, after which manager_stop is still due. */
SCOPE_MUST_CHECK bool manager_start(manager_daemon *manager, daemon_host *host);
/* Sessions are left running in the state file, and their members wait for the next start. */
void manager_stop(manager_daemon *manager);
