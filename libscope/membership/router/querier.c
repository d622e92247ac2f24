/* The router with the lowest address queries, and the others follow its timers (RFC 3376, section 6.6.2). */
#include "libscope/membership/router/private.h"

bool scope_querier_is_elected(const scope_members *link)
{
    return !link->settings.passive && link->mode != SCOPE_MODE_POINT_TO_POINT &&
           link->querier.other.family == SCOPE_NO_FAMILY;
}

scope_duration scope_querier_hold_time(const scope_members *link)
{
    const scope_members_settings *settings = &link->settings;
    if (link->mode == SCOPE_MODE_RGMP)
        return settings->rgmp_hold;
    scope_duration queried = settings->membership_time;
    if (queried == 0)
        queried = link->querier.robustness * link->querier.interval + settings->response_time;
    return link->mode == SCOPE_MODE_RGMP_AND_QUERY ? SCOPE_MAX(queried, settings->rgmp_hold) : queried;
}

void scope_querier_send(scope_members *link, scope_membership_message query, const scope_address *sources, size_t count)
{
    query.kind = SCOPE_MEMBERSHIP_QUERY;
    query.version = link->settings.version;
    query.robustness = link->querier.robustness;
    query.query_interval = link->querier.interval;
    uint8_t buffer[SCOPE_MEMBERSHIP_MESSAGE_SIZE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_membership_write(&writer, &query, sources, count);
    scope_address destination = scope_membership_destination(&query);
    link->counters.queries_sent++;
    link->callbacks.send(link->callbacks.context, &destination, scope_writer_bytes(&writer));
}

static void query_all(void *context, scope_timer *timer, scope_time now)
{
    scope_members *link = context;
    const scope_members_settings *settings = &link->settings;
    bool first = link->querier.startup_left == settings->robustness;
    if (link->querier.startup_left > 0)
        link->querier.startup_left--;
    /* An RGMP link gets the first query alone: it finds the hosts that joined before we were listening. */
    bool rgmp = link->mode == SCOPE_MODE_RGMP;
    if (!scope_querier_is_elected(link) || (rgmp && !(first && settings->rgmp_fallback)))
        return;

    /* Streams stay off until the first query is answered, so it asks for a quick answer. */
    scope_membership_message query = {
        .group = scope_address_any(link->address.family),
        .response_time = first ? SCOPE_MIN(settings->response_time, settings->poll_interval) : settings->response_time,
    };
    scope_querier_send(link, query, NULL, 0);
    scope_duration wait = link->querier.startup_left > 0 ? settings->query_interval / 4 : settings->query_interval;
    if (!rgmp)
        scope_timer_start(&link->timers, timer, now + wait, query_all);
}

static void stand(scope_members *link, unsigned startup_queries, scope_time now)
{
    link->querier.other = (scope_address){0};
    link->querier.robustness = link->settings.robustness;
    link->querier.interval = link->settings.query_interval;
    link->querier.startup_left = startup_queries;
    scope_timer_start(&link->timers, &link->querier.timer, now, query_all);
}

void scope_querier_restart(scope_members *link, scope_time now)
{
    stand(link, link->settings.robustness, now);
}

static void take_over(void *context, scope_timer *timer, scope_time now)
{
    (void)timer;
    stand(context, 0, now);
}

static void follow(scope_members *link, const scope_address *sender, const scope_membership_message *query,
                   scope_time now)
{
    link->querier.other = *sender;
    if (query->robustness > 0)
        link->querier.robustness = query->robustness;
    if (query->query_interval > 0)
        link->querier.interval = query->query_interval;
    scope_duration term = link->querier.robustness * link->querier.interval + link->settings.response_time / 2;
    scope_timer_start(&link->timers, &link->querier.timer, now + term, take_over);
}

void scope_querier_hear(scope_members *link, const scope_address *sender, const scope_membership_message *query,
                        scope_time now)
{
    if (scope_address_equal(sender, &link->address))
        return;
    link->counters.queries_heard++;
    scope_p2p_hear_company(link, now);
    /* A snooping switch queries from 0.0.0.0, perhaps on one port only. It neither wins nor speaks for the link. */
    if (!scope_address_is_unicast(sender) || (sender->family == SCOPE_IPV6 && !scope_address_is_link_local(sender)) ||
        link->mode == SCOPE_MODE_POINT_TO_POINT)
        return;

    if (!scope_address_is_unspecified(&query->group))
        scope_poll_hear(link, query, now);
    else if (link->settings.passive || scope_address_compare(sender, &link->address) < 0)
        follow(link, sender, query, now);
}
