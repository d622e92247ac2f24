#include "libscope/base/memory.h"
#include "libscope/membership/router/private.h"

scope_members_settings scope_members_defaults(void)
{
    return (scope_members_settings){
        .leave = SCOPE_LEAVE_TRACK,
        .version = 3,
        .robustness = 2,
        .query_interval = 125 * SCOPE_SECOND,
        .response_time = 10 * SCOPE_SECOND,
        .poll_interval = SCOPE_SECOND,
        .history_bits = 3,
        .poll_delay = 100 * SCOPE_MILLISECOND,
        .adapt_delay = true,
        .history_age = SCOPE_DAY,
        .rgmp_hold = 280 * SCOPE_SECOND,
        .rgmp_departure_wait = 3 * SCOPE_SECOND,
        .rgmp_fallback = true,
        .max_groups = 16384,
        .max_sources = 1024,
    };
}

static void take_settings(scope_members *link, const scope_members_settings *settings)
{
    if (settings->poll_delay != link->settings.poll_delay || !settings->adapt_delay)
        link->poll_delay = settings->poll_delay;
    link->settings = *settings;
    link->poll_delay = SCOPE_MIN(link->poll_delay, settings->poll_interval);
    if (link->address.family == SCOPE_IPV6 && settings->version < 2)
        link->settings.version = 2;
}

static scope_members_mode configured_mode(const scope_members *link)
{
    return link->settings.rgmp ? SCOPE_MODE_RGMP : SCOPE_MODE_QUERY;
}

scope_members *scope_members_new(const scope_address *address, const scope_members_settings *settings,
                                 const scope_members_callbacks *callbacks, scope_random *random, scope_time now)
{
    scope_members *link = SCOPE_NEW(scope_members);
    link->address = *address;
    link->callbacks = *callbacks;
    take_settings(link, settings);
    link->mode = configured_mode(link);
    SCOPE_MAP_INIT(&link->groups, member_group, address, random);
    link->p2p.boot = 1 + (uint32_t)scope_random_below(random, UINT32_MAX);
    link->p2p.host_until = EXPIRED;
    link->p2p.shared_until = EXPIRED;
    scope_querier_restart(link, now);
    return link;
}

void scope_members_free(scope_members *link)
{
    if (!link)
        return;
    scope_map_clear(&link->groups, scope_group_free);
    scope_timers_free(&link->timers);
    free(link->rgmp.suspects);
    free(link);
}

void scope_members_set_mode(scope_members *link, scope_members_mode mode, scope_time now)
{
    if (mode == link->mode)
        return;
    link->mode = mode;
    /* Hosts may report unseen, or stay silent, in any other mode. So what was tracked is no longer all there is. */
    SCOPE_MAP_EACH (member_group, group, &link->groups) {
        if (!group->active)
            continue;
        if (group->acknowledged || group->host_count > 0)
            scope_tracking_hear_hidden(link, group, group->acknowledged ? &link->p2p.host : &group->hosts[0].address,
                                       true, now);
        scope_tracking_forget_all(link, group);
        group->untracked_until = now + scope_querier_hold_time(link);
        scope_group_settle(link, group, now);
    }
    if (link->callbacks.mode_changed)
        link->callbacks.mode_changed(link->callbacks.context, mode);
}

void scope_members_resume(scope_members *link, scope_time now)
{
    bool acknowledged = link->mode == SCOPE_MODE_POINT_TO_POINT;
    scope_members_set_mode(link, configured_mode(link), now);
    if (acknowledged)
        scope_p2p_end(link, now);
    scope_querier_restart(link, now);
}

static bool queries_differ(const scope_members_settings *a, const scope_members_settings *b)
{
    return a->passive != b->passive || a->version != b->version || a->robustness != b->robustness ||
           a->query_interval != b->query_interval;
}

