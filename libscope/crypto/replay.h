/* Which counters have been seen: the highest, and the 63 below it. Anything older counts as seen.
 * A zeroed window has seen nothing. Ask before opening a message, and record only once it has proved authentic. */
#pragma once

#include "libscope/base/macros.h"

#include <stdbool.h>
#include <stdint.h>

typedef struct scope_replay_window {
    uint64_t highest;
    uint64_t seen; /* bit n stands for highest - n */
} scope_replay_window;

SCOPE_MUST_CHECK bool scope_replay_is_fresh(const scope_replay_window *window, uint64_t counter);
void scope_replay_record(scope_replay_window *window, uint64_t counter);
