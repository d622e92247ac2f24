#include "libscope/host/clock.h"

#include <time.h>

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
