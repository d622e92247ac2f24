/* Prints the events of `join`, as JSON or for people. */
#pragma once

#include "apps/cli/join/plan.h"

typedef struct join_news {
    unsigned layer;
    const scope_join_event *event;
    const scope_quality *quality; /* what forced a leave, or NULL */
    const char *method;           /* of finding the path, or NULL */
} join_news;

void join_report(const join_plan *plan, const join_news *news);
/* The status with which the command ends after this event. */
exit_status join_report_status(const scope_join_event *event);
