/* The tables of RFC 3376, section 6.4, and the rules for older hosts of section 7.3.2. */
#include "libscope/membership/router/private.h"

static bool admit(scope_members *link, const scope_address *group, bool any_source)
{
    if (scope_members_allow(link, group, any_source))
        return true;
    if (!scope_address_is_link_local(group))
        link->counters.ignored++;
    return false;
}

static void name_sources(scope_members *link, member_group *group, const scope_filter *named, scope_time now)
{
    for (size_t i = 0; i < named->count; i++) {
        member_source *source = scope_group_enter_source(link, group, &named->sources[i]);
        if (source)
            source->named_until = now + scope_querier_hold_time(link);
    }
}

/* An older host wants every source and cannot say so, so nothing is excluded while one is present. */
static void exclude_source(scope_members *link, member_group *group, const scope_address *address,
                           scope_time spared_until)
{
    if (scope_group_has_older_hosts(group))
        return;
    member_source *source = scope_group_enter_source(link, group, address);
    if (source && !source->excluded) {
        source->excluded = true;
        source->spared_until = spared_until;
    }
}

static void poll_listed(scope_members *link, member_group *group, const scope_filter *listed, scope_time now)
{
    for (size_t i = 0; i < listed->count; i++) {
        member_source *source = scope_group_find_source(group, &listed->sources[i]);
        if (source)
            scope_poll_source(link, group, source, now);
    }
}

static void hear_exclude(scope_members *link, member_group *group, const scope_filter *filter, bool is_change,
                         scope_time now)
{
    scope_time until = now + scope_querier_hold_time(link);
    for (size_t i = 0; i < group->source_count; i++) {
        member_source *source = &group->sources[i];
        if (!scope_filter_wants(filter, &source->address))
            continue;
        source->excluded = false;
        /* Under RGMP this report silences the hosts that named the source, so it speaks for them. */
        if (scope_members_run_rgmp(link) && source->named_until != EXPIRED)
            source->named_until = until;
    }
    scope_time spared_until = is_change || group->any_until == EXPIRED ? group->any_until : until;
    for (size_t i = 0; i < filter->count; i++)
        exclude_source(link, group, &filter->sources[i], spared_until);
    group->any_until = until;
    if (is_change)
        poll_listed(link, group, filter, now);
}

static void hear_to_include(scope_members *link, member_group *group, const scope_filter *named, scope_time now)
{
    name_sources(link, group, named, now);
    for (size_t i = 0; i < group->source_count; i++)
        if (!scope_filter_lists(named, &group->sources[i].address))
            scope_poll_source(link, group, &group->sources[i], now);
    scope_poll_group(link, group, 0, now);
}

static void hear_block(scope_members *link, member_group *group, const scope_filter *blocked, scope_time now)
{
    for (size_t i = 0; i < blocked->count && group->any_until != EXPIRED; i++)
        exclude_source(link, group, &blocked->sources[i], group->any_until);
    poll_listed(link, group, blocked, now);
}

static void apply(scope_members *link, member_group *group, scope_record_type type, const scope_filter *listed,
                  scope_time now)
{
    switch (type) {
    case SCOPE_RECORD_IS_INCLUDE:
    case SCOPE_RECORD_ALLOW:
        name_sources(link, group, listed, now);
        break;
    case SCOPE_RECORD_IS_EXCLUDE:
    case SCOPE_RECORD_TO_EXCLUDE:
        hear_exclude(link, group, listed, type == SCOPE_RECORD_TO_EXCLUDE, now);
        break;
    case SCOPE_RECORD_TO_INCLUDE:
        hear_to_include(link, group, listed, now);
        break;
    case SCOPE_RECORD_BLOCK:
        hear_block(link, group, listed, now);
        break;
    }
}

bool scope_records_hear(scope_members *link, const scope_address *sender, const scope_record *record, scope_time now)
{
    scope_filter listed = scope_record_filter(record);
    bool joins = record->type != SCOPE_RECORD_BLOCK && !scope_filter_is_empty(&listed);
    member_group *group = NULL;
    if (!joins)
        group = scope_group_find(link, &record->group);
    else if (admit(link, &record->group, listed.exclude))
        group = scope_group_enter(link, &record->group);

    joins = joins && group;
    if (group) {
        scope_tracking_hear(link, group, sender, record, now);
        apply(link, group, record->type, &listed, now);
        scope_group_settle(link, group, now);
    }
    scope_filter_clear(&listed);
    return joins;
}

/* Unlike TO_INCLUDE {}, it leaves named sources alone: an older host named none. */
static void hear_leave(scope_members *link, const scope_address *sender, const scope_address *address, scope_time now)
{
    member_group *group = scope_group_find(link, address);
    if (!group || group->any_until == EXPIRED || group->version_1_until != EXPIRED)
        return;
    scope_tracking_hear_hidden(link, group, sender, false, now);
    scope_duration delay = scope_prediction_hear_leave(link, group, sender, now);
    /* Only another older report suppresses an older host, so the poll also shows whether any is left. */
    if (scope_poll_group(link, group, delay, now))
        group->version_2_until = scope_time_earliest(group->version_2_until, group->any_until);
    scope_group_settle(link, group, now);
}

bool scope_records_hear_older(scope_members *link, const scope_address *sender, const scope_membership_message *message,
                              scope_time now)
{
    if (message->kind == SCOPE_MEMBERSHIP_LEAVE) {
        hear_leave(link, sender, &message->group, now);
        return false;
    }
    member_group *group = admit(link, &message->group, true) ? scope_group_enter(link, &message->group) : NULL;
    if (!group)
        return false;
    *(message->version == 1 ? &group->version_1_until : &group->version_2_until) = now + scope_querier_hold_time(link);
    scope_tracking_hear_hidden(link, group, sender, true, now);
    scope_prediction_hear_report(link, group, sender);
    hear_exclude(link, group, &(scope_filter){.exclude = true}, false, now);
    scope_group_settle(link, group, now);
    return true;
}