void scope_members_configure(scope_members *link, const scope_members_settings *settings, scope_time now)
{
    scope_members_settings before = link->settings;
    take_settings(link, settings);
    if (link->mode == SCOPE_MODE_POINT_TO_POINT ? settings->point_to_point == SCOPE_P2P_NEVER
                                                : settings->rgmp != before.rgmp)
        scope_members_resume(link, now);
    else if (queries_differ(&before, &link->settings))
        scope_querier_restart(link, now);

    SCOPE_MAP_EACH (member_group, group, &link->groups) {
        if (!scope_members_allow(link, &group->address, false)) {
            link->p2p.withheld |= group->acknowledged;
            scope_group_empty(link, group);
        } else if (group->any_until != EXPIRED && !scope_members_allow(link, &group->address, true)) {
            link->p2p.withheld |= group->acknowledged;
            group->any_until = EXPIRED;
        }
        scope_group_settle(link, group, now);
    }
    if (link->mode == SCOPE_MODE_POINT_TO_POINT && link->p2p.withheld)
        scope_p2p_ask_for_list(link, now);
}

bool scope_members_allow(const scope_members *link, const scope_address *group, bool any_source)
{
    if (scope_address_is_link_local(group))
        return false;
    if (link->callbacks.allows)
        return link->callbacks.allows(link->callbacks.context, group, any_source);
    return !any_source || !scope_address_is_source_specific(group);
}

void scope_members_refuse(scope_members *link, scope_members_limit limit, const scope_address *group)
{
    link->counters.refused++;
    if (link->callbacks.refused)
        link->callbacks.refused(link->callbacks.context, limit, group);
    if (!link->told_full[limit] && link->callbacks.full)
        link->callbacks.full(link->callbacks.context, limit, group);
    link->told_full[limit] = true;
}

static void hear_report(scope_members *link, const scope_address *sender, const scope_membership_message *message,
                        scope_time now)
{
    link->counters.reports++;
    if (!scope_address_equal(sender, &link->address))
        scope_p2p_hear_host(link, sender, now);
    else if (scope_membership_names_routed_group(message))
        scope_p2p_hear_company(link, now);
    if (link->mode == SCOPE_MODE_POINT_TO_POINT)
        return;

    bool joined = message->version < 3 && scope_records_hear_older(link, sender, message, now);
    scope_record_list records = message->records;
    for (scope_record record; scope_record_next(&records, &record);)
        joined |= scope_records_hear(link, sender, &record, now);
    scope_rgmp_hear_report(link, sender, message->flags, joined, now);
}

static scope_decoding receive_standard(scope_members *link, const scope_address *sender, scope_bytes bytes,
                                       scope_time now)
{
    scope_membership_message message;
    scope_decoding decoding = scope_membership_decode(link->address.family, bytes, &message);
    if (decoding != SCOPE_DECODED)
        return decoding;
    if (message.kind == SCOPE_MEMBERSHIP_QUERY)
        scope_querier_hear(link, sender, &message, now);
    else
        hear_report(link, sender, &message, now);
    return SCOPE_DECODED;
}

static scope_decoding receive_acknowledged(scope_members *link, const scope_address *sender, scope_bytes bytes,
                                           scope_time now)
{
    scope_p2p_message message;
    scope_decoding decoding = scope_p2p_decode(link->address.family, bytes, &message);
    if (decoding == SCOPE_DECODED && message.kind == SCOPE_P2P_UPDATE)
        scope_p2p_hear_update(link, sender, &message, now);
    return decoding;
}

void scope_members_receive(scope_members *link, const scope_address *sender, scope_bytes bytes, scope_time now)
{
    scope_decoding decoding = receive_standard(link, sender, bytes, now);
    if (decoding == SCOPE_DECODED_FOREIGN)
        decoding = receive_acknowledged(link, sender, bytes, now);
    if (decoding == SCOPE_DECODED_MALFORMED)
        link->counters.malformed++;
}

scope_time scope_members_deadline(const scope_members *link)
{
    return scope_timers_deadline(&link->timers);
}

void scope_members_advance(scope_members *link, scope_time now)
{
    scope_timers_run(&link->timers, link, now);
}

