/* What the parts of scope_members share. Nothing outside this folder includes it.
 *
 *   link.c        the entry points; the link's mode
 *   querier.c     election, and general queries
 *   records.c     what a report does to a group's timers (RFC 3376, section 6.4)
 *   poll.c        the queries that follow a leave
 *   group.c       a group's table of sources, its expiry, and its interest as published
 *   tracking.c    each host's own filter
 *   prediction.c  Rizzo's history and delay
 *   rgmp.c        telling hosts that refresh by themselves from those that must be asked
 *   p2p.c         acknowledged join/leave
 *
 * The timers say what may flow, exactly as in the RFC. Tracking and prediction never touch them, and only hold back
 * what they allow. So the poll runs as it always did, and its answers undo a wrong guess.
 *
 * A field named `_until` is an instant, or EXPIRED. Whoever changes a group calls scope_group_settle afterwards. */
#pragma once

#include "libscope/base/map.h"
#include "libscope/base/timers.h"
#include "libscope/membership/members.h"
#include "libscope/membership/p2p_message.h"

#define EXPIRED INT64_MIN

enum {
    MAX_LINK_SOURCES = 131072,
    MAX_LINK_TRACKED = 131072, /* hosts in groups, and the sources that they list */
    MAX_GROUP_HOSTS = 1024,
    MAX_SUSPECTS = 256,
};

/* The RFC has one timer for a source, and forgets who named it once some host joins without a source. We keep the two
 * reasons apart, because only a named source can be joined upstream. */
typedef struct member_source {
    scope_address address;
    bool excluded; /* by the latest host to report in EXCLUDE mode */
    uint8_t polls_left;
    scope_interest published;
    scope_time named_until;
    scope_time spared_until; /* an exclusion waits for hosts that still want the source to speak up */
} member_source;

typedef struct member_host {
    scope_address address;
    scope_filter filter;
    scope_time until;
} member_host;

typedef struct member_group {
    scope_address address;
    bool active;        /* has members, and counts toward the limit; else it is kept for its history */
    bool acknowledged;  /* set by a point-to-point update, and never expires */
    bool stale;         /* the point-to-point host has not named it in this boot */
    bool any_published; /* for the unspecified source */
    scope_timer timer;

    scope_time any_until;   /* the RFC's group timer: EXCLUDE mode while it runs */
    member_source *sources; /* sorted */
    size_t source_count;
    size_t source_capacity;

    scope_time version_1_until;
    scope_time version_2_until;
    scope_time untracked_until; /* a version 3 host reported, and is not among `hosts` */
    member_host *hosts;
    size_t host_count;
    size_t host_capacity;
    scope_address spokesman;    /* a host that is not tracked, whose address stands for all such */
    scope_time spokesman_until; /* EXPIRED once it has left; after that instant the next to report takes its place */

    uint8_t polls_left;
    scope_time poll_at;
    scope_time warned_through; /* RGMP: timers that end by then were cut short, or have been polled for */

    uint8_t history; /* a bit for each recent poll that was answered, the latest lowest */
    bool predicted;
    scope_time checking_until;
    scope_time left_at; /* the leave that began the latest poll */
    scope_address answered_by;
    scope_time forget_at;
} member_group;

/* A host that has just reported on an RGMP link. */
typedef struct member_suspect {
    scope_address address;
    bool has_agent;
    scope_time until;
} member_suspect;

struct scope_members {
    scope_address address;
    scope_members_settings settings;
    scope_members_callbacks callbacks;
    scope_members_mode mode;
    scope_members_counters counters;
    scope_timers timers;

    scope_map groups;
    size_t active_groups;
    size_t sources;
    size_t tracked;
    bool told_full[2]; /* by scope_members_limit */
    scope_duration poll_delay;

    struct {
        scope_timer timer;   /* the next general query, or the end of the other querier's term */
        scope_address other; /* no address while there is none */
        unsigned startup_left;
        unsigned robustness; /* ours, or the other querier's, like the next */
        scope_duration interval;
    } querier;

    struct {
        scope_timer suspect_timer;
        scope_timer fallback_timer;
        member_suspect *suspects; /* oldest first */
        size_t suspect_count;
        size_t suspect_capacity;
    } rgmp;

    struct {
        scope_address host; /* the latest heard */
        scope_time host_until;
        scope_time shared_until;
        uint32_t boot;
        uint32_t host_boot;
        uint32_t retired_boot;
        uint32_t sequence;
        bool synchronising;
        bool withheld; /* the host does not get all that it has asked for in this boot */
    } p2p;
};

static inline bool scope_members_run_rgmp(const scope_members *link)
{
    return link->mode == SCOPE_MODE_RGMP || link->mode == SCOPE_MODE_RGMP_AND_QUERY;
}

