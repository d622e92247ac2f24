#include "libscope/host/clock.h"

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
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

/* How far the wall clock is ahead of another. Being held up between the two would look like a step. */
static int64_t read_offset(clockid_t clock)
{
    for (;;) {
        int64_t before = read_clock(clock);
        int64_t wall = scope_clock_wall();
        if (read_clock(clock) - before < SCOPE_MILLISECOND)
            return wall - before;
    }
}

/* Each time namespace has an uptime of its own, and so counts as another boot. */
static int64_t read_boot_id(void)
{
    char text[16] = "";
    FILE *file = fopen("/proc/sys/kernel/random/boot_id", "re");
    bool is_read = file && fgets(text, sizeof text, file);
    if (file)
        fclose(file);
    struct stat space;
    uint64_t place = stat("/proc/self/ns/time", &space) == 0 ? space.st_ino : 0;
    return is_read ? (int64_t)(strtoull(text, NULL, 16) << 31 ^ place) : 0;
}

scope_boot scope_clock_boot(void)
{
    static _Thread_local int64_t id;
    if (id == 0)
        id = read_boot_id();
    return (scope_boot){id, read_offset(CLOCK_BOOTTIME) / SCOPE_SECOND};
}

scope_clock_watch scope_clock_watch_start(void)
{
    return (scope_clock_watch){read_offset(CLOCK_MONOTONIC)};
}

scope_duration scope_clock_watch_step(scope_clock_watch *watch)
{
    scope_duration step = scope_clock_watch_start().offset - watch->offset;
    if (step > -SMALLEST_STEP && step < SMALLEST_STEP)
        return 0;
    watch->offset += step;
    return step;
}
