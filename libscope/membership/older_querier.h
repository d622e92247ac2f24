/* Whether a querier on a link speaks an older version than ours. Every host that hears it falls back to that version,
 * in which a join names no source (RFC 3376, sections 7.2.1 and 7.3.1). A zeroed one has heard none. */
#pragma once

#include "libscope/membership/message.h"

typedef struct scope_older_querier {
    scope_address address; /* unspecified for a switch that has none */
    unsigned version;
    scope_time until;
} scope_older_querier;

/* Takes any membership message from another node. Returns true when it shows an older querier, and there was none. */
bool scope_older_querier_hear(scope_older_querier *querier, unsigned our_version, const scope_address *sender,
                              scope_bytes bytes, scope_time now);
bool scope_older_querier_is_present(const scope_older_querier *querier, scope_time now);
