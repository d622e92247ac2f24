#include "libscope/base/retry.h"

scope_duration scope_retry_wait(scope_duration first, scope_retry_growth growth, unsigned repeats,
                                scope_duration longest)
{
    scope_duration wait = first;
    for (; repeats > 0 && wait < longest; repeats--)
        wait += wait / growth;
    return wait < longest ? wait : longest;
}

scope_duration scope_retry_spread(scope_random *random, scope_duration wait)
{
    return scope_random_between(random, wait - wait / 4, wait);
}
