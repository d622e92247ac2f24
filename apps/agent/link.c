#include "apps/agent/link.h"

#include "apps/agent/tap.h"
#include "apps/print/log.h"
#include "libscope/base/memory.h"
#include "libscope/host/kernel_groups.h"
#include "libscope/membership/p2p_host.h"
#include "libscope/membership/rgmp_host.h"

/* The kernel's reports tell of every change, unless it speaks version 2 or the tap overflowed. */
#define REREAD_INTERVAL (10 * SCOPE_SECOND)

enum { MOST_GROUPS_SHOWN = 1000 };

struct agent_link {
    agent_place place;
    agent_survey *survey;
    scope_random *random;
    agent_tap *tap;
    scope_alarm *alarm;
    scope_rgmp_host *rgmp; /* one of these two */
    scope_p2p_host *p2p;
    scope_map groups;
    bool informed; /* /proc has been read */
    scope_time reread_at;
    agent_counters counters;
    scope_rate complaints;
};

static const char *family_name(const agent_link *link)
{
    return link->place.address.family == SCOPE_IPV4 ? "IPv4" : "IPv6";
}

static void on_send(void *context, const scope_address *destination, scope_bytes message)
{
    agent_link *link = context;
    link->counters.sent++;
    agent_tap_send(link->tap, &link->place.address, destination, message);
}

static void on_settled(void *context, const scope_address *group, scope_p2p_outcome outcome)
{
    agent_link *link = context;
    if (outcome == SCOPE_P2P_REFUSED)
        log_limited(&link->complaints, "%s: the router will not serve %s as joined; see its allowed groups and limits",
                    link->place.name, scope_address_text(group).text);
}

static void on_state_changed(void *context, scope_p2p_state state)
{
    agent_link *link = context;
    if (state == SCOPE_P2P_ACKNOWLEDGED)
        log_limited(&link->complaints, "%s (%s): the router acknowledges joins and leaves", link->place.name,
                    family_name(link));
    else if (state == SCOPE_P2P_FALLEN_BACK)
        log_limited(&link->complaints, "%s (%s): no router acknowledges; falling back on the kernel's own reports",
                    link->place.name, family_name(link));
}

/* Passes a group's filter on to the protocol, and drops the group if it wants nothing. */
static void announce(agent_link *link, const scope_kernel_group *group, scope_time now)
{
    bool taken = link->rgmp ? scope_rgmp_host_set(link->rgmp, &group->address, &group->filter, now)
                            : scope_p2p_host_set(link->p2p, &group->address, &group->filter, now);
    if (!taken)
        log_limited(&link->complaints, "%s: too many groups to speak for %s as well; run no agent on this interface",
                    link->place.name, scope_address_text(&group->address).text);
    if (scope_filter_is_empty(&group->filter))
        scope_kernel_groups_remove(&link->groups, &group->address);
}

static void adopt(agent_link *link, const scope_map *fresh, scope_time now)
{
    SCOPE_MAP_EACH (scope_kernel_group, group, &link->groups) {
        if (!scope_map_find(fresh, &group->address)) {
            scope_filter_clear(&group->filter);
            announce(link, group, now);
        }
    }
    SCOPE_MAP_EACH (scope_kernel_group, read, fresh) {
        /* What the kernel has reported is better than a guess. */
        if (!read->certain && scope_map_find(&link->groups, &read->address))
            continue;
        scope_kernel_group *group = SCOPE_MAP_ENTER(&link->groups, scope_kernel_group, &read->address);
        scope_filter_copy(&group->filter, &read->filter);
        announce(link, group, now);
    }
}

static void reread(agent_link *link, scope_time now)
{
    scope_map fresh;
    scope_kernel_groups_init(&fresh, link->random);
    bool is_idle =
        link->groups.count == 0 && agent_survey_finds_idle(link->survey, link->place.interface, link->reread_at);
    bool read =
        is_idle || scope_kernel_groups_read(&fresh, link->place.address.family, link->place.interface, link->random);
    if (read)
        adopt(link, &fresh, now);
    scope_kernel_groups_clear(&fresh);
    /* All links are due at the same moments, so that one survey serves them. */
    scope_duration interval = read ? REREAD_INTERVAL : REREAD_INTERVAL / 100;
    link->reread_at = now - now % interval + interval;
    link->informed |= read;
}

static void hear_kernel(agent_link *link, scope_bytes bytes, scope_time now)
{
    scope_membership_message message;
    if (scope_membership_decode(link->place.address.family, bytes, &message) != SCOPE_DECODED ||
        message.kind == SCOPE_MEMBERSHIP_QUERY)
        return;
    /* An older report has no sources, and may be no news. */
    bool routed = message.version < 3 && !scope_address_is_link_local(&message.group);
    if (routed)
        link->reread_at = now;
    for (scope_record record; scope_record_next(&message.records, &record);) {
        if (scope_address_is_link_local(&record.group))
            continue;
        scope_kernel_group *group = SCOPE_MAP_ENTER(&link->groups, scope_kernel_group, &record.group);
        scope_record_apply(&record, &group->filter);
        announce(link, group, now);
        routed = true;
    }
    if (routed && link->rgmp)
        scope_rgmp_host_show_presence(link->rgmp, now);
}

