/* The manager's guests' port, and the members whose datagrams come by it. Each has an endpoint as in wire/web.h. */
#pragma once

#include "apps/meeting/meeting.h"
#include "libscope/base/map.h"
#include "libscope/host/udp.h"
#include "libsession/invitation.h"

typedef struct manager_web {
    /* The owner sets these three, and zeroes the rest. */
    meeting_door door;
    void (*receive)(void *context, const scope_udp_datagram *datagram, scope_time now);
    void *context;

    guest_port *port; /* NULL if there is none; all below works even so */
    guest_service services[3];
    scope_map tunnels;
} manager_web;

/* Opens the port if the settings ask for one. Logs a failure. */
SCOPE_MUST_CHECK bool manager_web_open(manager_web *web, struct event_base *loop, const guest_settings *settings,
                                       scope_random *random);
/* For one that was opened with no port. Logs a failure. */
SCOPE_MUST_CHECK bool manager_web_listen(manager_web *web, struct event_base *loop, const guest_settings *settings);
void manager_web_log(const manager_web *web);
void manager_web_close(manager_web *web);

void manager_web_send(manager_web *web, const scope_endpoint *to, scope_bytes datagram);
/* As guest_socket_trust. Does nothing for an endpoint on UDP. */
void manager_web_trust(manager_web *web, const scope_endpoint *endpoint);
/* Puts the port in the annex of an invitation that has its endpoints. */
void manager_web_describe(const manager_web *web, session_invitation *invitation);
