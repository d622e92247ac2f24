/* Where a session lives: the addresses that its invitations name, its core address, and its group. */
#pragma once

#include "apps/manager/manager.h"

/* Fills in those that are not set. */
void manager_default_ranges(scope_prefix ranges[2]);

/* ADDRESS[:PORT]. False if it is no host's address, or the list is full. */
SCOPE_MUST_CHECK bool manager_endpoints_add(manager_endpoints *endpoints, const char *text);
/* NAME[:PORT], which stays a name. False if it is no host's name, or the list is full. */
SCOPE_MUST_CHECK bool manager_endpoints_add_name(manager_endpoints *endpoints, const char *text);
/* Adds the names' present addresses, for members that know no names. It blocks, and warns of a name with none. */
void manager_endpoints_resolve(manager_endpoints *endpoints);

/* Fills in those three. `wanted` may be empty and `family` absent: the daemon's settings and then the host decide. */
void manager_locate(manager_daemon *manager, const manager_endpoints *wanted, scope_family family, db_session *record);
/* Call each second. A session whose core address has gone moves to another, and back when the first returns. */
void manager_follow_addresses(manager_daemon *manager, scope_time now);