scope_interest scope_members_interest(const scope_members *link, const scope_channel *channel)
{
    const member_group *group = scope_group_find(link, &channel->group);
    if (!group)
        return SCOPE_INTEREST_NONE;
    if (scope_address_is_unspecified(&channel->source))
        return group->any_published ? SCOPE_INTEREST_WANTED : SCOPE_INTEREST_NONE;
    const member_source *source = scope_group_find_source(group, &channel->source);
    return source ? source->published : SCOPE_INTEREST_NONE;
}

bool scope_members_want(const scope_members *link, const scope_channel *channel)
{
    scope_interest interest = scope_members_interest(link, channel);
    if (interest == SCOPE_INTEREST_NONE)
        interest = scope_members_interest(link, &(scope_channel){.group = channel->group});
    return interest == SCOPE_INTEREST_WANTED;
}

static bool may_hide_hosts(const member_group *group)
{
    return !group->acknowledged && (group->untracked_until != EXPIRED || scope_group_has_older_hosts(group));
}

scope_audience scope_members_audience(const scope_members *link, const scope_channel *channel, scope_address *only)
{
    if (!scope_members_want(link, channel))
        return SCOPE_AUDIENCE_NONE;
    const member_group *group = scope_group_find(link, &channel->group);
    const member_host *first = scope_tracking_next(group, &channel->source, NULL);
    if (may_hide_hosts(group) || (first && scope_tracking_next(group, &channel->source, first)))
        return SCOPE_AUDIENCE_MANY;
    /* Under the standard setting the stream outlasts its last host by a poll. */
    if (!first && !group->acknowledged)
        return SCOPE_AUDIENCE_NONE;
    if (only)
        *only = first ? first->address : link->p2p.host;
    return SCOPE_AUDIENCE_ONE;
}

void scope_members_each_host(const scope_members *link, const scope_channel *channel, scope_members_host_visitor *visit,
                             void *context)
{
    if (!scope_members_want(link, channel))
        return;
    const member_group *group = scope_group_find(link, &channel->group);
    if (group->acknowledged) {
        visit(context, &link->p2p.host, false);
        return;
    }
    const member_host *first = scope_tracking_next(group, &channel->source, NULL);
    for (const member_host *host = first; host; host = scope_tracking_next(group, &channel->source, host))
        visit(context, &host->address, false);
    bool older = scope_group_has_older_hosts(group) && group->any_published && !group->predicted;
    bool untracked = group->untracked_until != EXPIRED && (!first || group->spokesman_until != EXPIRED);
    if (older || untracked)
        visit(context, &group->spokesman, true);
}

scope_members_status scope_members_describe(const scope_members *link)
{
    bool querying = link->mode != SCOPE_MODE_RGMP && scope_querier_is_elected(link);
    return (scope_members_status){
        .mode = link->mode,
        .querier = querying ? link->address : link->querier.other,
        .groups = link->active_groups,
        .poll_delay = link->poll_delay,
        .counters = link->counters,
    };
}

static scope_group_status describe_group(const member_group *group)
{
    scope_group_status status = {
        .group = group->address,
        .filter.exclude = group->any_published,
        .hosts = group->acknowledged ? 1 : group->host_count,
        .hidden_hosts = may_hide_hosts(group),
        .version = scope_group_has_older_hosts(group) ? 2 : 3,
    };
    if (group->version_1_until != EXPIRED)
        status.version = 1;
    scope_interest listed = group->any_published ? SCOPE_INTEREST_BLOCKED : SCOPE_INTEREST_WANTED;
    for (size_t i = 0; i < group->source_count; i++)
        if (group->sources[i].published == listed)
            scope_filter_list(&status.filter, &group->sources[i].address);
    return status;
}

void scope_members_each(const scope_members *link, void (*visit)(void *context, const scope_group_status *group),
                        void *context)
{
    SCOPE_MAP_EACH (member_group, group, &link->groups) {
        scope_group_status status = describe_group(group);
        if (!scope_filter_is_empty(&status.filter))
            visit(context, &status);
        scope_filter_clear(&status.filter);
    }
}
