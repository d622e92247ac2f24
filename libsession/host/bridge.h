/* One stream of a session, for local programs that speak plain UDP.
 *
 * A chair can allow a member to send, but cannot open their microphone: a stream that is running at that moment stays
 * held until its owner releases it or starts it afresh. */
#pragma once

#include "libsession/host/participant.h"

typedef struct session_bridge session_bridge;

typedef struct session_bridge_settings {
    scope_endpoint input;  /* port 0: none. No address: loopback */
    scope_endpoint output; /* port 0: none */
    bool port_per_sender;  /* the first sender's data goes to the output's port, the next one's two above, and so on */
    bool open_mic;         /* nothing is held */
} session_bridge_settings;

typedef struct session_bridge_callbacks {
    void *context;
    /* A sender has been given a port. It is 0 at a bounded rate if none is left, and once if there is no output. */
    void (*stream)(void *context, const session_peer *from, uint16_t port);
    void (*held)(void *context);
    /* With the result of session_participant_send, at a bounded rate. */
    void (*unsent)(void *context, scope_result result, size_t size);
} session_bridge_callbacks;

/* Whether a datagram to the endpoint would come back in. */
bool session_bridge_is_input(const session_bridge_settings *settings, const scope_endpoint *endpoint);

/* On failure returns NULL, with the cause in errno, and *failed pointing at the settings' input or output. */
session_bridge *session_bridge_open(struct event_base *loop, session_participant *participant,
                                    const session_bridge_settings *settings, const session_bridge_callbacks *callbacks,
                                    const scope_endpoint **failed);
void session_bridge_close(session_bridge *bridge);

/* The owner passes on the participant's events, and the datagrams of this stream. */
void session_bridge_take_event(session_bridge *bridge, const session_event *event);
void session_bridge_deliver(session_bridge *bridge, const session_peer *from, scope_bytes payload);
/* SCOPE_DENIED without the right to send, SCOPE_NOT_FOUND without an input. */
SCOPE_MUST_CHECK scope_result session_bridge_release(session_bridge *bridge);
