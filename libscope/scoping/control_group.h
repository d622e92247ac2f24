/* The groups that carry a channel's scoping messages and its repairs. Each is derived from the data group, and has the
 * same scope. Several data groups share one, so every message on it names its channel. */
#pragma once

#include "libscope/base/address.h"

enum {
    SCOPE_REPAIR_PORT = 5097, /* shared copies, on the repair group */
    SCOPE_VIEW_PORT = 5098,   /* full views, on the control group */
    SCOPE_SOURCE_PORT = 5099  /* a source's sealed links */
};

/* A.255.254.D for A.B.C.D. In IPv6, the three bytes before the last become ff, ff and fe. */
scope_address scope_control_group(const scope_address *data_group);
/* The same, with 240 + (B + C) mod 8 in place of 254. */
scope_address scope_repair_group(const scope_address *data_group);
/* Whether the group has the form that one of those two gives. */
bool scope_is_companion_group(const scope_address *group);
/* Whether it is the data group's control group or repair group. */
bool scope_group_accompanies(const scope_address *group, const scope_address *data_group);
/* Whether it is that of any group in the prefix. */
bool scope_group_accompanies_any(const scope_address *group, const scope_prefix *data_groups);
