/* Exit statuses, the same for every program. */
#pragma once

typedef enum exit_status {
    EXIT_DONE = 0,
    EXIT_FAILED = 1,
    EXIT_USAGE = 2,
    EXIT_REFUSED = 3,
    EXIT_FORCED_LEAVE = 4,
    EXIT_COST_UNKNOWN = 5,
    EXIT_DENIED = 6,
} exit_status;
