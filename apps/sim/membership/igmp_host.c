#include "apps/sim/membership/igmp_host.h"

#include "libscope/base/memory.h"

typedef struct {
    scope_address group;
    scope_filter filter;
    scope_filter before; /* the filter that the change being announced replaced */
    unsigned copies_left;
    scope_time announce_at;
    scope_time answer_at;
    scope_filter asked; /* the sources that the pending answer is about; none for the whole group */
    bool spoke_last;
} membership;

struct sim_igmp_host {
    unsigned version;
    unsigned copies;
    scope_membership_send *send;
    void *context;
    scope_random *random;
    membership *groups;
    size_t count, room;
    scope_time answer_all_at;
};

sim_igmp_host *sim_igmp_host_new(unsigned version, unsigned copies, scope_membership_send *send, void *context,
                                 scope_random *random)
{
    sim_igmp_host *host = SCOPE_NEW(sim_igmp_host);
    *host = (sim_igmp_host){version, copies, send, context, random, .answer_all_at = SCOPE_NEVER};
    return host;
}

void sim_igmp_host_free(sim_igmp_host *host)
{
    for (size_t i = 0; host && i < host->count; i++) {
        scope_filter_clear(&host->groups[i].filter);
        scope_filter_clear(&host->groups[i].before);
        scope_filter_clear(&host->groups[i].asked);
    }
    if (host)
        free(host->groups);
    free(host);
}

static membership *find(sim_igmp_host *host, const scope_address *group)
{
    for (size_t i = 0; i < host->count; i++) {
        if (scope_address_equal(&host->groups[i].group, group))
            return &host->groups[i];
    }
    return NULL;
}

static void send_old(sim_igmp_host *host, scope_membership_kind kind, const scope_address *group)
{
    uint8_t buffer[16];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_membership_message message = {.kind = kind, .version = host->version, .group = *group};
    scope_membership_write(&writer, &message, NULL, 0);
    scope_address destination = scope_membership_destination(&message);
    host->send(host->context, &destination, scope_writer_bytes(&writer));
}

static void send_record(sim_igmp_host *host, scope_record_type type, const scope_address *group,
                        const scope_filter *sources)
{
    scope_report_packer report;
    scope_report_packer_begin(&report, SCOPE_IPV4, 0, host->send, host->context);
    scope_report_packer_add(&report, type, group, sources);
    scope_report_packer_send(&report);
}

void sim_igmp_host_send_leave(sim_igmp_host *host, const scope_address *group)
{
    if (host->version == 3)
        send_record(host, SCOPE_RECORD_TO_INCLUDE, group, &(scope_filter){0});
    else if (host->version == 2)
        send_old(host, SCOPE_MEMBERSHIP_LEAVE, group);
}

static void add_difference(scope_report_packer *report, scope_record_type type, const scope_address *group,
                           const scope_filter *from, const scope_filter *less)
{
    scope_filter difference = {0};
    scope_filter_copy(&difference, from);
    scope_filter_subtract(&difference, less);
    if (difference.count > 0)
        scope_report_packer_add(report, type, group, &difference);
    scope_filter_clear(&difference);
}

/* RFC 3376, section 5.1. */
static void send_change(sim_igmp_host *host, const membership *member)
{
    if (member->filter.exclude != member->before.exclude) {
        send_record(host, member->filter.exclude ? SCOPE_RECORD_TO_EXCLUDE : SCOPE_RECORD_TO_INCLUDE, &member->group,
                    &member->filter);
        return;
    }
    scope_report_packer report;
    scope_report_packer_begin(&report, SCOPE_IPV4, 0, host->send, host->context);
    add_difference(&report, SCOPE_RECORD_ALLOW, &member->group, &member->filter, &member->before);
    add_difference(&report, SCOPE_RECORD_BLOCK, &member->group, &member->before, &member->filter);
    scope_report_packer_send(&report);
}

static void send_old_report(sim_igmp_host *host, membership *member)
{
    send_old(host, SCOPE_MEMBERSHIP_REPORT, &member->group);
    member->spoke_last = true;
}

static void announce(sim_igmp_host *host, membership *member, scope_time now)
{
    if (host->version == 3)
        send_change(host, member);
    else
        send_old_report(host, member);
    scope_duration longest = host->version == 3 ? SCOPE_SECOND : 10 * SCOPE_SECOND;
    member->announce_at = --member->copies_left ? now + scope_random_between(host->random, 1, longest) : SCOPE_NEVER;
}

