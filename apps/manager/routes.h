/* The manager's part of the HTTP API: the routes of session_api.h, its status and its metrics. */
#pragma once

#include "apps/manager/manager.h"

void manager_routes_add(manager_daemon *manager);
