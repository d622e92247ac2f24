#include "libscope/membership/older_querier.h"

/* Such a query names no interval, so hosts go by the RFC's. */
#define PRESENT_TIME (260 * SCOPE_SECOND)

bool scope_older_querier_hear(scope_older_querier *querier, unsigned our_version, const scope_address *sender,
                              scope_bytes bytes, scope_time now)
{
    scope_membership_message query;
    if (scope_membership_decode(sender->family, bytes, &query) != SCOPE_DECODED ||
        query.kind != SCOPE_MEMBERSHIP_QUERY || query.version >= our_version)
        return false;
    bool known = scope_older_querier_is_present(querier, now);
    *querier = (scope_older_querier){*sender, query.version, now + PRESENT_TIME};
    return !known;
}

bool scope_older_querier_is_present(const scope_older_querier *querier, scope_time now)
{
    return querier->version > 0 && now < querier->until;
}
