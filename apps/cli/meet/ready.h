/* What `scopecast meet` says first: your page, the guests' link, and what a guest will meet there. */
#pragma once

#include "apps/cli/meet/plan.h"

/* The page's `invite` message, or NULL if we serve no guests. */
json_t *meet_invite(const meet_plan *plan);
void meet_print_ready(const meet_plan *plan, const char *page, const json_t *invite);
/* Says so if it cannot. */
void meet_open_browser(const char *page);
