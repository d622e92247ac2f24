#include "libscope/crypto/replay.h"

static bool is_within(uint64_t highest, size_t words, uint64_t counter)
{
    return highest - counter < 64 * (words - 1);
}

bool scope_replay_ring_is_fresh(uint64_t highest, const uint64_t *seen, size_t words, uint64_t counter)
{
    return counter > highest ||
           (is_within(highest, words, counter) && !(seen[counter / 64 % words] >> counter % 64 & 1));
}

void scope_replay_ring_record(uint64_t *highest, uint64_t *seen, size_t words, uint64_t counter)
{
    if (counter > *highest) {
        uint64_t new_words = SCOPE_MIN(counter / 64 - *highest / 64, (uint64_t)words);
        for (uint64_t i = 0; i < new_words; i++)
            seen[(counter / 64 - i) % words] = 0;
        *highest = counter;
    }
    if (is_within(*highest, words, counter))
        seen[counter / 64 % words] |= UINT64_C(1) << counter % 64;
}

bool scope_replay_is_fresh(const scope_replay_window *window, uint64_t counter)
{
    return scope_replay_ring_is_fresh(window->highest, window->seen, SCOPE_COUNT_OF(window->seen), counter);
}

void scope_replay_record(scope_replay_window *window, uint64_t counter)
{
    scope_replay_ring_record(&window->highest, window->seen, SCOPE_COUNT_OF(window->seen), counter);
}
