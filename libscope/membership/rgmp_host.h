/* A host's side of RGMP (Liao and Yang): it refreshes its groups unasked, in version 3 reports, and stays silent about
 * a group while the reports of others cover all that it wants of it.
 *
 * The paper keeps a flag on each source. Here the same state is one filter, `waiting`: the sources that the host wants
 * and nobody has refreshed yet. Each report heard is subtracted from it, and the group is suppressed when none is left.
 */
#pragma once

#include "libscope/base/random.h"
#include "libscope/membership/message.h"

typedef struct scope_rgmp_host scope_rgmp_host;

typedef struct scope_rgmp_settings {
    scope_duration t1; /* a host that spoke last refreshes within [T1, T2] */
    scope_duration t2;
    scope_duration t3;        /* a suppressed one within [T2, T3] */
    scope_duration departure; /* after another's departure the first speaks within this, the second within twice it */
    bool combine;             /* a refresh carries every group that is not suppressed */
    size_t max_groups;
} scope_rgmp_settings;

/* The paper's timers. */
scope_rgmp_settings scope_rgmp_defaults(void);
/* The same, with T1 and T3 in the paper's proportion to another T2. */
scope_rgmp_settings scope_rgmp_scaled(scope_duration t2);

typedef struct scope_rgmp_group_status {
    const scope_filter *filter;
    const scope_filter *waiting;
    bool suppressed;
    scope_time refresh_at;
} scope_rgmp_group_status;

/* `random` must outlive the host. */
scope_rgmp_host *scope_rgmp_host_new(scope_family family, const scope_rgmp_settings *settings,
                                     scope_membership_send *send, void *context, scope_random *random);
void scope_rgmp_host_free(scope_rgmp_host *host);

/* Joins, changes or, with INCLUDE {}, leaves. The report goes out at the next advance, with any other changes.
 * False if the host has `max_groups` already. */
bool scope_rgmp_host_set(scope_rgmp_host *host, const scope_address *group, const scope_filter *filter, scope_time now);
/* Has a report go out at the next advance, even an empty one. It tells the router that this host has an agent. */
void scope_rgmp_host_show_presence(scope_rgmp_host *host, scope_time now);
/* Reports every group one last time, and asks the router to start querying. For an agent that is stopping. */
void scope_rgmp_host_hand_over(scope_rgmp_host *host);

/* Any IGMP or ICMPv6 message from another host. False if it is malformed. */
bool scope_rgmp_host_receive(scope_rgmp_host *host, scope_bytes bytes, scope_time now);
scope_time scope_rgmp_host_deadline(const scope_rgmp_host *host);
void scope_rgmp_host_advance(scope_rgmp_host *host, scope_time now);

/* False if the host is not a member. The filters last until the host next changes. */
bool scope_rgmp_host_describe(const scope_rgmp_host *host, const scope_address *group, scope_rgmp_group_status *status);
