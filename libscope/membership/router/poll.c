/* The last-member poll (RFC 3376, section 6.6.3). On an RGMP link the timers are cut short all the same, but nobody is
 * asked: the hosts heard the departure too. */
#include "libscope/membership/router/private.h"

scope_duration scope_poll_time(const scope_members *link)
{
    const scope_members_settings *settings = &link->settings;
    if (link->mode == SCOPE_MODE_RGMP)
        return settings->rgmp_departure_wait;
    scope_duration polled = settings->poll_time;
    if (polled == 0)
        polled = link->querier.robustness * settings->poll_interval;
    return link->mode == SCOPE_MODE_RGMP_AND_QUERY ? SCOPE_MAX(polled, settings->rgmp_departure_wait) : polled;
}

static bool asks(const scope_members *link)
{
    return link->mode != SCOPE_MODE_RGMP && scope_querier_is_elected(link);
}

/* A router that is not the querier waits to hear its poll. Version 1 has none. */
static bool cuts_timers(const scope_members *link)
{
    return link->mode == SCOPE_MODE_RGMP || (asks(link) && link->settings.version > 1);
}

static bool cut(scope_time *until, scope_time end)
{
    if (*until <= end)
        return false;
    *until = end;
    return true;
}

static bool cut_source(member_source *source, scope_time end)
{
    bool named = cut(&source->named_until, end);
    bool spared = source->excluded && cut(&source->spared_until, end);
    return named || spared;
}

bool scope_poll_group(scope_members *link, member_group *group, scope_duration delay, scope_time now)
{
    if (!cuts_timers(link) || group->version_1_until != EXPIRED)
        return false;
    scope_time end = now + delay + scope_poll_time(link);
    group->warned_through = SCOPE_MAX(group->warned_through, end);
    if (cut(&group->any_until, end) && asks(link)) {
        group->polls_left = (uint8_t)link->querier.robustness;
        group->poll_at = scope_time_earliest(group->poll_at, now + delay);
    }
    return true;
}

void scope_poll_source(scope_members *link, member_group *group, member_source *source, scope_time now)
{
    if (!cuts_timers(link) || (asks(link) && link->settings.version < 3))
        return;
    /* On Linux an older host's report cancels a version 3 host's answer, so silence would prove nothing. */
    if (scope_group_has_older_hosts(group) && scope_tracking_next(group, &source->address, NULL))
        return;
    scope_time end = now + scope_poll_time(link);
    group->warned_through = SCOPE_MAX(group->warned_through, end);
    if (cut_source(source, end) && asks(link)) {
        source->polls_left = (uint8_t)link->querier.robustness;
        group->poll_at = now;
    }
}

void scope_poll_hear(scope_members *link, const scope_membership_message *query, scope_time now)
{
    member_group *group = scope_group_find(link, &query->group);
    if (!group || query->keep_timers || query->version == 1)
        return;
    scope_time end = now + SCOPE_MAX(scope_poll_time(link), link->querier.robustness * query->response_time);
    group->warned_through = SCOPE_MAX(group->warned_through, end);
    if (query->sources.count == 0 && group->version_1_until == EXPIRED) {
        cut(&group->any_until, end);
        cut(&group->version_2_until, end);
    }
    for (size_t i = 0; i < query->sources.count; i++) {
        scope_address address = scope_address_list_at(&query->sources, i);
        member_source *source = scope_group_find_source(group, &address);
        if (source)
            cut_source(source, end);
    }
    scope_group_settle(link, group, now);
}

/* A query repeated after an answer has the S flag, so that other routers do not cut their timers again. */
static void ask_about_sources(scope_members *link, const member_group *group, scope_membership_message query,
                              scope_time end)
{
    scope_address asked[SCOPE_MEMBERSHIP_MESSAGE_SIZE / 4];
    size_t count = 0;
    for (size_t i = 0; i < group->source_count; i++) {
        const member_source *source = &group->sources[i];
        bool answered = source->named_until > end || (source->excluded && source->spared_until > end);
        if (source->polls_left > 0 && answered == query.keep_timers)
            asked[count++] = source->address;
        if (count == scope_membership_query_room(group->address.family) ||
            (count > 0 && i + 1 == group->source_count)) {
            scope_querier_send(link, query, asked, count);
            count = 0;
        }
    }
}

void scope_poll_send_due(scope_members *link, member_group *group, scope_time now)
{
    if (now < group->poll_at)
        return;
    scope_time end = now + scope_poll_time(link);
    scope_membership_message query = {.group = group->address, .response_time = link->settings.poll_interval};
    ask_about_sources(link, group, query, end);
    query.keep_timers = true;
    ask_about_sources(link, group, query, end);

    /* Version 2 has no S flag, so an answer ends its poll. */
    query.keep_timers = group->any_until > end + link->poll_delay;
    if (query.keep_timers && link->settings.version < 3)
        group->polls_left = 0;
    if (group->polls_left > 0) {
        scope_querier_send(link, query, NULL, 0);
        group->polls_left--;
    }

    bool more = group->polls_left > 0;
    for (size_t i = 0; i < group->source_count; i++)
        if (group->sources[i].polls_left > 0 && --group->sources[i].polls_left > 0)
            more = true;
    group->poll_at = more ? now + link->settings.poll_interval : SCOPE_NEVER;
}
