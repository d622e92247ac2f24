/* The router's side of acknowledged join/leave. It runs no timer.
 *
 * A host that names a new boot lists all its groups again. What we held stays until that list is complete, so a
 * change-over or a resynchronisation interrupts no stream. */
#include "libscope/membership/router/private.h"

void scope_p2p_hear_company(scope_members *link, scope_time now)
{
    link->p2p.shared_until = now + scope_querier_hold_time(link);
    if (link->mode == SCOPE_MODE_POINT_TO_POINT && link->settings.point_to_point == SCOPE_P2P_IF_ALONE)
        scope_members_resume(link, now);
}

void scope_p2p_hear_host(scope_members *link, const scope_address *sender, scope_time now)
{
    if (scope_address_is_unspecified(sender))
        return;
    bool known = link->p2p.host_until > now || link->mode == SCOPE_MODE_POINT_TO_POINT;
    if (known && !scope_address_equal(sender, &link->p2p.host))
        scope_p2p_hear_company(link, now);
    link->p2p.host = *sender;
    link->p2p.host_until = now + scope_querier_hold_time(link);
}

void scope_p2p_end(scope_members *link, scope_time now)
{
    scope_time until = now + scope_querier_hold_time(link);
    link->p2p.host_boot = 0;
    SCOPE_MAP_EACH (member_group, group, &link->groups) {
        group->acknowledged = false;
        group->any_until = scope_time_earliest(group->any_until, until);
        for (size_t i = 0; i < group->source_count; i++)
            group->sources[i].named_until = scope_time_earliest(group->sources[i].named_until, until);
        scope_group_settle(link, group, now);
    }
}

static void begin_boot(scope_members *link, uint32_t host_boot, scope_time now)
{
    link->p2p.retired_boot = link->p2p.host_boot;
    link->p2p.host_boot = host_boot;
    link->p2p.sequence = 0;
    link->p2p.synchronising = true;
    link->p2p.withheld = false;
    scope_timer_stop(&link->timers, &link->querier.timer);
    scope_members_set_mode(link, SCOPE_MODE_POINT_TO_POINT, now);
    SCOPE_MAP_EACH (member_group, group, &link->groups)
        group->stale = true;
}

static void drop_stale_groups(scope_members *link, scope_time now)
{
    link->p2p.synchronising = false;
    SCOPE_MAP_EACH (member_group, group, &link->groups) {
        if (group->stale) {
            scope_group_empty(link, group);
            scope_group_settle(link, group, now);
        }
    }
}

/* Returns false if some sources did not fit. */
static bool set_filter(scope_members *link, member_group *group, const scope_filter *filter, scope_time now)
{
    bool whole = true;
    scope_group_empty(link, group);
    group->acknowledged = true;
    group->stale = false;
    group->any_until = filter->exclude ? SCOPE_NEVER : EXPIRED;
    for (size_t i = 0; i < filter->count; i++) {
        member_source *source = scope_group_enter_source(link, group, &filter->sources[i]);
        if (!source)
            whole = false;
        else if (filter->exclude)
            source->excluded = true;
        else
            source->named_until = SCOPE_NEVER;
    }
    scope_group_settle(link, group, now);
    return whole;
}

/* Returns whether the host gets what it asked for. */
static bool apply_filter(scope_members *link, const scope_address *address, const scope_filter *filter, scope_time now)
{
    bool leaves = scope_filter_is_empty(filter);
    if (leaves || !scope_members_allow(link, address, filter->exclude)) {
        member_group *group = scope_group_find(link, address);
        if (group)
            set_filter(link, group, &(scope_filter){0}, now);
        link->counters.ignored += !leaves;
        return leaves;
    }
    if (link->p2p.synchronising && link->active_groups >= link->settings.max_groups && !scope_group_find(link, address))
        drop_stale_groups(link, now);
    member_group *group = scope_group_enter(link, address);
    return group && set_filter(link, group, filter, now);
}

/* Writes the groups that are refused, and returns how many. */
static size_t apply_update(scope_members *link, const scope_p2p_message *update, scope_writer *writer, scope_time now)
{
    size_t refused = 0;
    link->p2p.sequence = update->sequence;
    scope_record_list records = update->records;
    for (scope_record record; scope_record_next(&records, &record);) {
        scope_filter filter = scope_record_filter(&record);
        if (!apply_filter(link, &record.group, &filter, now)) {
            scope_write_raw_address(writer, &record.group);
            link->p2p.withheld = true;
            refused++;
        }
        scope_filter_clear(&filter);
    }
    if (link->p2p.synchronising && (update->flags & SCOPE_P2P_COMPLETE))
        drop_stale_groups(link, now);
    return refused;
}

static void acknowledge(scope_members *link, const scope_p2p_message *update, bool known, scope_time now)
{
    scope_family family = link->address.family;
    scope_p2p_message answer = {
        .kind = SCOPE_P2P_ACKNOWLEDGEMENT,
        .host_boot = update->host_boot,
        .router_boot = link->p2p.boot,
        .sequence = update->sequence,
    };
    uint8_t buffer[SCOPE_P2P_MESSAGE_SIZE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_p2p_write_header(&writer, family, &answer);
    size_t refused = known ? apply_update(link, update, &writer, now) : 0;
    scope_p2p_write_end(&writer, family, known ? 0 : SCOPE_P2P_RESYNCHRONISE, refused);
    scope_address destination = scope_group_all_hosts(family);
    link->callbacks.send(link->callbacks.context, &destination, scope_writer_bytes(&writer));
}

/* Nothing acknowledges this, so it is sent a few times. */
void scope_p2p_ask_for_list(scope_members *link, scope_time now)
{
    scope_p2p_message latest = {.host_boot = link->p2p.host_boot, .sequence = link->p2p.sequence};
    for (unsigned i = 0; i <= link->settings.robustness; i++)
        acknowledge(link, &latest, false, now);
}

static bool may_change_over(const scope_members *link, scope_time now)
{
    scope_p2p_policy policy = link->settings.point_to_point;
    return policy == SCOPE_P2P_ALWAYS || (policy == SCOPE_P2P_IF_ALONE && link->p2p.shared_until <= now);
}

void scope_p2p_hear_update(scope_members *link, const scope_address *sender, const scope_p2p_message *update,
                           scope_time now)
{
    link->counters.updates++;
    scope_p2p_hear_host(link, sender, now);
    if (!may_change_over(link, now) || update->host_boot == link->p2p.retired_boot)
        return;
    if (update->flags & SCOPE_P2P_RELEASE) {
        if (update->host_boot == link->p2p.host_boot) {
            link->p2p.retired_boot = update->host_boot;
            scope_members_resume(link, now);
        }
        return;
    }
    if (update->router_boot == 0 && update->host_boot != link->p2p.host_boot)
        begin_boot(link, update->host_boot, now);
    bool known =
        update->host_boot == link->p2p.host_boot && (update->router_boot == 0 || update->router_boot == link->p2p.boot);
    /* A repeat of the latest update changes nothing, and is acknowledged again. An older one was overtaken. */
    if (!known || update->sequence >= link->p2p.sequence)
        acknowledge(link, update, known, now);
}
