/* `scopecast session join`: libsession's member, and the four things that connect it to this host.
 *
 *     network.c  its sockets, and this host's route to the manager
 *     chat.c     standard input
 *     bridge.c   --udp-in and --udp-out
 *     relay.c    a socket in the state folder, for the other session commands
 *
 * report.c prints what happens. Each part's _close takes one that was never opened. */
#pragma once

#include "apps/http/server.h"
#include "apps/print/log.h"
#include "libscope/base/list.h"
#include "libscope/host/local_network.h"
#include "libscope/host/udp.h"
#include "libsession/invitation.h"

enum { BRIDGE_MAX_SOURCES = 8, BRIDGE_MAX_SENDERS = 256, BRIDGE_PORT_STEP = 2, CHAT_BUFFER_SIZE = 4096 };

typedef struct participant_options {
    const char *name;
    scope_endpoint udp_in; /* port 0: none. No address: loopback */
    scope_endpoint udp_out;
    bool port_per_sender;
    bool open_mic;
    bool tunnel;
    scope_duration timeout;
    bool json;
} participant_options;

typedef struct participant_network {
    scope_udp_socket *unicast;
    scope_udp_socket *native;
    scope_address address; /* of native data; none if we can only tunnel */
    unsigned interface;
    scope_local_route route; /* toward the manager, as last looked up */
} participant_network;

typedef struct participant_chat {
    struct event *readable;
    scope_alarm *pace;
    scope_rate rate;
    bool pollable;
    bool began;
    bool ended;
    bool skipping; /* the rest of a line that overflowed the buffer */
    size_t size;
    uint8_t buffer[CHAT_BUFFER_SIZE];
} participant_chat;

/* A local program that sent to --udp-in while we could not pass it on. */
typedef struct bridge_source {
    scope_endpoint endpoint;
    scope_time began_at;
    scope_time heard_at;
    bool held;
} bridge_source;

typedef struct participant_bridge {
    scope_udp_socket *inputs[2];
    scope_udp_socket *output;
    bridge_source sources[BRIDGE_MAX_SOURCES];
    scope_public_key senders[BRIDGE_MAX_SENDERS]; /* in the order of their ports */
    size_t sender_count;
    bool told_muted;
    scope_rate complaint_rate;
} participant_bridge;

typedef struct participant_relay {
    scope_label socket_name;
    http_server *server;
    bool tried;
    scope_list waiting;
    bool awaits_reply;
    http_request *asked; /* whom that reply is for, unless we have given up on it */
} participant_relay;

typedef struct participant {
    participant_options options;
    session_invitation invitation;
    scope_identity identity;
    scope_random random;
    struct event_base *loop;
    session_member *member;
    scope_alarm *alarm;
    scope_alarm *tick;

    scope_time started_at;
    bool answered; /* by the manager, ever */
    bool joined;
    bool may_send;
    bool unreachable;
    bool leaving;
    exit_status status;

    participant_network network;
    participant_chat chat;
    participant_bridge bridge;
    participant_relay relay;
} participant;

/* Runs until the member has finished. */
exit_status participant_run(participant *self);
/* After every call into the member. */
void participant_set_alarm(participant *self);

SCOPE_MUST_CHECK bool participant_network_open(participant *self);
/* Looks the route up again. True if our address or the path's MTU has changed. */
bool participant_network_follow(participant *self);
void participant_network_send(void *context, const scope_endpoint *to, scope_bytes bytes);
void participant_network_send_native(void *context, scope_bytes bytes);
void participant_network_close(participant *self);

/* Input is left unread until then, so that what was piped in is not lost to the waiting list. */
void participant_chat_start(participant *self);
void participant_chat_close(participant *self);

SCOPE_MUST_CHECK bool participant_bridge_open(participant *self);
/* Whether a datagram to the endpoint would come back in. */
bool participant_bridge_is_input(const participant_options *options, const scope_endpoint *endpoint);
void participant_bridge_deliver(participant *self, const session_peer *from, scope_bytes payload);
/* A chair has allowed us to send: holds each stream that is running, until participant_bridge_release. */
void participant_bridge_hold(participant *self, scope_time now);
void participant_bridge_release(participant *self);
void participant_bridge_close(participant *self);

/* Does nothing if it is open, or while an earlier run of this identity still has the socket. */
void participant_relay_open(participant *self);
void participant_relay_take_reply(void *context, scope_bytes reply);
/* Fails the requests that are waiting. */
void participant_relay_give_up(participant *self, const char *reason);
void participant_relay_close(participant *self);

void participant_report_event(const participant *self, const session_event *event);
/* Returns the exit status. */
exit_status participant_report_outcome(const participant *self, session_outcome outcome);
void participant_report_message(const participant *self, const session_peer *from, scope_bytes text);
void participant_report_stream(const participant *self, const session_peer *from, uint16_t port);
void participant_report_held(const participant *self);
/* `size` is 0 if it is not known. */
void participant_report_unsent(const participant *self, session_content content, scope_result result, size_t size);
