/* A router's channel table for one address family, and PIM-SSM (RFC 7761 section 4.8), which builds it.
 *
 * A channel enters by the link of the unicast route to its source, and leaves by each link where a neighbour has
 * joined, or where there is a member and this router is the designated one. Asserts pick one forwarder on a LAN.
 *
 * We never suppress a join, and keep each neighbour's apart. Where all neighbours on a link promise the same in their
 * Hellos, the last prune stops the stream at once; elsewhere it waits for an override.
 *
 * Calls only note what has changed. All sending and every callback but `route`, `allowed` and `may_forward` happens in
 * scope_pim_advance, so a burst of changes shares packets, and callbacks may call back in. */
#pragma once

#include "libscope/base/random.h"
#include "libscope/base/result.h"
#include "libscope/routing/pim_message.h"

enum { SCOPE_PIM_MAX_CHANNELS = 32768, SCOPE_PIM_MAX_NEIGHBORS = 256 /* on one link */ };

typedef struct scope_pim scope_pim;

typedef struct scope_pim_settings {
    scope_duration join_interval; /* a join holds for 3.5 times this */
    scope_duration assert_time;
    scope_duration propagation_delay;
    scope_duration override_interval;
    size_t max_channels;
} scope_pim_settings;

typedef struct scope_pim_link_settings {
    unsigned index; /* the caller's name for the link; not 0 */
    scope_address address;
    scope_address secondaries[SCOPE_PIM_MAX_SECONDARIES];
    size_t secondary_count;
    unsigned mtu;
    uint32_t priority;
    scope_duration hello_interval; /* a Hello holds for 3.5 times this */
    bool silent;                   /* no PIM is sent or heard; members are still served */
    bool yields; /* beside a router of another make our priority is 0, since only it can reach a rendezvous point */
} scope_pim_link_settings;

typedef struct scope_pim_route {
    unsigned link;          /* 0 if there is no route */
    scope_address next_hop; /* the source itself, if the route names no gateway */
    bool on_link;           /* no router stands between us and the source */
    uint32_t preference;    /* these two are what an Assert compares; lower wins */
    uint32_t metric;
    bool unnumbered; /* the next hop is in no subnet of the link, so a neighbour may be known by another address */
    bool own;        /* the source is this router, and `link` need not be one of ours */
} scope_pim_route;

typedef struct scope_pim_neighbor {
    scope_address address;
    scope_pim_hello hello;
    scope_time expiry;
} scope_pim_neighbor;

typedef struct scope_pim_joiner {
    scope_address address;
    scope_time expiry;
} scope_pim_joiner;

typedef enum scope_pim_contest { SCOPE_PIM_UNCONTESTED, SCOPE_PIM_WON, SCOPE_PIM_LOST } scope_pim_contest;

/* A channel on one link, which may be its input. */
typedef struct scope_pim_branch {
    unsigned link;
    bool forwarding;
    bool member;
    bool barred; /* `may_forward` said no: its members and joiners are remembered, and not served */
    scope_pim_joiner *joiners;
    size_t joiner_count;
    scope_time prune_deadline; /* SCOPE_NEVER unless a prune is waiting to be overridden */
    scope_pim_contest contest;
    scope_pim_metric winner;
    scope_time contest_deadline;
} scope_pim_branch;

typedef struct scope_pim_channel {
    scope_channel channel;
    scope_pim_route route;
    scope_address upstream; /* the neighbour to join, which is the Assert's winner if any; may be none */
    bool held;
    bool wanted; /* held, or with a branch that we serve: so we join upstream */
    scope_pim_branch *branches;
    size_t branch_count;
} scope_pim_channel;

