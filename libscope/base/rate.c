#include "libscope/base/rate.h"

bool scope_rate_allow(scope_rate *rate, scope_duration interval, unsigned burst, scope_time now)
{
    scope_time paid_until = SCOPE_MAX(rate->paid_until, now) + interval;
    if (paid_until - now > interval * burst)
        return false;
    rate->paid_until = paid_until;
    return true;
}

scope_time scope_rate_next(const scope_rate *rate, scope_duration interval, unsigned burst)
{
    return rate->paid_until + interval - interval * burst;
}
