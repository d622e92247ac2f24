/* A host's side of acknowledged join/leave (Xylomenos and Polyzos), on a link or a tunnel that has no other host.
 *
 * One update is in flight at a time, and carries the whole filter of as many changed groups as fit. It is repeated on a
 * timer that follows the measured round trip (RFC 6298). Nothing is sent while nothing changes.
 *
 *            acknowledged                       too many attempts
 *   NEGOTIATING ------> ACKNOWLEDGED ---------------------------------> FALLEN_BACK (one slow attempt at a time)
 *        ^------------------'  a query is heard, or the router restarted
 *
 * Each return to NEGOTIATING or FALLEN_BACK names a new boot, in which all groups are listed again.
 * A callback must not call the host. */
#pragma once

#include "libscope/base/random.h"
#include "libscope/membership/message.h"

typedef struct scope_p2p_host scope_p2p_host;

typedef struct scope_p2p_settings {
    scope_duration first_timeout; /* until a round trip has been measured */
    scope_duration least_timeout;
    scope_duration most_timeout;
    unsigned attempts; /* at one update, before falling back */
    scope_duration slow_interval;
    size_t max_groups;
} scope_p2p_settings;

scope_p2p_settings scope_p2p_defaults(void);

typedef enum scope_p2p_state { SCOPE_P2P_NEGOTIATING, SCOPE_P2P_ACKNOWLEDGED, SCOPE_P2P_FALLEN_BACK } scope_p2p_state;

typedef enum scope_p2p_outcome {
    SCOPE_P2P_ACCEPTED,
    SCOPE_P2P_REFUSED,    /* wholly or in part: by the router's policy or limits, or too many sources for a message */
    SCOPE_P2P_UNANSWERED, /* the host goes on trying, and may yet report another outcome */
} scope_p2p_outcome;

/* Only `send` is required. */
typedef struct scope_p2p_callbacks {
    scope_membership_send *send;
    /* What became of the latest change to a group. Given again after a resynchronisation. */
    void (*settled)(void *context, const scope_address *group, scope_p2p_outcome outcome);
    void (*state_changed)(void *context, scope_p2p_state state);
    void *context;
} scope_p2p_callbacks;

typedef struct scope_p2p_status {
    scope_p2p_state state;
    size_t unsettled;          /* groups whose latest change is not acknowledged */
    scope_duration round_trip; /* 0 until measured */
    scope_duration timeout;
    uint64_t updates;
    uint64_t retransmissions;
} scope_p2p_status;

/* `random` must outlive the host. */
scope_p2p_host *scope_p2p_host_new(scope_family family, const scope_p2p_settings *settings,
                                   const scope_p2p_callbacks *callbacks, scope_random *random);
void scope_p2p_host_free(scope_p2p_host *host);

/* Joins, changes or, with INCLUDE {}, leaves. The update goes out at the next advance, with any other changes.
 * False if the host has `max_groups` already. */
bool scope_p2p_host_set(scope_p2p_host *host, const scope_address *group, const scope_filter *filter, scope_time now);
/* Lists all groups again, even none: for a start, or a link that may now lead to another router. */
void scope_p2p_host_resynchronise(scope_p2p_host *host, scope_time now);
/* Asks the router to go back to queries. Nothing acknowledges this, so it is sent a few times. */
void scope_p2p_host_release(scope_p2p_host *host);

/* Any IGMP or ICMPv6 message from the router. False if it is malformed. */
bool scope_p2p_host_receive(scope_p2p_host *host, scope_bytes bytes, scope_time now);
scope_time scope_p2p_host_deadline(const scope_p2p_host *host);
void scope_p2p_host_advance(scope_p2p_host *host, scope_time now);

scope_p2p_status scope_p2p_host_describe(const scope_p2p_host *host);
