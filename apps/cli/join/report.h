/* Prints the events of `join`, as JSON or for people. */
#pragma once

#include "apps/cli/join/plan.h"

/* The last event of a join that has had data carries the summary. `unwritten` counts the datagrams that a slow reader
 * has lost. */
void join_report(const join_plan *plan, const scope_join *join, uint64_t unwritten, const scope_join_news *news);
void join_report_health(const join_plan *plan, unsigned layer, const scope_stream_health *health);
/* What has been received, lost, repaired and dropped so far. */
void join_report_summary(const join_plan *plan, const scope_join *join, uint64_t unwritten);
