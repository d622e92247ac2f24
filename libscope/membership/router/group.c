/* One group on a link: its sources, the expiry of its timers, and the interest that follows from them. */
#include "libscope/base/memory.h"
#include "libscope/membership/router/private.h"

#include <string.h>

member_group *scope_group_find(const scope_members *link, const scope_address *address)
{
    member_group *group = scope_map_find(&link->groups, address);
    return group && group->active ? group : NULL;
}

member_group *scope_group_enter(scope_members *link, const scope_address *address)
{
    member_group *group = scope_map_find(&link->groups, address);
    if (group && group->active)
        return group;
    if (link->active_groups >= link->settings.max_groups) {
        scope_members_refuse(link, SCOPE_LIMIT_GROUPS, address);
        return NULL;
    }
    if (!group) {
        group = SCOPE_MAP_ENTER(&link->groups, member_group, address);
        group->warned_through = EXPIRED;
        scope_group_empty(link, group);
    }
    group->active = true;
    link->active_groups++;
    return group;
}

void scope_group_free(void *item)
{
    member_group *group = item;
    for (size_t i = 0; i < group->host_count; i++)
        scope_filter_clear(&group->hosts[i].filter);
    free(group->hosts);
    free(group->sources);
    free(group);
}

static int compare_to_source(const void *address, const void *source)
{
    return scope_address_compare(address, &((const member_source *)source)->address);
}

member_source *scope_group_find_source(const member_group *group, const scope_address *address)
{
    if (group->source_count == 0)
        return NULL;
    return bsearch(address, group->sources, group->source_count, sizeof *group->sources, compare_to_source);
}

member_source *scope_group_enter_source(scope_members *link, member_group *group, const scope_address *address)
{
    member_source *source = scope_group_find_source(group, address);
    if (source)
        return source;
    if (group->source_count >= link->settings.max_sources || link->sources >= MAX_LINK_SOURCES) {
        scope_members_refuse(link, SCOPE_LIMIT_SOURCES, &group->address);
        return NULL;
    }
    size_t at = group->source_count;
    while (at > 0 && compare_to_source(address, &group->sources[at - 1]) < 0)
        at--;
    SCOPE_RESERVE(group->sources, group->source_capacity, group->source_count + 1);
    source = &group->sources[at];
    memmove(source + 1, source, (group->source_count++ - at) * sizeof *source);
    *source = (member_source){.address = *address, .named_until = EXPIRED, .spared_until = EXPIRED};
    link->sources++;
    return source;
}

void scope_group_empty(scope_members *link, member_group *group)
{
    group->any_until = EXPIRED;
    group->version_1_until = EXPIRED;
    group->version_2_until = EXPIRED;
    group->untracked_until = EXPIRED;
    group->spokesman = (scope_address){0};
    group->spokesman_until = EXPIRED;
    group->checking_until = EXPIRED;
    group->predicted = false;
    group->acknowledged = false;
    group->polls_left = 0;
    group->poll_at = SCOPE_NEVER;
    for (size_t i = 0; i < group->source_count; i++) {
        member_source *source = &group->sources[i];
        *source = (member_source){
            .address = source->address,
            .published = source->published,
            .named_until = EXPIRED,
            .spared_until = EXPIRED,
        };
    }
    scope_tracking_forget_all(link, group);
}

/* Returns whether the timer ran out just now. If it still runs, *next is brought forward to its end. */
static bool lapse(scope_time *until, scope_time now, scope_time *next)
{
    if (*until == EXPIRED)
        return false;
    if (*until > now) {
        *next = scope_time_earliest(*next, *until);
        return false;
    }
    *until = EXPIRED;
    return true;
}

/* Returns when the next timer runs out. */
static scope_time expire(scope_members *link, member_group *group, scope_time now)
{
    scope_time next = scope_tracking_expire(link, group, now);
    lapse(&group->any_until, now, &next);
    lapse(&group->version_1_until, now, &next);
    lapse(&group->version_2_until, now, &next);
    lapse(&group->untracked_until, now, &next);
    if (lapse(&group->checking_until, now, &next))
        group->predicted = false;
    for (size_t i = 0; i < group->source_count; i++) {
        member_source *source = &group->sources[i];
        if (lapse(&source->named_until, now, &next))
            scope_tracking_forget_source(link, group, &source->address);
        if (group->any_until == EXPIRED)
            source->excluded = false;
        if (source->excluded)
            lapse(&source->spared_until, now, &next);
    }
    return next;
}

