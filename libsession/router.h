/* A router's part in closed sessions. For each session that passes through it, it holds an entry for the manager and
 * for each member below: (session, member, interface, status). It tells its owner what to forward, and sees no data.
 *
 * Status comes only from above, signed by the manager. A registration from below is pending, and changes nothing,
 * until a confirmation comes back with the random challenge that this router added to it. So a forged or replayed
 * message can neither make an entry nor move one, even just after a restart. */
#pragma once

#include "libsession/session.h"

typedef struct session_router session_router;

enum {
    SESSION_ROUTER_MAX_SESSIONS = 4096,
    SESSION_ROUTER_MAX_ENTRIES = 65536,
    SESSION_ROUTER_MAX_PENDING = 8192,
    SESSION_ROUTER_MAX_ELECTIONS = 4096,
    SESSION_ROUTER_MAX_BANS = 64, /* in each session */
};

/* Interfaces are numbered by the owner, from 1. */
typedef struct session_route {
    unsigned interface;
    scope_address gateway; /* no address when the destination is on the link */
    uint32_t metric;
} session_route;

typedef struct session_interface {
    scope_address address; /* the source of our control packets there */
    unsigned mtu;
} session_interface;

/* Data from `upstream` goes to the outputs, unless its source is forbidden. Data from elsewhere needs a sender's row,
 * and goes to `upstream` too. None goes back where it came from. */
typedef struct session_forwarding {
    scope_address group;
    unsigned upstream;             /* 0 while there is no route to the core */
    scope_address upstream_source; /* if it is an address, the only one that may send from above */
    const unsigned *outputs;
    size_t output_count;
} session_forwarding;

typedef struct session_sender {
    scope_address address;
    unsigned interface;
} session_sender;

typedef struct session_router_callbacks {
    void *context;
    /* From SESSION_ROUTER_PORT, for one hop. */
    void (*send)(void *context, unsigned interface, const scope_endpoint *to, scope_bytes datagram);
    /* False if there is no route, or the address is our own. */
    bool (*route)(void *context, const scope_address *destination, session_route *route);
    /* False if the interface is down, or does not serve that family. */
    bool (*interface)(void *context, unsigned number, scope_family family, session_interface *interface);
    /* Whether sessions may use this group. NULL allows all. */
    bool (*allows_group)(void *context, const scope_address *group);
    /* NULL removes the row. A session's senders and bans are removed before it is. */
    void (*set_session)(void *context, const session_id *id, const session_forwarding *forwarding);
    void (*set_sender)(void *context, const session_id *id, uint32_t sender, const session_sender *row);
    void (*set_forbidden)(void *context, const session_id *id, const scope_address *source, bool forbidden);
} session_router_callbacks;

typedef struct session_entry {
    const session_id *session;
    const scope_address *group;
    uint32_t sender; /* 0 for the manager */
    scope_address address;
    unsigned interface;
    session_status status;
} session_entry;

typedef struct session_router_counters {
    size_t sessions;
    size_t entries; /* the manager's too, as the paper counts */
    size_t pending;
    size_t bans;
    uint64_t dropped; /* malformed, forged, replayed, or on the wrong interface */
    uint64_t refused; /* by a full table, or for a group that is not allowed */
    uint64_t forbidding_sent;
} session_router_counters;

/* `random` must outlive the router. */
session_router *session_router_new(const session_timers *timers, scope_random *random,
                                   const session_router_callbacks *callbacks);
/* Makes no callback. */
void session_router_free(session_router *router);

/* A datagram on SESSION_ROUTER_PORT from a neighbour on that interface. */
void session_router_receive(session_router *router, unsigned interface, const scope_endpoint *from,
                            scope_bytes datagram, scope_time now);
/* Data from below was dropped for want of a sender's row. Limit the rate of these. */
void session_router_report_outsider(session_router *router, const session_id *id, unsigned interface,
                                    const scope_address *source);
/* A route or an interface has changed. */
void session_router_reroute(session_router *router, scope_time now);
scope_time session_router_deadline(const session_router *router);
void session_router_advance(session_router *router, scope_time now);

/* Each session's entries come together, the manager's first. */
void session_router_each_entry(const session_router *router, void (*visit)(void *context, const session_entry *entry),
                               void *context);
session_router_counters session_router_count(const session_router *router);
