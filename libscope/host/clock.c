#include "libscope/host/clock.h"

#include <time.h>

#define SMALLEST_STEP (SCOPE_SECOND / 2)

static int64_t read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * SCOPE_SECOND + now.tv_nsec / 1000;
}

scope_time scope_clock_now(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

int64_t scope_clock_wall(void)
{
    return read_clock(CLOCK_REALTIME);
}

scope_clock_watch scope_clock_watch_start(void)
{
    /* Being held up between the two clocks would look like a step. */
    for (;;) {
        scope_time before = scope_clock_now();
        int64_t wall = scope_clock_wall();
        if (scope_clock_now() - before < SCOPE_MILLISECOND)
            return (scope_clock_watch){wall - before};
    }
}

scope_duration scope_clock_watch_step(scope_clock_watch *watch)
{
    scope_duration step = scope_clock_watch_start().offset - watch->offset;
    if (step > -SMALLEST_STEP && step < SMALLEST_STEP)
        return 0;
    watch->offset += step;
    return step;
}
