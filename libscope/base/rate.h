/* A rate limit: one event for each `interval`, in bursts of up to `burst`. A zeroed one has its whole burst to spend.
 */
#pragma once

#include "libscope/base/macros.h"
#include "libscope/base/time.h"

#include <stdbool.h>

typedef struct scope_rate {
    scope_time paid_until; /* when the events allowed so far would have ended, had they come evenly */
} scope_rate;

SCOPE_MUST_CHECK bool scope_rate_allow(scope_rate *rate, scope_duration interval, unsigned burst, scope_time now);
/* From when the next event is allowed. */
scope_time scope_rate_next(const scope_rate *rate, scope_duration interval, unsigned burst);
