/* The group that carries a channel's scoping messages. It is derived from the data group, and has the same scope.
 * Many data groups share one, so every message on it names its channel. */
#pragma once

#include "libscope/base/address.h"

enum {
    SCOPE_VIEW_PORT = 5098,  /* full views, on the control group */
    SCOPE_SOURCE_PORT = 5099 /* a source's sealed links */
};

/* A.255.254.D for A.B.C.D. In IPv6, the three bytes before the last become ff, ff and fe. */
scope_address scope_control_group(const scope_address *data_group);
/* Whether the group has the form that the function above gives. */
bool scope_is_control_group(const scope_address *group);
