/* A host's end of a tunnel to a router: it dials, joins by acknowledged join/leave, and is handed the data.
 *
 * An idle tunnel carries only a keepalive, for NAT. When a stream stops, the next few come early: if the host's address
 * has changed, they take the tunnel along, and if the router has restarted, they draw the reset that makes us dial
 * again. A callback must not call the client. */
#pragma once

#include "libscope/crypto/identity.h"
#include "libscope/membership/p2p_host.h"
#include "libscope/membership/tunnel/message.h"

typedef struct scope_tunnel_client scope_tunnel_client;

typedef struct scope_tunnel_client_settings {
    scope_family family; /* of the channels */
    scope_p2p_settings membership;
    scope_duration keepalive;
    scope_duration stall;     /* a pause in the data that counts as a stop */
    scope_duration dial_time; /* to open for the first time; after that the client never gives up */
} scope_tunnel_client_settings;

scope_tunnel_client_settings scope_tunnel_client_defaults(scope_family family);

typedef struct scope_tunnel_client_callbacks {
    void (*send)(void *context, scope_bytes datagram);
    /* The first time only. The same key is expected from then on. */
    void (*opened)(void *context, const scope_public_key *router);
    /* The client does nothing more. */
    void (*ended)(void *context, scope_tunnel_end why);
    void (*settled)(void *context, const scope_address *group, scope_p2p_outcome outcome);
    void (*route)(void *context, const scope_tunnel_route *route);
    void (*data)(void *context, const scope_channel *channel, uint16_t port, scope_bytes payload, scope_time now);
    void *context;
} scope_tunnel_client_callbacks;

/* `router` is NULL to accept any key. The identity and the random source must outlive the client. */
scope_tunnel_client *scope_tunnel_client_new(const scope_identity *identity, const scope_public_key *router,
                                             const scope_tunnel_client_settings *settings,
                                             const scope_tunnel_client_callbacks *callbacks, scope_random *random,
                                             scope_time now);
/* Tells the router that the tunnel is closed, once. */
void scope_tunnel_client_free(scope_tunnel_client *client);

/* As scope_p2p_host_set. */
bool scope_tunnel_client_set(scope_tunnel_client *client, const scope_address *group, const scope_filter *filter,
                             scope_time now);
/* Asks until a final route has come. A NULL source stops the asking. */
void scope_tunnel_client_find_route(scope_tunnel_client *client, const scope_address *source, scope_time now);

/* False if the datagram was dropped as malformed, replayed or wrongly keyed. */
bool scope_tunnel_client_receive(scope_tunnel_client *client, scope_bytes datagram, scope_time now);
scope_time scope_tunnel_client_deadline(const scope_tunnel_client *client);
void scope_tunnel_client_advance(scope_tunnel_client *client, scope_time now);

/* Whether the tunnel is open, and a join or leave still awaits its acknowledgement. */
bool scope_tunnel_client_is_busy(const scope_tunnel_client *client);
