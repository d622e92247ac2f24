/* Shares out the cost of a tree over time: each link's cost is split equally among the receivers below it, for as long
 * as they are there.
 *
 * Each link has a meter, which shows what one receiver below it would have paid since the link joined the tree. A stay
 * costs the sum of its path's meters at the end, less their sum at the start. So an arrival or a departure touches its
 * own path and nothing else. Amounts are costs times seconds, and time must not go back. */
#pragma once

#include "libscope/base/map.h"
#include "libscope/trace/path.h"

typedef struct scope_priced_path {
    scope_path path;
    uint32_t costs[SCOPE_PATH_MAX_LINKS];
} scope_priced_path;

typedef struct scope_ledger {
    scope_map meters;
} scope_ledger;

void scope_ledger_init(scope_ledger *ledger, scope_random *random);
void scope_ledger_clear(scope_ledger *ledger);

/* Returns the reading to hand to scope_ledger_leave, with the same path. A link keeps its cost while it is in use. */
double scope_ledger_enter(scope_ledger *ledger, const scope_priced_path *priced, scope_time now);
/* Returns what the stay cost. */
double scope_ledger_leave(scope_ledger *ledger, const scope_path *path, double reading, scope_time now);
