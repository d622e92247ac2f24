/* An RGMP router only listens, which would starve a host that reports only when asked. This file finds such hosts.
 *
 * An agent follows each report of its kernel with one of its own. A host that does not is queried for, as on any link,
 * until it has been silent for as long as a report holds. */
#include "libscope/base/memory.h"
#include "libscope/membership/router/private.h"

#include <string.h>

static void end_fallback(void *context, scope_timer *timer, scope_time now)
{
    (void)timer;
    scope_members *link = context;
    if (link->mode == SCOPE_MODE_RGMP_AND_QUERY)
        scope_members_set_mode(link, SCOPE_MODE_RGMP, now);
}

static void fall_back(scope_members *link, scope_time now)
{
    if (link->mode == SCOPE_MODE_RGMP) {
        scope_members_set_mode(link, SCOPE_MODE_RGMP_AND_QUERY, now);
        scope_querier_restart(link, now);
    }
    scope_timer_start(&link->timers, &link->rgmp.fallback_timer, now + scope_querier_hold_time(link), end_fallback);
}

static void remove_suspect(scope_members *link, size_t at)
{
    member_suspect *suspect = &link->rgmp.suspects[at];
    memmove(suspect, suspect + 1, (--link->rgmp.suspect_count - at) * sizeof *suspect);
}

static void judge_suspects(void *context, scope_timer *timer, scope_time now)
{
    scope_members *link = context;
    while (link->rgmp.suspect_count > 0 && link->rgmp.suspects[0].until <= now) {
        if (!link->rgmp.suspects[0].has_agent && scope_members_run_rgmp(link))
            fall_back(link, now);
        remove_suspect(link, 0);
    }
    if (link->rgmp.suspect_count > 0)
        scope_timer_start(&link->timers, timer, link->rgmp.suspects[0].until, judge_suspects);
}

static size_t find_suspect(const scope_members *link, const scope_address *host)
{
    size_t at = 0;
    while (at < link->rgmp.suspect_count && !scope_address_equal(&link->rgmp.suspects[at].address, host))
        at++;
    return at;
}

static void add_suspect(scope_members *link, const scope_address *host, bool has_agent, scope_time now)
{
    if (link->rgmp.suspect_count == MAX_SUSPECTS) {
        if (!link->rgmp.suspects[0].has_agent)
            fall_back(link, now);
        remove_suspect(link, 0);
    }
    /* Short enough that the host is asked, and answers, before another's departure can cut it off. */
    scope_time until = now + link->settings.rgmp_departure_wait / 3;
    *SCOPE_APPEND(link->rgmp.suspects, link->rgmp.suspect_count, link->rgmp.suspect_capacity) =
        (member_suspect){*host, has_agent, until};
    if (!scope_timer_is_running(&link->rgmp.suspect_timer))
        scope_timer_start(&link->timers, &link->rgmp.suspect_timer, until, judge_suspects);
}

void scope_rgmp_hear_report(scope_members *link, const scope_address *host, uint16_t flags, bool joined, scope_time now)
{
    if (!scope_members_run_rgmp(link) || !link->settings.rgmp_fallback)
        return;
    size_t at = find_suspect(link, host);
    bool known = at < link->rgmp.suspect_count;
    if (flags & SCOPE_REPORT_HAND_OVER) {
        fall_back(link, now);
    } else if (flags & SCOPE_REPORT_FROM_AGENT) {
        /* The agent sees its kernel's report as it leaves, and can overtake it. So this counts for a moment longer. */
        if (known)
            remove_suspect(link, at);
        add_suspect(link, host, true, now);
    } else if (joined && !known) {
        add_suspect(link, host, false, now);
    }
}

static scope_time first_unwarned_expiry(const member_group *group)
{
    scope_time first = group->any_until > group->warned_through ? group->any_until : SCOPE_NEVER;
    for (size_t i = 0; i < group->source_count; i++)
        if (group->sources[i].named_until > group->warned_through)
            first = scope_time_earliest(first, group->sources[i].named_until);
    return first;
}

/* If an agent has died, its kernel still holds the memberships, and answers. */
scope_time scope_rgmp_watch_expiry(scope_members *link, member_group *group, scope_time now)
{
    if (link->mode != SCOPE_MODE_RGMP || !link->settings.rgmp_fallback || !scope_querier_is_elected(link))
        return SCOPE_NEVER;
    scope_duration wait = link->settings.rgmp_departure_wait;
    if (first_unwarned_expiry(group) <= now + wait) {
        group->warned_through = now + wait;
        scope_membership_message query = {.group = group->address, .response_time = wait / 3, .keep_timers = true};
        scope_querier_send(link, query, NULL, 0);
    }
    scope_time expiry = first_unwarned_expiry(group);
    return expiry == SCOPE_NEVER ? SCOPE_NEVER : expiry - wait;
}
