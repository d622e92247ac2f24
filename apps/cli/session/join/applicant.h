/* What `session join` and `meet` need to apply to a session. */
#pragma once

#include "apps/program/options.h"
#include "libsession/invitation.h"

/* For a `const char *` field. */
setting_parser applicant_parse_name;
const char *applicant_login_name(void);

/* These two log a failure. */
SCOPE_MUST_CHECK bool applicant_read_invitation(const options_result *arguments, session_invitation *invitation);
SCOPE_MUST_CHECK bool applicant_load_identity(scope_identity *identity);
