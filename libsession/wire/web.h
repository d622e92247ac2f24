/* A member's datagrams on a WebSocket: each binary message is one datagram, just as UDP would carry it. */
#pragma once

#include "libscope/base/address.h"

#define SESSION_WEB_PATH "/tunnel"

/* The protocol knows a peer by its endpoint. No datagram from a UDP socket can have one of these. */
static inline scope_endpoint session_web_endpoint(scope_endpoint endpoint)
{
    endpoint.unused = 1;
    return endpoint;
}

/* Likewise for a browser whose member the manager's own process runs. It counts as the web too. */
static inline scope_endpoint session_hosted_endpoint(scope_endpoint endpoint)
{
    endpoint.unused = 2;
    return endpoint;
}

static inline bool session_endpoint_is_hosted(const scope_endpoint *endpoint)
{
    return endpoint->unused == 2;
}

static inline bool session_endpoint_is_web(const scope_endpoint *endpoint)
{
    return endpoint->unused != 0;
}
