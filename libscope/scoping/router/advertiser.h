/* A router's side of router-supported scoping (Clay and Ammar, section 4.1).
 *
 * Hosts and routers below subscribe to a channel's cost, and this router then subscribes above. The subscriptions are
 * the paper's control tree. The source's own router is its root and plays the source's part, so the sending host runs
 * nothing.
 *
 * A subscriber is told the cost of the links, from its own upward, that nobody outside its branch needs:
 *
 *     0                      if anyone else uses its link
 *     the link's cost        if this router has receivers on another link, or is the root
 *     that + our own cost    otherwise
 *
 * This leaves out the subscriber's own branch, so it stays right while the branch's joins and leaves are still on
 * their way up. Users are whoever IGMP and PIM say, so plain members count. A channel that nobody asks about has no
 * state here, and costs no message. */
#pragma once

#include "libscope/base/random.h"
#include "libscope/scoping/router/message.h"
#include "libscope/scoping/router/settings.h"

#define SCOPE_ADVERTISER_MAX_USERS 2048

/* Someone who takes a channel from a link: a member host, or a router that has joined. */
typedef struct scope_link_user {
    unsigned interface;
    scope_address address; /* unspecified: several, or a number that cannot be told */
    bool is_router;
} scope_link_user;

typedef struct scope_advert_upstream {
    unsigned interface;     /* 0 with no route */
    scope_address neighbor; /* unspecified on the source's own link */
} scope_advert_upstream;

typedef struct scope_advertiser_callbacks {
    void *context;
    scope_advert_upstream (*upstream)(void *context, const scope_channel *channel);
    /* Lists the users on links that this router feeds, and returns how many. It also lists the upstream link if this
     * router joins on behalf of hosts there, as a designated router does. */
    size_t (*users)(void *context, const scope_channel *channel, scope_link_user users[SCOPE_ADVERTISER_MAX_USERS]);
    /* Optional; every link costs 1 without it. */
    uint32_t (*link_cost)(void *context, unsigned interface);
    /* A router's port is given as 0. */
    void (*send)(void *context, unsigned interface, const scope_endpoint *to, scope_bytes bytes);
} scope_advertiser_callbacks;

/* Who sent a datagram. The caller has made sure that it came from that interface's own link. */
typedef struct scope_advert_sender {
    unsigned interface;
    scope_endpoint endpoint;
    bool is_router; /* a PIM neighbour there */
} scope_advert_sender;

typedef struct scope_advertiser_counters {
    size_t channels;
    size_t subscribers;
    uint64_t advertisements; /* sent, as are reports */
    uint64_t reports;
    uint64_t malformed;
    uint64_t misplaced; /* from the wrong side, or the wrong neighbour */
    uint64_t refused;   /* for lack of room */
} scope_advertiser_counters;

typedef struct scope_advertiser scope_advertiser;

/* `random` must outlive the advertiser. */
scope_advertiser *scope_advertiser_new(const scope_advert_settings *settings,
                                       const scope_advertiser_callbacks *callbacks, scope_random *random);
void scope_advertiser_free(scope_advertiser *advertiser);

/* These three leave their work, and every callback but `upstream` and `users`, to the next advance. So changes that
 * come together are advertised together. */
void scope_advertiser_receive(scope_advertiser *advertiser, const scope_advert_sender *sender, scope_bytes bytes,
                              scope_time now);
/* The channel's users or its upstream may have changed. With an unspecified source, those of the group's channels. */
void scope_advertiser_changed(scope_advertiser *advertiser, const scope_channel *channel, scope_time now);
/* Routes or link costs may have changed. */
void scope_advertiser_all_changed(scope_advertiser *advertiser, scope_time now);

scope_time scope_advertiser_deadline(const scope_advertiser *advertiser);
void scope_advertiser_advance(scope_advertiser *advertiser, scope_time now);

scope_advertiser_counters scope_advertiser_count(const scope_advertiser *advertiser);
