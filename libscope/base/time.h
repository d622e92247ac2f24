/* Time as protocol code sees it: microseconds on a monotonic clock that the caller owns. */
#pragma once

#include <stdint.h>

typedef int64_t scope_time;     /* an instant; its origin is the caller's */
typedef int64_t scope_duration; /* the difference of two instants */

#define SCOPE_MILLISECOND INT64_C(1000)
#define SCOPE_SECOND INT64_C(1000000)
#define SCOPE_MINUTE (60 * SCOPE_SECOND)
#define SCOPE_HOUR (60 * SCOPE_MINUTE)
#define SCOPE_DAY (24 * SCOPE_HOUR)

/* The deadline of something that has nothing to wait for. */
#define SCOPE_NEVER INT64_MAX

static inline scope_time scope_time_earliest(scope_time a, scope_time b)
{
    return a < b ? a : b;
}

static inline double scope_duration_seconds(scope_duration duration)
{
    return (double)duration / (double)SCOPE_SECOND;
}
