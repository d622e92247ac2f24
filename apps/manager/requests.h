/* The calls that come from within a session: applications, members' requests, and the protocol's need of a new boot. */
#pragma once

#include "apps/manager/conference.h"

void manager_take_application(conference *session, const session_application *application);
/* In the form that session_api.h gives. */
void manager_take_request(conference *session, const scope_public_key *key, scope_bytes request);
void manager_take_next_boot(conference *session);
