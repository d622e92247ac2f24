/* A session's streams, for local programs that speak plain UDP.
 *
 * A chair can allow a member to send, but cannot open their microphone: a stream that is running at that moment stays
 * held until its owner releases it or starts it afresh. */
#pragma once

#include "libsession/host/participant.h"

typedef struct session_bridge session_bridge;

enum { SESSION_BRIDGE_MOST_PORTS = 16 }; /* each way */

typedef struct session_bridge_port {
    char stream[SESSION_STREAM_NAME_SIZE];
    scope_endpoint endpoint; /* an input with no address is on loopback */
} session_bridge_port;

typedef struct session_bridge_ports {
    session_bridge_port items[SESSION_BRIDGE_MOST_PORTS];
    size_t count;
} session_bridge_ports;

typedef struct session_bridge_settings {
    session_bridge_ports inputs, outputs; /* a stream may have several of each */
    bool port_per_sender; /* the first sender's data goes to an output's port, the next one's two above, and so on */
    bool open_mic;        /* nothing is held */
} session_bridge_settings;

typedef struct session_bridge_callbacks {
    void *context;
    /* A sender has been given a port. It is 0, at a bounded rate, if none is left. */
    void (*placed)(void *context, const session_peer *from, const char *stream, uint16_t port);
    /* A stream has no output. Once for each of the first few. */
    void (*unwanted)(void *context, const session_peer *from, const char *stream);
    void (*held)(void *context);
    /* With the result of session_participant_send_stream, at a bounded rate. */
    void (*unsent)(void *context, const char *stream, scope_result result, size_t size);
} session_bridge_callbacks;

/* Whether a datagram to the endpoint would come back in. */
bool session_bridge_is_input(const session_bridge_settings *settings, const scope_endpoint *endpoint);

/* On failure returns NULL, with the cause in errno, and *failed pointing at one of the settings' ports. */
session_bridge *session_bridge_open(struct event_base *loop, session_participant *participant,
                                    const session_bridge_settings *settings, const session_bridge_callbacks *callbacks,
                                    const session_bridge_port **failed);
void session_bridge_close(session_bridge *bridge);

/* The owner passes on the participant's events, and its datagrams. */
void session_bridge_take_event(session_bridge *bridge, const session_event *event);
void session_bridge_deliver(session_bridge *bridge, const session_peer *from, const char *stream, scope_bytes payload);
/* Throws away, and counts, what waits at the inputs. Call it from the handler of SIGCONT, where it is safe: what a
 * microphone sent while this process was stopped was not meant to be heard. */
void session_bridge_discard(session_bridge *bridge);
/* SCOPE_DENIED without the right to send, SCOPE_NOT_FOUND without an input. */
SCOPE_MUST_CHECK scope_result session_bridge_release(session_bridge *bridge);
