/* Prints the events of `join`, as JSON or for people. */
#pragma once

#include "apps/cli/join/plan.h"

void join_report(const join_plan *plan, const scope_join_news *news);