void sim_igmp_host_set(sim_igmp_host *host, const scope_address *group, const scope_filter *filter, scope_time now)
{
    membership *member = find(host, group);
    if (!member) {
        member = SCOPE_APPEND(host->groups, host->count, host->room);
        *member = (membership){.group = *group, .announce_at = SCOPE_NEVER, .answer_at = SCOPE_NEVER};
    }
    if (scope_filter_equal(&member->filter, filter))
        return;
    scope_filter_copy(&member->before, &member->filter);
    scope_filter_copy(&member->filter, filter);
    if (host->version < 3 && scope_filter_is_empty(filter)) {
        member->announce_at = member->answer_at = SCOPE_NEVER;
        if (member->spoke_last)
            sim_igmp_host_send_leave(host, group);
        return;
    }
    member->copies_left = host->copies;
    announce(host, member, now);
}

static void plan_answer(sim_igmp_host *host, membership *member, const scope_membership_message *query, scope_time now)
{
    if (scope_filter_is_empty(&member->filter))
        return;
    bool whole_group = query->sources.count == 0 || (member->answer_at != SCOPE_NEVER && member->asked.count == 0);
    if (whole_group)
        scope_filter_clear(&member->asked);
    for (size_t i = 0; !whole_group && i < query->sources.count; i++) {
        scope_address source = scope_address_list_at(&query->sources, i);
        scope_filter_list(&member->asked, &source);
    }
    scope_duration longest = query->response_time ? query->response_time : 10 * SCOPE_SECOND;
    member->answer_at = scope_time_earliest(member->answer_at, now + scope_random_between(host->random, 1, longest));
}

void sim_igmp_host_receive(sim_igmp_host *host, scope_bytes bytes, scope_time now)
{
    scope_membership_message message;
    if (scope_membership_decode(SCOPE_IPV4, bytes, &message) != SCOPE_DECODED)
        return;
    membership *member = find(host, &message.group);
    bool general = message.kind == SCOPE_MEMBERSHIP_QUERY && scope_address_is_unspecified(&message.group);
    if (general && host->version == 3) {
        scope_time at = now + scope_random_between(host->random, 1, message.response_time);
        host->answer_all_at = scope_time_earliest(host->answer_all_at, at);
    } else if (general) {
        for (size_t i = 0; i < host->count; i++)
            plan_answer(host, &host->groups[i], &message, now);
    } else if (member && message.kind == SCOPE_MEMBERSHIP_QUERY) {
        plan_answer(host, member, &message, now);
    } else if (member && message.kind == SCOPE_MEMBERSHIP_REPORT && host->version < 3) {
        member->announce_at = member->answer_at = SCOPE_NEVER;
        member->spoke_last = false;
    }
}

scope_time sim_igmp_host_deadline(const sim_igmp_host *host)
{
    scope_time deadline = host->answer_all_at;
    for (size_t i = 0; i < host->count; i++)
        deadline = scope_time_earliest(deadline, SCOPE_MIN(host->groups[i].announce_at, host->groups[i].answer_at));
    return deadline;
}

static scope_record_type current_type(const scope_filter *filter)
{
    return filter->exclude ? SCOPE_RECORD_IS_EXCLUDE : SCOPE_RECORD_IS_INCLUDE;
}

static void answer(sim_igmp_host *host, membership *member)
{
    scope_filter wanted = {0};
    for (size_t i = 0; i < member->asked.count; i++) {
        if (scope_filter_wants(&member->filter, &member->asked.sources[i]))
            scope_filter_list(&wanted, &member->asked.sources[i]);
    }
    const scope_filter *state = member->asked.count > 0 ? &wanted : &member->filter;
    if (host->version < 3)
        send_old_report(host, member);
    else if (!scope_filter_is_empty(state))
        send_record(host, current_type(state), &member->group, state);
    scope_filter_clear(&wanted);
    scope_filter_clear(&member->asked);
    member->answer_at = SCOPE_NEVER;
}

static void answer_all(sim_igmp_host *host)
{
    scope_report_packer report;
    scope_report_packer_begin(&report, SCOPE_IPV4, 0, host->send, host->context);
    for (const membership *member = host->groups; member && member < host->groups + host->count; member++)
        if (!scope_filter_is_empty(&member->filter))
            scope_report_packer_add(&report, current_type(&member->filter), &member->group, &member->filter);
    if (report.count > 0)
        scope_report_packer_send(&report);
    host->answer_all_at = SCOPE_NEVER;
}

void sim_igmp_host_advance(sim_igmp_host *host, scope_time now)
{
    if (host->answer_all_at <= now)
        answer_all(host);
    for (size_t i = 0; i < host->count; i++) {
        if (host->groups[i].announce_at <= now)
            announce(host, &host->groups[i], now);
        if (host->groups[i].answer_at <= now)
            answer(host, &host->groups[i]);
    }
}