typedef struct scope_pim_callbacks {
    void *context;
    void (*send)(void *context, unsigned link, const scope_ip_packet *packet);
    scope_pim_route (*route)(void *context, const scope_address *source);
    /* Its route, upstream, members, joiners or forwarding changed. `state` is NULL when it is gone. */
    void (*channel_changed)(void *context, const scope_channel *channel, const scope_pim_channel *state);
    /* Optional: whether neighbours on the link may join this channel. Other joins leave no state. */
    bool (*allowed)(void *context, unsigned link, const scope_channel *channel);
    /* Optional: a neighbour came or went, or the link has another designated router. */
    void (*neighbors_changed)(void *context, unsigned link);
    /* Optional: whether the link may be an output now. When the answer changes, call scope_pim_review. */
    bool (*may_forward)(void *context, unsigned link, const scope_channel *channel);
} scope_pim_callbacks;

typedef struct scope_pim_counters {
    uint64_t received;
    uint64_t sent;
    uint64_t malformed;
    uint64_t ignored; /* from no neighbour, of another type, or about a shared tree */
    uint64_t refused; /* a table was full */
} scope_pim_counters;

/* RFC 7761's timers. */
scope_pim_settings scope_pim_default_settings(void);

scope_pim *scope_pim_new(scope_family family, const scope_pim_settings *settings, const scope_pim_callbacks *callbacks,
                         scope_random *random);
void scope_pim_free(scope_pim *pim);
void scope_pim_configure(scope_pim *pim, const scope_pim_settings *settings);
/* Prunes every channel and says goodbye on every link, at once. Only scope_pim_free may follow. */
void scope_pim_shut_down(scope_pim *pim);

/* Adds a link or changes its settings. For another primary address, remove it first. */
void scope_pim_set_link(scope_pim *pim, const scope_pim_link_settings *settings, scope_time now);
/* Forgets its neighbours, joins and members. If the link still works, neighbours are told, at once. */
void scope_pim_remove_link(scope_pim *pim, unsigned link, bool still_works);
void scope_pim_routes_changed(scope_pim *pim);
/* Asks `allowed` and `may_forward` again: about one channel, or with NULL about all. */
void scope_pim_review(scope_pim *pim, const scope_channel *channel);

SCOPE_MUST_CHECK scope_result scope_pim_set_member(scope_pim *pim, unsigned link, const scope_channel *channel,
                                                   bool member);
/* Joins upstream on behalf of the router itself. */
SCOPE_MUST_CHECK scope_result scope_pim_set_held(scope_pim *pim, const scope_channel *channel, bool held);

void scope_pim_receive(scope_pim *pim, unsigned link, const scope_ip_packet *packet, scope_time now);
/* The channel's data arrived on a link that is not its input. */
void scope_pim_wrong_link(scope_pim *pim, unsigned link, const scope_channel *channel, scope_time now);

scope_time scope_pim_deadline(const scope_pim *pim);
void scope_pim_advance(scope_pim *pim, scope_time now);

/* What these return lasts until the next call that changes the object. */
const scope_pim_channel *scope_pim_find_channel(const scope_pim *pim, const scope_channel *channel);
/* Starts with *position at 0; NULL after the last. */
const scope_pim_channel *scope_pim_next_channel(const scope_pim *pim, size_t *position);
size_t scope_pim_channel_count(const scope_pim *pim);
const scope_pim_branch *scope_pim_find_branch(const scope_pim_channel *channel, unsigned link);
const scope_pim_neighbor *scope_pim_neighbors(const scope_pim *pim, unsigned link, size_t *count);
/* By its primary address or a secondary one. */
const scope_pim_neighbor *scope_pim_find_neighbor(const scope_pim *pim, unsigned link, const scope_address *address);
/* The neighbour that a route leads to, or NULL. */
const scope_pim_neighbor *scope_pim_route_neighbor(const scope_pim *pim, const scope_pim_route *route);
const scope_pim_counters *scope_pim_get_counters(const scope_pim *pim);

/* The link's designated router; no address for an unknown link. */
scope_address scope_pim_designated(const scope_pim *pim, unsigned link);
bool scope_pim_is_designated(const scope_pim *pim, unsigned link);
/* Whether a member on the link is, or would be, served by this router. The channel need not exist. */
bool scope_pim_would_forward(const scope_pim *pim, const scope_channel *channel, unsigned link);
