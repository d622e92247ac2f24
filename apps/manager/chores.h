/* What the manager changes in a roster unasked: it logs an invitation's expiry, and lowers the hands of those who left.
 */
#pragma once

#include "apps/manager/conference.h"

/* Starts whatever is due in the session. What cannot be stored is still due at the next call. */
void manager_chores_start(conference *session);
