/* Lets `scopecast meet` open the guests' port of a manager that runs without one, and ask about it. */
#pragma once

#include "apps/manager/manager.h"

void manager_guests_route_add(manager_daemon *manager);