/* Whether tracking shows that no version 3 host wants the source, or with NULL, that none has joined without one. */
static bool is_abandoned(const scope_members *link, const member_group *group, const scope_address *source)
{
    return link->settings.leave != SCOPE_LEAVE_STANDARD && !group->acknowledged && group->untracked_until == EXPIRED &&
           !scope_tracking_next(group, source, NULL);
}

static bool wants_any_source(const scope_members *link, const member_group *group)
{
    bool older_hosts = scope_group_has_older_hosts(group) && !group->predicted;
    return group->any_until != EXPIRED && (older_hosts || !is_abandoned(link, group, NULL));
}

static scope_interest interest_in(const scope_members *link, const member_group *group, const member_source *source,
                                  bool any_source)
{
    bool abandoned = is_abandoned(link, group, &source->address);
    if (source->named_until != EXPIRED && !abandoned)
        return SCOPE_INTEREST_WANTED;
    if (any_source && source->excluded && (source->spared_until == EXPIRED || abandoned))
        return SCOPE_INTEREST_BLOCKED;
    return SCOPE_INTEREST_NONE;
}

static void tell(const scope_members *link, const member_group *group, const scope_address *source,
                 scope_interest interest)
{
    if (link->callbacks.interest)
        link->callbacks.interest(link->callbacks.context, &(scope_channel){*source, group->address}, interest);
}

static void publish_sources(const scope_members *link, member_group *group, bool any_source, bool withdrawals)
{
    for (size_t i = 0; i < group->source_count; i++) {
        member_source *source = &group->sources[i];
        scope_interest interest = interest_in(link, group, source, any_source);
        if (interest != source->published && (interest == SCOPE_INTEREST_NONE) == withdrawals) {
            source->published = interest;
            tell(link, group, &source->address, interest);
        }
    }
}

/* Exceptions come before the rule changes and go after it, so a change of mode neither leaks a packet nor loses one. */
static void publish(const scope_members *link, member_group *group)
{
    bool any_source = wants_any_source(link, group);
    publish_sources(link, group, any_source, false);
    if (any_source != group->any_published) {
        group->any_published = any_source;
        scope_address unspecified = scope_address_any(group->address.family);
        tell(link, group, &unspecified, any_source ? SCOPE_INTEREST_WANTED : SCOPE_INTEREST_NONE);
    }
    publish_sources(link, group, any_source, true);
}

static void drop_unused_sources(scope_members *link, member_group *group)
{
    size_t kept = 0;
    for (size_t i = 0; i < group->source_count; i++)
        if (group->sources[i].named_until != EXPIRED || group->sources[i].excluded)
            group->sources[kept++] = group->sources[i];
    link->sources -= group->source_count - kept;
    group->source_count = kept;
}

static void retire(scope_members *link, member_group *group, scope_time now)
{
    scope_group_empty(link, group);
    group->active = false;
    if (--link->active_groups <= link->settings.max_groups / 2)
        memset(link->told_full, 0, sizeof link->told_full);
    /* A clear history is that of a new group, and needs no memory. */
    bool has_room = link->groups.count - link->active_groups <= link->settings.max_groups;
    group->forget_at = group->history != 0 && has_room ? now + link->settings.history_age : now;
}

static void on_timer(void *context, scope_timer *timer, scope_time now)
{
    scope_group_settle(context, SCOPE_CONTAINER_OF(timer, member_group, timer), now);
}

/* Returns when the group next needs attention. */
static scope_time update(scope_members *link, member_group *group, scope_time now)
{
    scope_time next = expire(link, group, now);
    publish(link, group);
    drop_unused_sources(link, group);
    if (group->any_until == EXPIRED && group->source_count == 0)
        retire(link, group, now);
    if (link->callbacks.changed)
        link->callbacks.changed(link->callbacks.context, &group->address);
    scope_poll_send_due(link, group, now);
    next = scope_time_earliest(next, scope_rgmp_watch_expiry(link, group, now));
    return scope_time_earliest(next, group->poll_at);
}

void scope_group_settle(scope_members *link, member_group *group, scope_time now)
{
    scope_time next = group->active ? update(link, group, now) : SCOPE_NEVER;
    if (!group->active)
        next = group->forget_at;
    if (!group->active && next <= now) {
        scope_timer_stop(&link->timers, &group->timer);
        scope_group_free(scope_map_remove(&link->groups, &group->address));
    } else if (next == SCOPE_NEVER) {
        scope_timer_stop(&link->timers, &group->timer);
    } else {
        scope_timer_start(&link->timers, &group->timer, next, on_timer);
    }
}
