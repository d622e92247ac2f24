/* The real clocks. */
#pragma once

#include "libscope/base/boot.h"
#include "libscope/base/time.h"

/* Monotonic: the time that protocol objects are handed. */
scope_time scope_clock_now(void);
/* Microseconds since 1970, for what is stored or shown. It can jump. */
int64_t scope_clock_wall(void);
/* For storing beside a date that must hold when the wall clock is set. To it, a suspend is no step. */
scope_boot scope_clock_boot(void);

/* Notices when the wall clock is set, by how far it stands from the monotonic one. To it, a suspend is a step forward.
 * Between steps, scope_clock_now() + offset is the wall clock to within half a second. */
typedef struct scope_clock_watch {
    int64_t offset;
} scope_clock_watch;

scope_clock_watch scope_clock_watch_start(void);
/* How far the wall clock has been set forward, or back if negative, since the last step that this returned; or 0. */
scope_duration scope_clock_watch_step(scope_clock_watch *watch);