static void on_heard(void *context, const scope_ip_packet *packet, bool outgoing, scope_time now)
{
    agent_link *link = context;
    if (outgoing)
        hear_kernel(link, packet->payload, now);
    else if (link->rgmp ? !scope_rgmp_host_receive(link->rgmp, packet->payload, now)
                        : !scope_p2p_host_receive(link->p2p, packet->payload, now))
        link->counters.malformed++;
}

static void advance(void *context, scope_time now)
{
    agent_link *link = context;
    if (now >= link->reread_at)
        reread(link, now);
    /* A list that lacks the groups from before our start would make the router drop them. */
    scope_time deadline = SCOPE_NEVER;
    if (link->informed && link->rgmp) {
        scope_rgmp_host_advance(link->rgmp, now);
        deadline = scope_rgmp_host_deadline(link->rgmp);
    } else if (link->informed) {
        scope_p2p_host_advance(link->p2p, now);
        deadline = scope_p2p_host_deadline(link->p2p);
    }
    scope_alarm_set(link->alarm, scope_time_earliest(deadline, link->reread_at));
}

static void start_protocol(agent_link *link, scope_time now)
{
    scope_family family = link->place.address.family;
    if (link->place.protocol == AGENT_RGMP) {
        scope_rgmp_settings settings = scope_rgmp_scaled(link->place.refresh);
        link->rgmp = scope_rgmp_host_new(family, &settings, on_send, link, link->random);
        return;
    }
    scope_p2p_settings settings = scope_p2p_defaults();
    settings.attempts = link->place.attempts;
    scope_p2p_callbacks callbacks = {on_send, on_settled, on_state_changed, link};
    link->p2p = scope_p2p_host_new(family, &settings, &callbacks, link->random);
    /* Even with no groups: the router may still hold those of our last boot. */
    scope_p2p_host_resynchronise(link->p2p, now);
}

agent_link *agent_link_open(struct event_base *loop, const agent_place *place, agent_survey *survey,
                            scope_random *random)
{
    agent_link *link = SCOPE_NEW(agent_link);
    link->place = *place;
    link->survey = survey;
    link->random = random;
    /* The tap opens before /proc is read, so that no change falls between the two. */
    link->tap =
        agent_tap_open(loop, place->interface, place->address.family, &(agent_tap_callbacks){on_heard, advance, link});
    if (!link->tap) {
        free(link);
        return NULL;
    }
    scope_time now = scope_clock_now();
    link->alarm = scope_alarm_new(loop, advance, link);
    link->reread_at = now;
    scope_kernel_groups_init(&link->groups, random);
    start_protocol(link, now);
    scope_alarm_set(link->alarm, now);
    log_info("%s (%s): speaking %s", place->name, family_name(link), agent_protocol_names[place->protocol]);
    return link;
}

void agent_link_close(agent_link *link, bool hand_over)
{
    if (hand_over && link->rgmp)
        scope_rgmp_host_hand_over(link->rgmp);
    if (hand_over && link->p2p)
        scope_p2p_host_release(link->p2p);
    scope_rgmp_host_free(link->rgmp);
    scope_p2p_host_free(link->p2p);
    scope_kernel_groups_clear(&link->groups);
    scope_alarm_free(link->alarm);
    agent_tap_close(link->tap);
    free(link);
}

const agent_place *agent_link_place(const agent_link *link)
{
    return &link->place;
}

agent_counters agent_link_count(const agent_link *link)
{
    agent_counters counters = link->counters;
    counters.groups = link->groups.count;
    return counters;
}

static json_t *describe_group(const agent_link *link, const scope_kernel_group *group)
{
    scope_rgmp_group_status status = {0};
    bool suppressed = link->rgmp && scope_rgmp_host_describe(link->rgmp, &group->address, &status) && status.suppressed;
    return json_pack("{ss ss ss sb}", "interface", link->place.name, "group", scope_address_text(&group->address).text,
                     "sources", scope_filter_text(&group->filter).text, "suppressed", suppressed);
}

void agent_link_describe(const agent_link *link, json_t *links, json_t *groups)
{
    static const char *const state_names[] = {"negotiating", "acknowledged", "fallen-back"};
    scope_p2p_status p2p = link->p2p ? scope_p2p_host_describe(link->p2p) : (scope_p2p_status){0};
    json_t *round_trip = p2p.round_trip > 0 ? json_real((double)p2p.round_trip / SCOPE_MILLISECOND) : json_null();
    json_array_append_new(links, json_pack("{ss ss ss ss sI sI sI sI so}", "interface", link->place.name, "family",
                                           family_name(link), "protocol", agent_protocol_names[link->place.protocol],
                                           "state", link->p2p ? state_names[p2p.state] : "refreshing", "groups",
                                           (json_int_t)link->groups.count, "sent", (json_int_t)link->counters.sent,
                                           "retransmitted", (json_int_t)p2p.retransmissions, "malformed",
                                           (json_int_t)link->counters.malformed, "round_trip_ms", round_trip));
    SCOPE_MAP_EACH (scope_kernel_group, group, &link->groups)
        if (json_array_size(groups) < MOST_GROUPS_SHOWN)
            json_array_append_new(groups, describe_group(link, group));
}
