/* What the router's files share.
 *
 *     election.c      one designated router for each link and core
 *     registration.c  registrations on their way up, and the confirmations that answer them
 *     tree.c          each session's entries, and the forwarding that follows from them
 *     downward.c      the manager's notices, beacons and end, on their way down
 *     bans.c          forbidding packets */
#pragma once

#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libsession/router.h"
#include "libsession/wire/hop.h"
#include "libsession/wire/speakers.h"

enum { SESSION_MAX_CANDIDATES = 8 };

/* A router or a member on one of our links. */
typedef struct session_neighbor {
    unsigned interface;
    scope_endpoint endpoint;
} session_neighbor;

typedef struct session_candidate {
    scope_address address;
    uint32_t metric;
    uint32_t boot;
    scope_time expires;
} session_candidate;

typedef struct session_election_key {
    uint32_t interface;
    scope_address core;
    uint8_t unused[3];
} session_election_key;

/* We stand in it unless our own route to the core uses that link; then we only watch for the winner. */
typedef struct session_election {
    session_election_key key;
    bool stands;
    session_candidate self;
    session_candidate others[SESSION_MAX_CANDIDATES];
    size_t other_count;
    session_candidate winner; /* no address if there is none */
    scope_time wanted_until;  /* by someone who asked us */
    scope_time expires;
    scope_time next_hello;
} session_election;

typedef struct session_pending {
    scope_list_node node;
    uint64_t challenge;
    session_id id;
    session_neighbor below;
    scope_time expires;
} session_pending;

/* A neighbour below, with the number of entries behind it. */
typedef struct session_child {
    scope_list_node node;
    session_neighbor neighbor;
    size_t entries;
    size_t receivers;
} session_child;

typedef struct session_tree_entry {
    uint32_t sender;
    scope_address address;
    session_child *child;
    session_status status;
    uint32_t number;  /* the status is true as of this change */
    uint32_t counter; /* of the registration last confirmed */
    scope_time expires;
} session_tree_entry;

typedef struct session_upstream {
    session_neighbor neighbor; /* interface 0 if there is no route */
    uint32_t boot;
    bool is_manager;
} session_upstream;

typedef struct session_ban {
    scope_address source;
    scope_time expires;
} session_ban;

/* One session. It outlasts its last entry briefly, so that a late confirmation cannot undo a leave or the end. */
typedef struct session_tree {
    session_id id;
    scope_public_key manager;
    scope_address group;
    scope_endpoint core;
    session_upstream upstream;
    scope_map entries;
    scope_list children;
    bool is_installed;
    bool is_changed; /* since it was last installed */
    bool has_ended;
    scope_time expires; /* once it is empty */

    uint32_t noticed;    /* the last notice passed on */
    uint32_t newest;     /* the highest number seen in anything */
    scope_time heard_at; /* from the manager */
    uint64_t beacon;     /* its number, then its serial */
    uint32_t first;
    bool shared;
    session_speakers speakers;
    session_ban bans[SESSION_ROUTER_MAX_BANS];
    size_t ban_count;
} session_tree;

struct session_router {
    session_timers timers;
    scope_random *random;
    session_router_callbacks callbacks;
    session_router_counters counters; /* `entries` leaves out the managers' */
    uint32_t boot;
    scope_time next_tick;
    scope_map trees;
    scope_map elections;
    scope_map pending;
    scope_list pending_order;
};

/* router.c */
void session_router_send(session_router *router, const session_neighbor *to, scope_bytes datagram);

/* election.c */
bool session_election_take_solicit(session_router *router, const session_neighbor *from, scope_bytes body,
                                   scope_time now);
bool session_election_take_hello(session_router *router, const session_neighbor *from, scope_bytes body,
                                 scope_time now);
/* Someone on that link wants that core. True if we are the one to serve it. */
bool session_election_serve(session_router *router, unsigned interface, const scope_address *core, scope_time now);
session_upstream session_election_find_upstream(session_router *router, const scope_endpoint *core, scope_time now);
void session_election_reroute(session_router *router, scope_time now);
void session_election_advance(session_router *router, scope_time now);

/* registration.c */
bool session_registration_forward(session_router *router, const session_neighbor *from, const session_packet *packet,
                                  scope_time now);
bool session_registration_confirm(session_router *router, const session_neighbor *from, const session_packet *packet,
                                  scope_time now);
bool session_subgroup_forward(session_router *router, const session_neighbor *from, const session_packet *packet,
                              scope_time now);
void session_subgroup_send(session_router *router, const session_tree *tree);
void session_pending_expire(session_router *router, scope_time now);

/* tree.c. After changing entries or the upstream, call _install. */
session_tree *session_tree_new(session_router *router, const session_id *id, const session_confirmation *confirmation,
                               scope_time now);
void session_tree_free(void *item);
session_tree_entry *session_tree_enter(session_router *router, session_tree *tree, uint32_t sender,
                                       const scope_address *address, const session_neighbor *below);
/* Marks or removes the entry, unless it reflects a later change. */
void session_tree_apply(session_router *router, session_tree *tree, const session_change_row *row, uint32_t number);
/* On one interface, or on all if it is 0. */
void session_tree_remove_entries(session_router *router, session_tree *tree, unsigned interface);
void session_tree_install(session_router *router, session_tree *tree, scope_time now);
void session_tree_review_upstream(session_router *router, session_tree *tree, scope_time now);
/* May free the tree. */
void session_tree_expire(session_router *router, session_tree *tree, scope_time now);
/* To the routers below on one interface, or on all if it is 0. Returns how many. */
size_t session_tree_tell_routers(session_router *router, const session_tree *tree, unsigned interface,
                                 scope_bytes datagram);
/* The same, to the members on our own links. */
void session_tree_tell_members(session_router *router, const session_tree *tree, unsigned interface,
                               scope_bytes datagram);

/* downward.c */
bool session_downward_take(session_router *router, const session_neighbor *from, const session_packet *packet,
                           scope_time now);

/* bans.c */
bool session_bans_take(session_router *router, session_tree *tree, const session_neighbor *from, scope_bytes body,
                       scope_time now);
/* Lifts those that have expired by `now`, or that may name a member who may send. */
void session_bans_review(session_router *router, session_tree *tree, scope_time now);
