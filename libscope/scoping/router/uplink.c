#include "libscope/scoping/router/uplink.h"

#include "libscope/base/retry.h"

void scope_uplink_begin(scope_uplink *uplink, scope_random *random)
{
    *uplink = (scope_uplink){
        .token = (uint32_t)scope_random_u64(random), .was_served = uplink->was_served, .next_report = SCOPE_NEVER};
}

void scope_uplink_stamp(scope_uplink *uplink, const scope_advert_settings *settings, scope_sharing_report *report,
                        scope_time now)
{
    report->header.token = uplink->token;
    report->header.sequence = ++uplink->sequence;
    report->header.acknowledged = uplink->heard.sequence;
    report->header.wants_answer &= settings->period == 0;
    report->resumed = uplink->was_served;
    if (!report->header.wants_answer)
        return;
    bool is_repeat = uplink->unanswered != 0 && now >= uplink->next_report;
    uplink->wait =
        is_repeat ? scope_retry_wait(uplink->wait, SCOPE_RETRY_DOUBLE, 1, settings->refresh) : settings->retry;
    uplink->unanswered = uplink->sequence;
    uplink->next_report = now + uplink->wait;
}

/* A router that restarts numbers from 1 again, but learns of us only from a newer report. So the report that an
 * advertisement acknowledges orders it first, and its own sequence second. */
static bool is_overtaken(const scope_advert_header *header, const scope_advert_header *heard)
{
    if (header->acknowledged != heard->acknowledged)
        return header->acknowledged < heard->acknowledged;
    return header->sequence < heard->sequence;
}

bool scope_uplink_accept(scope_uplink *uplink, const scope_advert_settings *settings,
                         const scope_advertisement *advertisement, scope_time now)
{
    const scope_advert_header *header = &advertisement->header;
    if (header->token != uplink->token || header->acknowledged > uplink->sequence ||
        is_overtaken(header, &uplink->heard))
        return false;
    uplink->heard = *header;
    uplink->heard_at = now;
    uplink->was_served |= advertisement->costs.known;
    if (uplink->unanswered != 0 && header->acknowledged >= uplink->unanswered) {
        uplink->unanswered = 0;
        uplink->next_report = now + settings->refresh;
    }
    return true;
}