static inline bool scope_group_has_older_hosts(const member_group *group)
{
    return group->version_1_until != EXPIRED || group->version_2_until != EXPIRED;
}

/* link.c */
void scope_members_set_mode(scope_members *link, scope_members_mode mode, scope_time now);
/* Leaves point-to-point mode, or whichever mode the settings no longer name. */
void scope_members_resume(scope_members *link, scope_time now);
bool scope_members_allow(const scope_members *link, const scope_address *group, bool any_source);
void scope_members_refuse(scope_members *link, scope_members_limit limit, const scope_address *group);

/* querier.c */
void scope_querier_restart(scope_members *link, scope_time now);
void scope_querier_hear(scope_members *link, const scope_address *sender, const scope_membership_message *query,
                        scope_time now);
/* Whether it falls to us to query, in a mode that has queries. */
bool scope_querier_is_elected(const scope_members *link);
void scope_querier_send(scope_members *link, scope_membership_message query, const scope_address *sources,
                        size_t count);
/* How long a report holds. */
scope_duration scope_querier_hold_time(const scope_members *link);

/* records.c. Both return whether the host has asked for something that we will serve. */
bool scope_records_hear(scope_members *link, const scope_address *sender, const scope_record *record, scope_time now);
bool scope_records_hear_older(scope_members *link, const scope_address *sender, const scope_membership_message *message,
                              scope_time now);

/* poll.c */
scope_duration scope_poll_time(const scope_members *link);
/* Cut the timers short and ask who is left. The first returns whether the group's timer now ends with the poll. */
bool scope_poll_group(scope_members *link, member_group *group, scope_duration delay, scope_time now);
void scope_poll_source(scope_members *link, member_group *group, member_source *source, scope_time now);
/* Follows the querier's poll. */
void scope_poll_hear(scope_members *link, const scope_membership_message *query, scope_time now);
void scope_poll_send_due(scope_members *link, member_group *group, scope_time now);

/* group.c */
/* The group, if it has members. */
member_group *scope_group_find(const scope_members *link, const scope_address *address);
/* These two find or add, and refuse with NULL past a limit. */
member_group *scope_group_enter(scope_members *link, const scope_address *address);
member_source *scope_group_enter_source(scope_members *link, member_group *group, const scope_address *address);
member_source *scope_group_find_source(const member_group *group, const scope_address *address);
/* Ends every timer. */
void scope_group_empty(scope_members *link, member_group *group);
/* Expires what is due, polls, publishes the changes and sets the timer. It may free the group. */
void scope_group_settle(scope_members *link, member_group *group, scope_time now);
void scope_group_free(void *item);

/* tracking.c */
void scope_tracking_hear(scope_members *link, member_group *group, const scope_address *sender,
                         const scope_record *record, scope_time now);
/* A host that cannot be tracked has reported that it stays, or that it leaves. */
void scope_tracking_hear_hidden(const scope_members *link, member_group *group, const scope_address *sender, bool stays,
                                scope_time now);
/* Returns when the next host expires. */
scope_time scope_tracking_expire(scope_members *link, member_group *group, scope_time now);
void scope_tracking_forget_source(scope_members *link, member_group *group, const scope_address *source);
void scope_tracking_forget_all(scope_members *link, member_group *group);
/* The first tracked host after `after` (NULL to start) that wants the source, or with a NULL source, any source. */
const member_host *scope_tracking_next(const member_group *group, const scope_address *source,
                                       const member_host *after);

/* prediction.c */
/* Returns how long the poll should wait. */
scope_duration scope_prediction_hear_leave(scope_members *link, member_group *group, const scope_address *sender,
                                           scope_time now);
void scope_prediction_hear_report(scope_members *link, member_group *group, const scope_address *sender);

/* rgmp.c */
/* `joined` says whether the report asked for something that we serve. */
void scope_rgmp_hear_report(scope_members *link, const scope_address *host, uint16_t flags, bool joined,
                            scope_time now);
/* Polls for state that is about to lapse with no departure heard. Returns when to be called again. */
scope_time scope_rgmp_watch_expiry(scope_members *link, member_group *group, scope_time now);

/* p2p.c */
void scope_p2p_hear_update(scope_members *link, const scope_address *sender, const scope_p2p_message *update,
                           scope_time now);
/* Note who is on the link, and change it back if that makes two. */
void scope_p2p_hear_host(scope_members *link, const scope_address *sender, scope_time now);
void scope_p2p_hear_company(scope_members *link, scope_time now);
/* Has the host list its groups again, and so learn what it gets under new settings. */
void scope_p2p_ask_for_list(scope_members *link, scope_time now);
/* Turns acknowledged state into state that expires. */
void scope_p2p_end(scope_members *link, scope_time now);
