/* The agent on one interface, for one family: it follows the kernel's memberships, and hands them to RGMP or to
 * acknowledged join/leave. */
#pragma once

#include "apps/agent/settings.h"
#include "apps/agent/survey.h"
#include "apps/program/loop.h"

#include <jansson.h>
#include <net/if.h>

typedef struct agent_link agent_link;

/* All that a link is made from. When any of it changes, the link is made anew. */
typedef struct agent_place {
    unsigned interface;
    char name[IF_NAMESIZE];
    uint32_t carrier_changes; /* after one, the link may lead to another router */
    scope_address address;
    agent_protocol protocol; /* RGMP or point-to-point */
    scope_duration refresh;
    unsigned attempts;
} agent_place;

typedef struct agent_counters {
    uint64_t groups;
    uint64_t sent;
    uint64_t malformed;
} agent_counters;

/* NULL on failure, with errno set. The survey is that of its family, and must outlive it. */
agent_link *agent_link_open(struct event_base *loop, const agent_place *place, agent_survey *survey,
                            scope_random *random);
/* With `hand_over`, first tells the router to rely on the kernel's reports again. */
void agent_link_close(agent_link *link, bool hand_over);

const agent_place *agent_link_place(const agent_link *link);
agent_counters agent_link_count(const agent_link *link);
/* Adds a row to the first array, and one for each group to the second. */
void agent_link_describe(const agent_link *link, json_t *links, json_t *groups);
