/* Starts this host's manager in the background, for `session create`. It logs to manager.log in the state folder, and
 * ends by itself soon after its last session. */
#pragma once

#include "libscope/base/macros.h"

#include <stdbool.h>

/* Returns once the manager answers. Logs a failure, with the manager's own last words. */
SCOPE_MUST_CHECK bool session_launch_manager(void);
/* Starts it with the flags that it last had, if it has died with sessions open. One that its operator stopped stays so.
 */
void session_revive_manager(void);
/* For reading what ended sessions left: starts it, unless that would reopen sessions. False after a logged failure. */
SCOPE_MUST_CHECK bool session_wake_manager(void);
