#include "libscope/membership/rgmp_host.h"

#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/memory.h"
#include "libscope/base/timers.h"

typedef struct rgmp_group {
    scope_address address;
    scope_filter filter; /* empty only while the leave is due */
    scope_filter waiting;
    bool suppressed;
    bool changed;  /* is due to be reported */
    bool narrowed; /* the change gives something up */
    scope_timer timer;
    scope_list_node node;
} rgmp_group;

struct scope_rgmp_host {
    scope_family family;
    scope_rgmp_settings settings;
    scope_membership_send *send;
    void *context;
    scope_random *random;
    scope_map index;
    scope_list groups; /* in the order of joining, so that a seeded run repeats */
    scope_timers timers;
    scope_timer changes;
};

scope_rgmp_settings scope_rgmp_defaults(void)
{
    return scope_rgmp_scaled(125 * SCOPE_SECOND);
}

scope_rgmp_settings scope_rgmp_scaled(scope_duration t2)
{
    return (scope_rgmp_settings){
        .t1 = t2 * 115 / 125,
        .t2 = t2,
        .t3 = t2 * 135 / 125,
        .departure = SCOPE_SECOND,
        .combine = true,
        .max_groups = 16384,
    };
}

scope_rgmp_host *scope_rgmp_host_new(scope_family family, const scope_rgmp_settings *settings,
                                     scope_membership_send *send, void *context, scope_random *random)
{
    scope_rgmp_host *host = SCOPE_NEW(scope_rgmp_host);
    *host =
        (scope_rgmp_host){.family = family, .settings = *settings, .send = send, .context = context, .random = random};
    SCOPE_MAP_INIT(&host->index, rgmp_group, address, random);
    return host;
}

static void free_group(void *item)
{
    rgmp_group *group = item;
    scope_filter_clear(&group->filter);
    scope_filter_clear(&group->waiting);
    free(group);
}

void scope_rgmp_host_free(scope_rgmp_host *host)
{
    if (!host)
        return;
    scope_map_clear(&host->index, free_group);
    scope_timers_free(&host->timers);
    free(host);
}

static void remove_group(scope_rgmp_host *host, rgmp_group *group)
{
    scope_timer_stop(&host->timers, &group->timer);
    scope_list_remove(&host->groups, &group->node);
    free_group(scope_map_remove(&host->index, &group->address));
}

static scope_timer_function refresh;

/* The router's state for the group is fresh, by our report or by those of others. */
static void start_period(scope_rgmp_host *host, rgmp_group *group, bool suppressed, scope_time now)
{
    const scope_rgmp_settings *settings = &host->settings;
    group->suppressed = suppressed;
    scope_filter_copy(&group->waiting, &group->filter);
    scope_duration wait = suppressed ? scope_random_between(host->random, settings->t2, settings->t3)
                                     : scope_random_between(host->random, settings->t1, settings->t2);
    scope_timer_start(&host->timers, &group->timer, now + wait, refresh);
}

static void add_record(scope_report_packer *report, const rgmp_group *group)
{
    scope_record_type current = group->filter.exclude ? SCOPE_RECORD_IS_EXCLUDE : SCOPE_RECORD_IS_INCLUDE;
    scope_record_type change = group->filter.exclude ? SCOPE_RECORD_TO_EXCLUDE : SCOPE_RECORD_TO_INCLUDE;
    scope_report_packer_add(report, group->narrowed ? change : current, &group->address, &group->filter);
}

static void report_group(scope_rgmp_host *host, scope_report_packer *report, rgmp_group *group, scope_time now)
{
    add_record(report, group);
    group->changed = false;
    group->narrowed = false;
    if (scope_filter_is_empty(&group->filter))
        remove_group(host, group);
    else
        start_period(host, group, false, now);
}

/* Under source filters some timer fires every few seconds, and a group that went with each would outweigh the headers
 * saved. */
static bool goes_along(const scope_rgmp_host *host, const rgmp_group *group, scope_time now)
{
    return host->settings.combine && !group->suppressed && group->timer.deadline - now <= host->settings.t1 / 2;
}

static void refresh(void *context, scope_timer *timer, scope_time now)
{
    scope_rgmp_host *host = context;
    const rgmp_group *due = SCOPE_CONTAINER_OF(timer, rgmp_group, timer);
    scope_report_packer report;
    scope_report_packer_begin(&report, host->family, SCOPE_REPORT_FROM_AGENT, host->send, host->context);
    SCOPE_LIST_EACH (rgmp_group, group, &host->groups, node)
        if (group == due || goes_along(host, group, now))
            report_group(host, &report, group, now);
    scope_report_packer_send(&report);
}

static void report_changes(void *context, scope_timer *timer, scope_time now)
{
    (void)timer;
    scope_rgmp_host *host = context;
    scope_report_packer report;
    scope_report_packer_begin(&report, host->family, SCOPE_REPORT_FROM_AGENT, host->send, host->context);
    SCOPE_LIST_EACH (rgmp_group, group, &host->groups, node)
        if (group->changed)
            report_group(host, &report, group, now);
    scope_report_packer_send(&report);
}

