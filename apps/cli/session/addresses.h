/* --address, for the commands that create a session. */
#pragma once

#include "apps/cli/session/desk.h"
#include "libsession/annex.h"

typedef struct session_addresses {
    const char *items[SESSION_MAX_ENDPOINTS];
    size_t count;
} session_addresses;

setting_parser session_parse_address;

/* Takes the reference to the body. False, and logged, if an address is wrong. Otherwise *session is the desk's answer.
 */
SCOPE_MUST_CHECK bool session_create_at(session_desk *desk, json_t *body, const session_addresses *given, bool ipv6,
                                        json_t **session);
