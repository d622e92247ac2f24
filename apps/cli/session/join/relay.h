/* A socket in the state folder, through which the other session commands reach the manager as this member. */
#pragma once

#include "apps/http/server.h"
#include "libscope/host/alarm.h"
#include "libsession/host/bridge.h"

typedef struct member_relay {
    struct event_base *loop;
    session_participant *participant;
    session_bridge *bridge; /* may be NULL */
    scope_label socket_name;
    scope_alarm *retry;
    http_server *server;
} member_relay;

/* The owner has set the first three fields. Waits while an earlier run of this identity still has the socket. */
void member_relay_open(member_relay *relay, const char *session);
void member_relay_close(member_relay *relay);
