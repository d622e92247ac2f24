/* A router's end of its tunnels. Each is a point-to-point link, with a scope_members of its own for each family.
 * Their lists add up to one reference-counted list of channels, which is all that the router sees.
 *
 * A tunnel is found by its link id, so it follows a host that moves. Data goes to a new address only once the host has
 * echoed a challenge from there. Of the callbacks, none may call the server. */
#pragma once

#include "libscope/crypto/identity.h"
#include "libscope/membership/tunnel/message.h"

typedef struct scope_tunnel_server scope_tunnel_server;

typedef struct scope_tunnel_server_settings {
    size_t max_tunnels;
    unsigned max_groups;      /* of one tunnel, in each family */
    scope_duration idle_time; /* a host that is silent for so long is gone */
} scope_tunnel_server_settings;

scope_tunnel_server_settings scope_tunnel_server_defaults(void);

/* Where a datagram came from, and how an answer gets back through NAT. */
typedef struct scope_tunnel_peer {
    scope_endpoint remote;
    scope_address local;
    unsigned interface;
} scope_tunnel_peer;

typedef struct scope_tunnel_status {
    scope_public_key key;
    scope_tunnel_peer peer;
    size_t channels;
    uint64_t packets;
} scope_tunnel_status;

typedef enum scope_tunnel_drop {
    /* Of what hosts send: */
    SCOPE_TUNNEL_UNREADABLE, /* malformed, replayed or wrongly keyed */
    SCOPE_TUNNEL_OVER_RATE,  /* a handshake or a path request, which the host repeats */
    /* Of the channels' packets: */
    SCOPE_TUNNEL_FRAGMENT,
    SCOPE_TUNNEL_NOT_UDP,
    SCOPE_TUNNEL_TTL_EXPIRED,
    SCOPE_TUNNEL_TOO_BIG,
    SCOPE_TUNNEL_DROP_CAUSES,
} scope_tunnel_drop;

typedef struct scope_tunnel_server_callbacks {
    void (*send)(void *context, const scope_tunnel_peer *to, scope_bytes datagram);
    bool (*admits)(void *context, const scope_public_key *key);
    bool (*allows)(void *context, const scope_address *group);
    /* The first tunnel has joined the channel; and the last has left it. */
    void (*hold)(void *context, const scope_channel *channel);
    void (*release)(void *context, const scope_channel *channel);
    /* To be answered later, with scope_tunnel_server_give_route. */
    void (*find_route)(void *context, const scope_address *source);
    /* Also for a tunnel that is turned away. */
    void (*ended)(void *context, const scope_tunnel_status *tunnel, scope_tunnel_end why);
    void *context;
    /* Optional: a packet of a joined channel cannot be tunnelled. */
    void (*dropped)(void *context, const scope_channel *channel, scope_tunnel_drop cause);
    /* Optional: a tunnel has joined or left the channel. This one may call scope_tunnel_server_each_of. */
    void (*changed)(void *context, const scope_channel *channel);
} scope_tunnel_server_callbacks;

typedef struct scope_tunnel_counters {
    size_t tunnels;
    size_t channels;
    uint64_t packets; /* a copy for each tunnel */
    uint64_t dropped; /* the sum of the next */
    uint64_t dropped_for[SCOPE_TUNNEL_DROP_CAUSES];
    uint64_t refused_joins; /* not allowed, or past a limit; the host is told */
    uint64_t turned_away;
} scope_tunnel_counters;

/* The identity and the random source must outlive the server. */
scope_tunnel_server *scope_tunnel_server_new(const scope_identity *identity,
                                             const scope_tunnel_server_settings *settings,
                                             const scope_tunnel_server_callbacks *callbacks, scope_random *random);
/* Releases every channel. It tells the hosts nothing, so they dial again. */
void scope_tunnel_server_free(scope_tunnel_server *server);
/* Also asks `admits` and `allows` again about every tunnel and group. */
void scope_tunnel_server_configure(scope_tunnel_server *server, const scope_tunnel_server_settings *settings,
                                   scope_time now);

void scope_tunnel_server_receive(scope_tunnel_server *server, const scope_tunnel_peer *from, scope_bytes datagram,
                                 scope_time now);
/* Sends a UDP payload down each tunnel that has joined its channel. */
void scope_tunnel_server_forward(scope_tunnel_server *server, const scope_channel *channel, uint16_t port,
                                 scope_bytes payload);
/* The same for the payload of an IP packet. */
void scope_tunnel_server_forward_packet(scope_tunnel_server *server, const scope_channel *channel, scope_bytes bytes);
void scope_tunnel_server_give_route(scope_tunnel_server *server, const scope_tunnel_route *route);
scope_time scope_tunnel_server_deadline(const scope_tunnel_server *server);
void scope_tunnel_server_advance(scope_tunnel_server *server, scope_time now);

scope_tunnel_counters scope_tunnel_server_count(const scope_tunnel_server *server);
void scope_tunnel_server_each(const scope_tunnel_server *server,
                              void (*visit)(void *context, const scope_tunnel_status *tunnel), void *context);
/* The same for the tunnels that have joined a channel. */
void scope_tunnel_server_each_of(const scope_tunnel_server *server, const scope_channel *channel,
                                 void (*visit)(void *context, const scope_tunnel_status *tunnel), void *context);
