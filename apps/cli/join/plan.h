/* What the user asked `join` for, read from its arguments and checked. */
#pragma once

#include "apps/print/exit_status.h"
#include "libscope/host/join.h"

enum { JOIN_MOST_DESTINATIONS = 64 };

typedef struct join_destinations {
    scope_endpoint items[JOIN_MOST_DESTINATIONS];
    unsigned count;
    unsigned ttl; /* for groups; 0 means 1 */
} join_destinations;

typedef struct join_plan {
    scope_join_options options;
    scope_duration duration; /* 0 for no end */
    bool json;
    /* At most one of these is set. */
    join_destinations to;
    const char *output;
    char **command;
} join_plan;

/* Logs what is wrong. It may ask the network for a channel's source. */
SCOPE_MUST_CHECK exit_status join_plan_read(join_plan *plan, int argc, char **argv);
