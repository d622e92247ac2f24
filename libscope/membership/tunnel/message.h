/* What travels inside the sealed link of a router tunnel. docs/wire/membership.md has the layouts. */
#pragma once

#include "libscope/crypto/identity.h"
#include "libscope/crypto/seal.h"
#include "libscope/trace/path.h"

enum {
    SCOPE_TUNNEL_PORT = 5104,
    SCOPE_TUNNEL_DATAGRAM_SIZE = 65507,
};

typedef enum scope_tunnel_type {
    SCOPE_TUNNEL_MEMBERSHIP = 1, /* both ways */
    SCOPE_TUNNEL_DATA,
    SCOPE_TUNNEL_KEEPALIVE,
    SCOPE_TUNNEL_CHALLENGE,
    SCOPE_TUNNEL_PATH_REQUEST,
    SCOPE_TUNNEL_PATH,
    SCOPE_TUNNEL_CLOSE, /* both ways */
} scope_tunnel_type;

typedef enum scope_tunnel_end {
    SCOPE_TUNNEL_DONE,
    SCOPE_TUNNEL_DENIED, /* the router does not allow the host's key */
    SCOPE_TUNNEL_FULL,
    /* The rest are never sent. */
    SCOPE_TUNNEL_WRONG_KEY, /* the router's key is not the one expected */
    SCOPE_TUNNEL_SILENT,
} scope_tunnel_end;

/* A router's way to a source. */
typedef struct scope_tunnel_route {
    scope_address source;
    bool found;
    bool final;           /* otherwise a path with fewer silent hops may follow */
    scope_address router; /* its address toward the source, which names its tunnels; set if found, like the next */
    scope_path path;      /* down to the router */
} scope_tunnel_route;

/* Each field is for the types named beside it. */
typedef struct scope_tunnel_message {
    scope_tunnel_type type;
    scope_family family;   /* MEMBERSHIP */
    scope_bytes body;      /* MEMBERSHIP: a point-to-point message. DATA: a UDP payload */
    scope_channel channel; /* DATA; and the source alone for PATH_REQUEST */
    uint16_t port;         /* DATA */
    uint64_t token;        /* CHALLENGE; and KEEPALIVE, which echoes the latest */
    scope_bytes route;     /* PATH: for scope_tunnel_read_route */
    scope_tunnel_end end;  /* CLOSE */
} scope_tunnel_message;

/* Names a host's tunnel on paths, and is never 0. It comes from the key, so a host that joins again is the same
 * receiver to the source, and has one bill. */
uint32_t scope_tunnel_id(const scope_public_key *host);

/* Room to build or open one datagram. */
typedef struct scope_tunnel_buffer {
    uint8_t bytes[SCOPE_TUNNEL_DATAGRAM_SIZE];
} scope_tunnel_buffer;

/* Both results point into the buffer. The first is empty if the message would not fit a datagram once sealed. */
scope_bytes scope_tunnel_encode(scope_tunnel_buffer *buffer, const scope_tunnel_message *message);
scope_bytes scope_tunnel_seal(scope_tunnel_buffer *buffer, scope_seal *seal, scope_bytes plain);

SCOPE_MUST_CHECK bool scope_tunnel_decode(scope_bytes plain, scope_tunnel_message *message);
/* Unseals and decodes. The message points into the buffer. */
SCOPE_MUST_CHECK bool scope_tunnel_open(scope_tunnel_buffer *buffer, scope_seal *seal, scope_bytes datagram,
                                        scope_tunnel_message *message);

void scope_tunnel_write_route(scope_writer *writer, const scope_tunnel_route *route);
SCOPE_MUST_CHECK bool scope_tunnel_read_route(scope_bytes bytes, scope_tunnel_route *route);
