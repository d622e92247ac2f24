#include "libscope/scoping/router/settings.h"

scope_advert_settings scope_advert_settings_default(void)
{
    return (scope_advert_settings){
        .retry = 100 * SCOPE_MILLISECOND,
        .refresh = 10 * SCOPE_SECOND,
        .hold = 35 * SCOPE_SECOND,
        .claim = SCOPE_SECOND,
        .settle = 15 * SCOPE_SECOND, /* outlasts a refresh, and the 10 s that hosts have to answer an IGMP query */
        .patience = 2 * SCOPE_SECOND,
        .most_channels = 16384,
        .most_subscribers = 65536,
        .most_per_channel = 4096,
    };
}

scope_advert_settings scope_advert_settings_paper(scope_duration period)
{
    scope_advert_settings settings = scope_advert_settings_default();
    settings.patience = 3 * period;
    settings.period = period;
    settings.aggregation = 100 * SCOPE_MILLISECOND;
    settings.reports_only = true;
    settings.cut_off = true;
    return settings;
}
