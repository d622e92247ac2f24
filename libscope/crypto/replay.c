#include "libscope/crypto/replay.h"

enum { WORDS = SCOPE_REPLAY_WIDTH / 64 + 1 };

bool scope_replay_is_fresh(const scope_replay_window *window, uint64_t counter)
{
    if (counter > window->highest)
        return true;
    return window->highest - counter < SCOPE_REPLAY_WIDTH && !(window->seen[counter / 64 % WORDS] >> counter % 64 & 1);
}

void scope_replay_record(scope_replay_window *window, uint64_t counter)
{
    if (counter > window->highest) {
        uint64_t new_words = SCOPE_MIN(counter / 64 - window->highest / 64, (uint64_t)WORDS);
        for (uint64_t i = 0; i < new_words; i++)
            window->seen[(counter / 64 - i) % WORDS] = 0;
        window->highest = counter;
    }
    if (window->highest - counter < SCOPE_REPLAY_WIDTH)
        window->seen[counter / 64 % WORDS] |= UINT64_C(1) << counter % 64;
}
