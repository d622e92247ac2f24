#include "libsession/host/websocket.h"

#include "libscope/base/memory.h"

#include <event2/buffer.h>
#include <openssl/sha.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>
#include <wslay/wslay.h>

struct session_websocket {
    session_websocket_settings settings;
    wslay_event_context_ptr frames;
    struct evbuffer *input; /* while it is being read */
    bool is_over;
};

static ssize_t on_read(wslay_event_context_ptr frames, uint8_t *bytes, size_t size, __attribute__((unused)) int flags,
                       void *context)
{
    const session_websocket *self = context;
    int taken = self->is_over ? 0 : evbuffer_remove(self->input, bytes, size);
    if (taken > 0)
        return taken;
    wslay_event_set_error(frames, WSLAY_ERR_WOULDBLOCK);
    return -1;
}

static ssize_t on_write(__attribute__((unused)) wslay_event_context_ptr frames, const uint8_t *bytes, size_t size,
                        __attribute__((unused)) int flags, void *context)
{
    return evbuffer_add(((session_websocket *)context)->settings.output, bytes, size) == 0 ? (ssize_t)size : -1;
}

static int on_mask(__attribute__((unused)) wslay_event_context_ptr frames, uint8_t *mask, size_t size,
                   __attribute__((unused)) void *context)
{
    randombytes_buf(mask, size);
    return 0;
}

static void on_frame(__attribute__((unused)) wslay_event_context_ptr frames,
                     __attribute__((unused)) const struct wslay_event_on_frame_recv_start_arg *frame, void *context)
{
    session_websocket *self = context;
    if (!self->is_over && self->settings.frame && !self->settings.frame(self->settings.context))
        session_websocket_close(self, WSLAY_CODE_POLICY_VIOLATION, "too many frames");
}

static void on_message(__attribute__((unused)) wslay_event_context_ptr frames,
                       const struct wslay_event_on_msg_recv_arg *message, void *context)
{
    const session_websocket *self = context;
    if (message->opcode == WSLAY_PONG && self->settings.pong)
        self->settings.pong(self->settings.context);
    if (!self->is_over && !wslay_is_ctrl_frame(message->opcode))
        self->settings.message(self->settings.context, (scope_bytes){message->msg, message->msg_length},
                               message->opcode == WSLAY_TEXT_FRAME);
}

session_websocket *session_websocket_new(const session_websocket_settings *settings)
{
    static const struct wslay_event_callbacks callbacks = {on_read, on_write, on_mask, on_frame,
                                                           .on_msg_recv_callback = on_message};
    session_websocket *self = SCOPE_NEW(session_websocket);
    self->settings = *settings;
    if ((settings->is_client ? wslay_event_context_client_init(&self->frames, &callbacks, self)
                             : wslay_event_context_server_init(&self->frames, &callbacks, self)) != 0)
        abort(); /* out of memory */
    wslay_event_config_set_max_recv_msg_length(self->frames, settings->largest);
    return self;
}

void session_websocket_free(session_websocket *websocket)
{
    if (websocket)
        wslay_event_context_free(websocket->frames);
    free(websocket);
}

void session_websocket_set_largest(session_websocket *websocket, size_t largest)
{
    wslay_event_config_set_max_recv_msg_length(websocket->frames, largest);
}

static void write_queued(session_websocket *self)
{
    if (wslay_event_send(self->frames) != 0)
        self->is_over = true;
}

bool session_websocket_read(session_websocket *websocket, struct evbuffer *input)
{
    websocket->input = input;
    if (wslay_event_recv(websocket->frames) != 0 || !wslay_event_want_read(websocket->frames))
        websocket->is_over = true;
    write_queued(websocket);
    evbuffer_drain(input, evbuffer_get_length(input));
    return !websocket->is_over;
}

void session_websocket_send(session_websocket *websocket, scope_bytes message, bool is_text)
{
    struct wslay_event_msg whole = {is_text ? WSLAY_TEXT_FRAME : WSLAY_BINARY_FRAME, message.data, message.size};
    if (wslay_event_queue_msg(websocket->frames, &whole) == 0)
        write_queued(websocket);
}

void session_websocket_close(session_websocket *websocket, uint16_t status, const char *reason)
{
    websocket->is_over = true;
    if (wslay_event_queue_close(websocket->frames, status, (const uint8_t *)reason, strlen(reason)) == 0)
        write_queued(websocket);
}

static scope_label base64(const uint8_t *bytes, size_t size)
{
    scope_label label;
    sodium_bin2base64(label.text, sizeof label.text, bytes, size, sodium_base64_VARIANT_ORIGINAL);
    return label;
}

scope_label session_websocket_key(void)
{
    uint8_t key[16];
    randombytes_buf(key, sizeof key);
    return base64(key, sizeof key);
}

scope_label session_websocket_accept(const char *key)
{
    char text[64];
    snprintf(text, sizeof text, "%.24s258EAFA5-E914-47DA-95CA-C5AB0DC85B11", key);
    uint8_t digest[SHA_DIGEST_LENGTH];
    return base64(SHA1((const uint8_t *)text, strlen(text), digest), sizeof digest);
}
