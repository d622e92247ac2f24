/* Version 3 hosts never suppress their reports, so the router can hold each one's filter (RFC 3376, appendix A.2).
 * Where a report was lost, the copy errs toward wanting too much, which costs only the wait for the poll. */
#include "libscope/base/memory.h"
#include "libscope/membership/router/private.h"

/* The fewest sources at which a record may be one piece of a longer one, within IPv6's least MTU. */
enum { SPLIT_RECORD_SOURCES = 64 };
/* Others' reports suppress a spokesman's, so it may go unheard for this many hold times and still be there. */
enum { SPOKESMAN_HOLDS = 4 };

static size_t weight(const member_host *host)
{
    return 1 + host->filter.count;
}

static void remove_host(scope_members *link, member_group *group, member_host *host)
{
    link->tracked -= weight(host);
    scope_filter_clear(&host->filter);
    *host = group->hosts[--group->host_count];
}

static member_host *enter_host(scope_members *link, member_group *group, const scope_address *address)
{
    for (size_t i = 0; i < group->host_count; i++)
        if (scope_address_equal(&group->hosts[i].address, address))
            return &group->hosts[i];
    member_host *host = SCOPE_APPEND(group->hosts, group->host_count, group->host_capacity);
    *host = (member_host){.address = *address};
    link->tracked += weight(host);
    return host;
}

void scope_tracking_hear_hidden(const scope_members *link, member_group *group, const scope_address *sender, bool stays,
                                scope_time now)
{
    /* An IPv6 host reports from no address until its own has been checked, and then again from that. */
    if (sender->family == SCOPE_IPV6 && scope_address_is_unspecified(sender))
        return;
    if (stays && group->spokesman_until <= now)
        group->spokesman = *sender;
    if (scope_address_equal(sender, &group->spokesman))
        group->spokesman_until = stays ? now + SPOKESMAN_HOLDS * scope_querier_hold_time(link) : EXPIRED;
}

static bool names_a_wish(const scope_record *record)
{
    bool excludes = record->type == SCOPE_RECORD_IS_EXCLUDE || record->type == SCOPE_RECORD_TO_EXCLUDE;
    return excludes || (record->type != SCOPE_RECORD_BLOCK && record->sources.count > 0);
}

void scope_tracking_hear(scope_members *link, member_group *group, const scope_address *sender,
                         const scope_record *record, scope_time now)
{
    scope_time until = now + scope_querier_hold_time(link);
    /* A switch that reports for its ports does so from the unspecified address. */
    if (scope_members_run_rgmp(link) || scope_address_is_unspecified(sender)) {
        group->untracked_until = until;
        scope_tracking_hear_hidden(link, group, sender, names_a_wish(record), now);
        return;
    }
    member_host *host = enter_host(link, group, sender);
    host->until = until;
    link->tracked -= weight(host);
    scope_record_apply(record, &host->filter);
    link->tracked += weight(host);

    bool too_many = group->host_count > MAX_GROUP_HOSTS || link->tracked > MAX_LINK_TRACKED ||
                    host->filter.count > link->settings.max_sources;
    bool split = record->type == SCOPE_RECORD_TO_INCLUDE && record->sources.count >= SPLIT_RECORD_SOURCES;
    if (too_many || split)
        group->untracked_until = until;
    if (too_many || !names_a_wish(record))
        scope_tracking_hear_hidden(link, group, sender, names_a_wish(record), now);
    if (too_many || scope_filter_is_empty(&host->filter))
        remove_host(link, group, host);
}

scope_time scope_tracking_expire(scope_members *link, member_group *group, scope_time now)
{
    scope_time next = SCOPE_NEVER;
    for (size_t i = group->host_count; i-- > 0;) {
        if (group->hosts[i].until <= now)
            remove_host(link, group, &group->hosts[i]);
        else
            next = scope_time_earliest(next, group->hosts[i].until);
    }
    return next;
}

void scope_tracking_forget_source(scope_members *link, member_group *group, const scope_address *source)
{
    for (size_t i = group->host_count; i-- > 0;) {
        member_host *host = &group->hosts[i];
        if (host->filter.exclude || !scope_filter_lists(&host->filter, source))
            continue;
        scope_filter_unlist(&host->filter, source);
        link->tracked--;
        if (host->filter.count == 0)
            remove_host(link, group, host);
    }
}

void scope_tracking_forget_all(scope_members *link, member_group *group)
{
    while (group->host_count > 0)
        remove_host(link, group, &group->hosts[0]);
}

const member_host *scope_tracking_next(const member_group *group, const scope_address *source, const member_host *after)
{
    for (size_t i = after ? (size_t)(after - group->hosts) + 1 : 0; i < group->host_count; i++) {
        const scope_filter *filter = &group->hosts[i].filter;
        if (source ? scope_filter_wants(filter, source) : filter->exclude)
            return &group->hosts[i];
    }
    return NULL;
}
