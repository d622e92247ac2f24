/* Where a new session lives: the addresses that its invitations name, its core address, and its group. */
#pragma once

#include "apps/manager/manager.h"

void manager_default_ranges(scope_prefix ranges[2]);

/* ADDRESS[:PORT]. False if it is no host's address, or the list is full. */
SCOPE_MUST_CHECK bool manager_endpoints_add(manager_endpoints *endpoints, const char *text);

/* Fills in those three. `wanted` may be empty and `family` absent: the daemon's settings and then the host decide. */
void manager_locate(manager_daemon *manager, const manager_endpoints *wanted, scope_family family, db_session *record);
