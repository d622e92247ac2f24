/* How long to wait before trying again: a wait that grows with each repeat, up to a limit. */
#pragma once

#include "libscope/base/random.h"

/* Each repeat adds the wait, divided by this. */
typedef enum scope_retry_growth {
    SCOPE_RETRY_DOUBLE = 1,
    SCOPE_RETRY_ADD_HALF = 2,
    SCOPE_RETRY_ADD_QUARTER = 4,
} scope_retry_growth;

/* `first`, grown `repeats` times, and never more than `longest`. */
scope_duration scope_retry_wait(scope_duration first, scope_retry_growth growth, unsigned repeats,
                                scope_duration longest);
/* Up to a quarter less than `wait`, so that a crowd which failed together does not try again together. */
scope_duration scope_retry_spread(scope_random *random, scope_duration wait);
