/* The timers and choices of router-supported scoping. All routers and hosts of a network must share them. */
#pragma once

#include "libscope/base/time.h"

#include <stdbool.h>
#include <stddef.h>

typedef struct scope_advert_settings {
    scope_duration retry;    /* the first wait for an answer; it doubles up to `refresh` */
    scope_duration refresh;  /* between reports when nothing changes */
    scope_duration hold;     /* how long either side is believed without a word */
    scope_duration claim;    /* how long a report of a new member stands in for its IGMP report or PIM join */
    scope_duration settle;   /* after a restart or a new route, how long a router forces nobody out */
    scope_duration patience; /* how long a joiner waits for its cost; four times that if its router lives */
    size_t most_channels;
    size_t most_subscribers; /* on one router */
    size_t most_per_channel;

    /* The paper's behaviour (Clay and Ammar, section 4.1). */
    scope_duration period;      /* not 0: advertise only this often, and report only in answer. Nothing is repeated */
    scope_duration aggregation; /* then, a router gathers reports this long for each router in its longest chain */
    bool reports_only;          /* a link's sharing ignores plain members */
    bool cut_off;               /* reports go up only as far as the largest L reaches */
} scope_advert_settings;

scope_advert_settings scope_advert_settings_default(void);
scope_advert_settings scope_advert_settings_paper(scope_duration period);
