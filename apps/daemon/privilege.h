/* Giving up root. */
#pragma once

#include "libscope/base/macros.h"

#include <linux/capability.h>
#include <stdbool.h>
#include <stdint.h>

#define PRIVILEGE(capability) (UINT64_C(1) << (capability))

/* Becomes `user`, unless that is NULL, and gives up for good every capability but those in `kept`. Capabilities belong
 * to a thread, so this must come before any other starts. Logs a failure, after which the caller must exit. */
SCOPE_MUST_CHECK bool privilege_drop(const char *user, uint64_t kept);