void scope_rgmp_host_show_presence(scope_rgmp_host *host, scope_time now)
{
    if (!scope_timer_is_running(&host->changes))
        scope_timer_start(&host->timers, &host->changes, now, report_changes);
}

bool scope_rgmp_host_set(scope_rgmp_host *host, const scope_address *address, const scope_filter *filter,
                         scope_time now)
{
    rgmp_group *group = scope_map_find(&host->index, address);
    bool leaves = scope_filter_is_empty(filter);
    if (group ? scope_filter_equal(&group->filter, filter) : leaves)
        return true;
    if (!group) {
        if (host->groups.count >= host->settings.max_groups)
            return false;
        group = SCOPE_MAP_ENTER(&host->index, rgmp_group, address);
        scope_list_append(&host->groups, &group->node);
    }
    /* Others want all that a suppressed host did, so its leaving changes nothing. */
    if (leaves && group->suppressed && !group->changed) {
        remove_group(host, group);
        return true;
    }
    group->narrowed |= !scope_filter_covers(filter, &group->filter);
    group->changed = true;
    scope_filter_copy(&group->filter, filter);
    scope_rgmp_host_show_presence(host, now);
    return true;
}

void scope_rgmp_host_hand_over(scope_rgmp_host *host)
{
    scope_report_packer report;
    scope_report_packer_begin(&report, host->family, SCOPE_REPORT_HAND_OVER, host->send, host->context);
    SCOPE_LIST_EACH (rgmp_group, group, &host->groups, node)
        add_record(&report, group);
    if (report.count > 0)
        scope_report_packer_send(&report);
}

/* The router is about to drop something that we want. Whoever spoke last goes first, and silences the rest. */
static void hurry(scope_rgmp_host *host, rgmp_group *group, scope_time now)
{
    scope_duration step = host->settings.departure;
    scope_time turn = now + (group->suppressed ? step : 0) + scope_random_between(host->random, 0, step);
    scope_filter_copy(&group->waiting, &group->filter);
    scope_timer_start(&host->timers, &group->timer, scope_time_earliest(turn, group->timer.deadline), refresh);
}

/* The suppression rule, section II.C.3. */
static void count_refresh(scope_rgmp_host *host, rgmp_group *group, const scope_filter *heard, scope_time now)
{
    /* Routers ignore a join without a source in the source-specific range, so it refreshes nothing there. */
    if (heard->exclude && scope_address_is_source_specific(&group->address))
        return;
    /* Rule 2(b): named sources count for an excluding host only once another has refreshed the rest. */
    if (group->waiting.exclude && !heard->exclude)
        return;
    scope_filter_subtract(&group->waiting, heard);
    if (scope_filter_is_empty(&group->waiting))
        start_period(host, group, true, now);
}

static void hear_record(scope_rgmp_host *host, const scope_record *record, scope_time now)
{
    rgmp_group *group = scope_map_find(&host->index, &record->group);
    if (!group || group->changed)
        return;
    scope_filter heard = scope_record_filter(record);
    bool blocks = record->type == SCOPE_RECORD_BLOCK;
    bool changes = blocks || record->type == SCOPE_RECORD_TO_INCLUDE || record->type == SCOPE_RECORD_TO_EXCLUDE;
    /* After BLOCK, as after a change of mode, the router doubts whatever the filter leaves out. */
    heard.exclude |= blocks;
    if (changes && !scope_filter_covers(&heard, &group->filter))
        hurry(host, group, now);
    else if (!blocks)
        count_refresh(host, group, &heard, now);
    scope_filter_clear(&heard);
}

bool scope_rgmp_host_receive(scope_rgmp_host *host, scope_bytes bytes, scope_time now)
{
    scope_membership_message message;
    scope_decoding decoding = scope_membership_decode(host->family, bytes, &message);
    if (decoding != SCOPE_DECODED)
        return decoding == SCOPE_DECODED_FOREIGN;
    if (message.kind == SCOPE_MEMBERSHIP_LEAVE)
        hear_record(host, &(scope_record){.type = SCOPE_RECORD_TO_INCLUDE, .group = message.group}, now);
    for (scope_record record; scope_record_next(&message.records, &record);)
        hear_record(host, &record, now);
    return true;
}

scope_time scope_rgmp_host_deadline(const scope_rgmp_host *host)
{
    return scope_timers_deadline(&host->timers);
}

void scope_rgmp_host_advance(scope_rgmp_host *host, scope_time now)
{
    scope_timers_run(&host->timers, host, now);
}

bool scope_rgmp_host_describe(const scope_rgmp_host *host, const scope_address *address,
                              scope_rgmp_group_status *status)
{
    const rgmp_group *group = scope_map_find(&host->index, address);
    if (!group || scope_filter_is_empty(&group->filter))
        return false;
    *status = (scope_rgmp_group_status){&group->filter, &group->waiting, group->suppressed, group->timer.deadline};
    return true;
}
