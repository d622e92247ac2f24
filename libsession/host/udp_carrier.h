/* How a member's datagrams travel by UDP: one socket for the manager and the routers, and one on the session's group.
 * A carrier moves sealed bytes, says which address and MTU it has, and knows nothing of the member. */
#pragma once

#include "libscope/host/local_network.h"
#include "libscope/host/udp.h"
#include "libsession/invitation.h"

typedef struct session_udp_carrier {
    /* The owner sets these, and zeroes the rest. */
    struct event_base *loop;
    session_invitation invitation;
    bool tunnel; /* never use multicast */
    void (*receive)(void *context, const scope_udp_datagram *datagram, scope_time now);
    void *context;

    scope_endpoint manager; /* where the link goes, as the owner last said; it may be in no invitation */
    scope_udp_socket *unicast;
    scope_udp_socket *native;
    scope_address address; /* of native data; none if we can only tunnel */
    unsigned interface;
    scope_local_route route; /* toward the manager, as last looked up */
} session_udp_carrier;

/* A failure leaves its cause in errno. */
SCOPE_MUST_CHECK bool session_udp_carrier_open(session_udp_carrier *carrier);
/* Also takes one that is not open. */
void session_udp_carrier_close(session_udp_carrier *carrier);

/* Looks the route up again. True if our address or the path's MTU has changed. */
bool session_udp_carrier_follow(session_udp_carrier *carrier);
/* Since the last call. */
scope_udp_losses session_udp_carrier_take_losses(session_udp_carrier *carrier);
/* As member.h's two callbacks. */
void session_udp_carrier_send(session_udp_carrier *carrier, const scope_endpoint *to, scope_bytes bytes);
void session_udp_carrier_send_native(session_udp_carrier *carrier, scope_bytes bytes);
