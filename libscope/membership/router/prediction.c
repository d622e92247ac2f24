/* Rizzo's fast leave for older hosts: if the recent polls all timed out, guess that this one will too.
 *
 * Hosts that leave together do so at slightly different times. A slow one answers the poll and then leaves, and its
 * false report spoils the history. The first query waits D to let it go first, and D follows the lag that we see. */
#include "libscope/membership/router/private.h"

/* Each poll takes this fraction off what D has grown by. */
enum { DELAY_DECAY = 16 };

static void adapt_delay(scope_members *link, const member_group *group, const scope_address *sender, scope_time now)
{
    const scope_members_settings *settings = &link->settings;
    scope_duration lag = now - group->left_at;
    if (scope_address_equal(sender, &group->answered_by) && lag <= link->poll_delay + settings->poll_interval) {
        scope_duration needed = SCOPE_MAX(link->poll_delay, lag + lag / 4);
        link->poll_delay = SCOPE_MIN(needed, settings->poll_interval);
    } else if (link->poll_delay > settings->poll_delay) {
        link->poll_delay -= (link->poll_delay - settings->poll_delay) / DELAY_DECAY;
    }
}

scope_duration scope_prediction_hear_leave(scope_members *link, member_group *group, const scope_address *sender,
                                           scope_time now)
{
    if (link->settings.leave != SCOPE_LEAVE_PREDICT || link->mode != SCOPE_MODE_QUERY)
        return 0;
    if (group->checking_until != EXPIRED)
        return link->poll_delay;
    if (link->settings.adapt_delay)
        adapt_delay(link, group, sender, now);

    unsigned mask = (1U << link->settings.history_bits) - 1;
    group->history = (uint8_t)((unsigned)group->history << 1 & mask);
    group->predicted = group->history == 0;
    group->checking_until = now + link->poll_delay + scope_poll_time(link);
    group->left_at = now;
    group->answered_by = (scope_address){0};
    link->counters.predictions += group->predicted;
    return link->poll_delay;
}

void scope_prediction_hear_report(scope_members *link, member_group *group, const scope_address *sender)
{
    if (group->checking_until == EXPIRED)
        return;
    link->counters.wrong_predictions += group->predicted;
    group->history |= 1;
    group->predicted = false;
    group->checking_until = EXPIRED;
    group->answered_by = *sender;
}
