/* Either end of a WebSocket (RFC 6455) after its opening handshake: wslay's framing, between two buffers. */
#pragma once

#include "libscope/base/cursor.h"

struct evbuffer;

typedef struct session_websocket session_websocket;

typedef struct session_websocket_settings {
    bool is_client;
    size_t largest; /* message that is taken */
    struct evbuffer *output;
    void *context;
    /* These two may send and close, and must not free. `frame` may be NULL; if it says no, nothing more is read. */
    void (*message)(void *context, scope_bytes message, bool is_text);
    bool (*frame)(void *context);
    void (*pong)(void *context); /* may be NULL */
} session_websocket_settings;

session_websocket *session_websocket_new(const session_websocket_settings *settings);
void session_websocket_free(session_websocket *websocket);
void session_websocket_set_largest(session_websocket *websocket, size_t largest);

/* Empties the buffer. False once the WebSocket is over, for whatever cause; its last words are then in the output. */
SCOPE_MUST_CHECK bool session_websocket_read(session_websocket *websocket, struct evbuffer *input);
void session_websocket_send(session_websocket *websocket, scope_bytes message, bool is_text);
/* The reason is at most 123 bytes. */
void session_websocket_close(session_websocket *websocket, uint16_t status, const char *reason);

/* A fresh Sec-WebSocket-Key, and the Sec-WebSocket-Accept that answers one. */
scope_label session_websocket_key(void);
scope_label session_websocket_accept(const char *key);
