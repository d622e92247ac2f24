/* The calls that come from within a session: applications, members' requests, and the protocol's need of a new boot. */
#pragma once

#include "apps/manager/conference.h"

extern const conference_callbacks manager_requests;
