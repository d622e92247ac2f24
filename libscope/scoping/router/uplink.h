/* A subscriber's end of the exchange with its upstream router, which hosts and routers share: it numbers reports,
 * says when one is due again, and keeps advertisements in order. */
#pragma once

#include "libscope/base/random.h"
#include "libscope/scoping/router/message.h"
#include "libscope/scoping/router/settings.h"

typedef struct scope_uplink {
    uint32_t token;
    uint32_t sequence;
    uint32_t unanswered; /* the latest report that wants an answer and has none, or 0 */
    scope_advert_header heard;
    scope_time heard_at;
    bool was_served; /* outlives a change of router */
    scope_duration wait;
    scope_time next_report; /* SCOPE_NEVER under the paper's settings */
} scope_uplink;

/* Begins a subscription, on a zeroed uplink or toward a new router. */
void scope_uplink_begin(scope_uplink *uplink, scope_random *random);

/* Numbers a report that is about to be sent. */
void scope_uplink_stamp(scope_uplink *uplink, const scope_advert_settings *settings, scope_sharing_report *report,
                        scope_time now);

/* False for an advertisement of another subscription, or an overtaken one. */
SCOPE_MUST_CHECK bool scope_uplink_accept(scope_uplink *uplink, const scope_advert_settings *settings,
                                          const scope_advertisement *advertisement, scope_time now);
