/* A date means something only by the wall clock as it was set at the time. Stored with the machine's boot, it can be
 * read by that clock however it has been set since, in any program, until the machine starts again. */
#pragma once

#include <stdint.h>

#define SCOPE_LAST_DATE (INT64_C(1) << 40) /* a stored one is checked against this, so that no sum overflows */

typedef struct scope_boot {
    int64_t id;   /* 0 if it is not known */
    int64_t date; /* of the boot in Unix seconds, by the wall clock as it was set at the time of asking */
} scope_boot;

/* Seconds by which the clock was set forward in between, or back if negative. 0 if that cannot be known. */
static inline int64_t scope_boot_step(scope_boot then, scope_boot now)
{
    int64_t step = then.id != 0 && then.id == now.id ? now.date - then.date : 0;
    return step < -1 || step > 1 ? step : 0; /* one second may be rounding */
}
