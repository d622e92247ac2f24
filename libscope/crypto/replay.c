#include "libscope/crypto/replay.h"

enum { WIDTH = 64 };

bool scope_replay_is_fresh(const scope_replay_window *window, uint64_t counter)
{
    if (counter > window->highest)
        return true;
    uint64_t age = window->highest - counter;
    return age < WIDTH && !(window->seen >> age & 1);
}

void scope_replay_record(scope_replay_window *window, uint64_t counter)
{
    if (counter > window->highest) {
        uint64_t advance = counter - window->highest;
        window->seen = advance < WIDTH ? window->seen << advance : 0;
        window->highest = counter;
    }
    uint64_t age = window->highest - counter;
    if (age < WIDTH)
        window->seen |= UINT64_C(1) << age;
}
