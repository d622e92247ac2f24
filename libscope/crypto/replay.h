/* Which counters have been seen: the highest, and the SCOPE_REPLAY_WIDTH - 1 below it. Anything older counts as seen.
 * A zeroed window has seen nothing. Ask before opening a message, and record only once it has proved authentic. */
#pragma once

#include "libscope/base/macros.h"

#include <stdbool.h>
#include <stdint.h>

/* A second of video at 40 Mbit/s. */
enum { SCOPE_REPLAY_WIDTH = 4032 };

typedef struct scope_replay_window {
    uint64_t highest;
    uint64_t seen[SCOPE_REPLAY_WIDTH / 64 + 1]; /* a ring of bits; the spare word is cleared whole (RFC 6479) */
} scope_replay_window;

SCOPE_MUST_CHECK bool scope_replay_is_fresh(const scope_replay_window *window, uint64_t counter);
void scope_replay_record(scope_replay_window *window, uint64_t counter);
