/* What one guest's connection can take. TCP loses nothing, so what it cannot carry would only arrive late: pictures
 * stop first, and then sound. Pictures come back after a rest, which grows while they keep proving too much, because
 * each return costs everyone a key frame. Zeroed, it is ready. */
#pragma once

#include "libscope/base/time.h"

#include <stdbool.h>
#include <stddef.h>

typedef struct session_pace {
    scope_time rests_until;
    scope_duration rest;
} session_pace;

/* `lag` is how far behind the guest is known to be, and `backlog` the bytes that wait for it at the host. */
bool session_pace_takes_sound(scope_duration lag, size_t backlog);
bool session_pace_takes_pictures(session_pace *pace, scope_duration lag, size_t backlog, scope_time now);
