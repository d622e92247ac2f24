/* How a member's datagrams travel where UDP is blocked: on one WebSocket to the manager's guests' port. libcurl makes
 * the connection, so https_proxy, all_proxy and no_proxy count as they do for curl.
 *
 * The certificate is not checked. The datagrams are sealed to the key in the invitation, as they are on UDP. */
#pragma once

#include "libscope/base/cursor.h"

struct event_base;

typedef struct session_web_carrier session_web_carrier;

/* They come only from the loop, and may send. Only `closed`, which is the last, may free the carrier. */
typedef struct session_web_callbacks {
    void *context;
    void (*opened)(void *context, session_web_carrier *carrier);
    void (*receive)(void *context, scope_bytes datagram);
    void (*closed)(void *context, session_web_carrier *carrier, const char *reason);
} session_web_callbacks;

/* `url` is the guests' port's, and is valid. */
session_web_carrier *session_web_carrier_new(struct event_base *loop, const char *url,
                                             const session_web_callbacks *callbacks);
void session_web_carrier_free(session_web_carrier *carrier);

/* False if it was dropped, since too much is waiting already. */
SCOPE_MUST_CHECK bool session_web_carrier_send(session_web_carrier *carrier, scope_bytes datagram);
