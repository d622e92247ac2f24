/* Which interfaces have groups, in one family. /proc lists all interfaces in one file, so a host with hundreds of them
 * reads it once to rule out the idle ones, and then only for the others. */
#pragma once

#include "libscope/base/address.h"
#include "libscope/base/time.h"

typedef struct agent_survey {
    scope_family family; /* the rest starts as zero */
    scope_time taken_at;
    unsigned *busy; /* interfaces */
    size_t count, capacity;
} agent_survey;

/* Whether the interface had no group at some time after `since`. False if that is not known. */
bool agent_survey_finds_idle(agent_survey *survey, unsigned interface, scope_time since);
void agent_survey_clear(agent_survey *survey);
