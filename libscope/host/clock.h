/* The real clocks. */
#pragma once

#include "libscope/base/time.h"

/* Monotonic: the time that protocol objects are handed. */
scope_time scope_clock_now(void);
/* Microseconds since 1970, for what is stored or shown. It can jump. */
int64_t scope_clock_wall(void);
