/* The router's side of group membership on one link, for one address family.
 *
 * It is an IGMPv3 or MLDv2 router (RFC 3376, 3810) that also serves older hosts, and that can stop a stream without
 * waiting for its poll: by tracking each host, or by Rizzo's prediction. By setting, the link runs RGMP (Liao and Yang)
 * instead. A lone host can change it over to acknowledged join/leave (Xylomenos and Polyzos).
 *
 * Whatever the protocol, the outcome is the same: for each channel, the link's interest in it.
 * A callback may call the functions that take a const link, and no others. */
#pragma once

#include "libscope/base/random.h"
#include "libscope/membership/message.h"

typedef struct scope_members scope_members;

typedef enum scope_leave { SCOPE_LEAVE_STANDARD, SCOPE_LEAVE_TRACK, SCOPE_LEAVE_PREDICT } scope_leave;

typedef enum scope_p2p_policy {
    SCOPE_P2P_IF_ALONE, /* while no second host or router is heard on the link */
    SCOPE_P2P_NEVER,
    SCOPE_P2P_ALWAYS, /* whenever a host asks */
} scope_p2p_policy;

typedef struct scope_members_settings {
    scope_leave leave;
    bool rgmp;
    scope_p2p_policy point_to_point;
    bool passive;     /* never query */
    unsigned version; /* of our queries, numbered as IGMP's */

    unsigned robustness; /* R */
    scope_duration query_interval;
    scope_duration response_time;
    scope_duration membership_time; /* how long a report holds; 0 for R x query_interval + response_time */
    scope_duration poll_interval;   /* T: between the R queries that follow a leave */
    scope_duration poll_time;       /* from the first of them to the stop; 0 for R x T */

    unsigned history_bits;      /* h, from 1 to 8 */
    scope_duration poll_delay;  /* D: from an older host's leave to the first query, under prediction */
    bool adapt_delay;           /* D grows, up to T, with the false reports seen */
    scope_duration history_age; /* how long a group's history outlives its members */

    scope_duration rgmp_hold;           /* must exceed twice the hosts' T3 */
    scope_duration rgmp_departure_wait; /* must exceed the hosts' departure timers */
    bool rgmp_fallback;                 /* query as well, while there are hosts with no agent */

    unsigned max_groups;
    unsigned max_sources; /* in one group */
} scope_members_settings;

/* The timers of the RFCs and the papers, with tracking. */
scope_members_settings scope_members_defaults(void);

typedef enum scope_interest {
    SCOPE_INTEREST_NONE,
    SCOPE_INTEREST_WANTED,  /* a host named the source; or, for the unspecified source, joined without one */
    SCOPE_INTEREST_BLOCKED, /* all who joined without a source exclude this one */
} scope_interest;

typedef enum scope_audience {
    SCOPE_AUDIENCE_NONE,
    SCOPE_AUDIENCE_ONE,
    SCOPE_AUDIENCE_MANY, /* or hosts may be hiding behind report suppression */
} scope_audience;

typedef enum scope_members_mode {
    SCOPE_MODE_QUERY,
    SCOPE_MODE_RGMP,
    SCOPE_MODE_RGMP_AND_QUERY, /* a host with no agent is on the link */
    SCOPE_MODE_POINT_TO_POINT,
} scope_members_mode;

typedef enum scope_members_limit { SCOPE_LIMIT_GROUPS, SCOPE_LIMIT_SOURCES } scope_members_limit;

/* Only `send` is required. */
typedef struct scope_members_callbacks {
    scope_membership_send *send;
    /* Once for each change. Ordered so that no wanted source is ever without a reason to flow. */
    void (*interest)(void *context, const scope_channel *channel, scope_interest interest);
    /* The audience of any of the group's channels may have changed. */
    void (*changed)(void *context, const scope_address *group);
    void (*mode_changed)(void *context, scope_members_mode mode);
    /* Whether to take joins, with or without a source. By default those without are ignored in the source-specific
     * range. Link-local groups are always ignored. */
    bool (*allows)(void *context, const scope_address *group, bool any_source);
    /* A join was refused. Not repeated for that limit until the link has lost half its groups. */
    void (*full)(void *context, scope_members_limit limit, const scope_address *group);
    void *context;
    /* The same, for every such join. May be NULL. */
    void (*refused)(void *context, scope_members_limit limit, const scope_address *group);
} scope_members_callbacks;

typedef struct scope_members_counters {
    uint64_t reports;
    uint64_t queries_sent;
    uint64_t queries_heard;
    uint64_t updates; /* point-to-point */
    uint64_t malformed;
    uint64_t ignored; /* joins that `allows` turned down */
    uint64_t refused; /* joins past a limit */
    uint64_t predictions;
    uint64_t wrong_predictions;
} scope_members_counters;

typedef struct scope_members_status {
    scope_members_mode mode;
    scope_address querier; /* ours, another router's, or no address */
    size_t groups;
    scope_duration poll_delay; /* D, as it has adapted */
    scope_members_counters counters;
} scope_members_status;

typedef struct scope_group_status {
    scope_address group;
    scope_filter filter; /* what the link gets */
    size_t hosts;        /* tracked */
    bool hidden_hosts;   /* there may be more */
    unsigned version;    /* of the oldest host */
} scope_group_status;

/* `address` is ours on the link, and gives the family. The first query goes out at the first advance. */
scope_members *scope_members_new(const scope_address *address, const scope_members_settings *settings,
                                 const scope_members_callbacks *callbacks, scope_random *random, scope_time now);
/* Calls nothing back. */
void scope_members_free(scope_members *link);
/* Keeps the members, but for groups that `allows` now turns down. */
void scope_members_configure(scope_members *link, const scope_members_settings *settings, scope_time now);

/* Any IGMP or ICMPv6 message from the link. Reports of this host's own kernel come from our own address. */
void scope_members_receive(scope_members *link, const scope_address *sender, scope_bytes bytes, scope_time now);
scope_time scope_members_deadline(const scope_members *link);
void scope_members_advance(scope_members *link, scope_time now);

/* As last given to the `interest` callback. */
scope_interest scope_members_interest(const scope_members *link, const scope_channel *channel);
/* Whether the link wants the channel, by name or as one of any sources. */
bool scope_members_want(const scope_members *link, const scope_channel *channel);
/* Sets *only, unless it is NULL, to the host of an audience of one. */
scope_audience scope_members_audience(const scope_members *link, const scope_channel *channel, scope_address *only);
/* `or_more` marks the one entry that stands for hosts which cannot be told apart. It comes last, and may repeat a host
 * or have no address. */
typedef void scope_members_host_visitor(void *context, const scope_address *host, bool or_more);
/* Visits the hosts that want the channel, by the address that their reports come from. */
void scope_members_each_host(const scope_members *link, const scope_channel *channel, scope_members_host_visitor *visit,
                             void *context);

scope_members_status scope_members_describe(const scope_members *link);
/* Visits each group that the link wants something of, in no order. The status lasts for the call. */
void scope_members_each(const scope_members *link, void (*visit)(void *context, const scope_group_status *group),
                        void *context);
