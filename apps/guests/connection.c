#include "apps/guests/private.h"

#include "apps/guests/head.h"
#include "libscope/base/memory.h"

#include <assert.h>
#include <event2/bufferevent_ssl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <unistd.h>

enum {
    READ_AHEAD = 2 * GUEST_MAX_HEAD,
    KERNEL_UNSENT = 16 << 10, /* so that a slow guest's backlog is here, where the program sees it */
    STRANGER_BACKLOG = 256 << 10,
    STRANGER_FRAME_BURST = 500,
    TRUSTED_FRAME_BURST = 20000,
    POLICY_VIOLATION = 1008,
    TRY_LATER = 1013,
};

/* The first byte of a whole frame, and the length that says that two more bytes hold it (RFC 6455, 5.2). */
enum { TEXT_FRAME = 0x81, BINARY_FRAME = 0x82, PING_FRAME = 0x89, LONG_LENGTH = 126 };

#define STRANGER_FRAME_INTERVAL (20 * SCOPE_MILLISECOND)
#define TRUSTED_FRAME_INTERVAL (SCOPE_MILLISECOND / 10)

static struct evbuffer *output_of(const guest_socket *socket)
{
    return bufferevent_get_output(socket->buffers);
}

size_t guest_socket_backlog(const guest_socket *socket)
{
    return evbuffer_get_length(output_of(socket));
}

scope_endpoint guest_socket_peer(const guest_socket *socket)
{
    return socket->peer;
}

static void leave_list(guest_socket *socket)
{
    scope_list_remove(socket->crowd ? &socket->port->strangers : &socket->port->trusted, &socket->node);
    if (socket->crowd)
        socket->crowd->strangers--;
    socket->crowd = NULL;
}

void guest_connection_free(guest_socket *socket)
{
    socket->closing = true;
    if (socket->service)
        socket->service->closed(socket->context);
    leave_list(socket);
    session_websocket_free(socket->websocket);
    bufferevent_free(socket->buffers);
    scope_alarm_free(socket->deadline);
    free(socket);
}

void guest_connection_finish(guest_socket *socket, scope_duration patience)
{
    if (socket->closing)
        return;
    socket->closing = true;
    bufferevent_disable(socket->buffers, EV_READ);
    scope_alarm_set(socket->deadline, guest_socket_backlog(socket) > 0 ? scope_clock_now() + patience : 0);
}

void guest_socket_close(guest_socket *socket, uint16_t status, const char *reason)
{
    if (!socket->closing)
        session_websocket_close(socket->websocket, status, reason);
    guest_connection_finish(socket, SCOPE_SECOND);
}

static void close_for(guest_socket *socket, guest_loss cause, uint16_t status, const char *reason)
{
    socket->port->losses[cause] += !socket->closing;
    guest_socket_close(socket, status, reason);
}

void guest_socket_trust(guest_socket *socket)
{
    if (socket->crowd && socket->port->trusted.count == GUEST_MAX_TRUSTED)
        close_for(socket, GUEST_BUSY, TRY_LATER, "this host has all the guests that it can take");
    if (socket->closing)
        return;
    if (socket->crowd) {
        leave_list(socket);
        scope_list_append(&socket->port->trusted, &socket->node);
        socket->frames = (scope_rate){0};
        session_websocket_set_largest(socket->websocket, socket->service->largest);
    }
    scope_alarm_set(socket->deadline, scope_clock_now() + GUEST_LEASE);
}

static size_t most_backlog_of(const guest_socket *socket)
{
    return socket->crowd ? STRANGER_BACKLOG : GUEST_MAX_BACKLOG;
}

/* Returns how much has gone. libevent offers TLS the same bytes again, as it must, and meets any error itself. */
static size_t write_now(guest_socket *socket, scope_bytes bytes)
{
    SSL *tls = bufferevent_openssl_get_ssl(socket->buffers);
    ssize_t written = tls ? SSL_write(tls, bytes.data, (int)bytes.size)
                          : send(bufferevent_getfd(socket->buffers), bytes.data, bytes.size, MSG_NOSIGNAL);
    if (written <= 0)
        ERR_clear_error();
    return written > 0 ? (size_t)written : 0;
}

/* By the output buffer, each packet for each guest would cost three system calls instead of one. */
static void send_small(guest_socket *socket, uint8_t kind, const scope_bytes *messages, size_t count)
{
    uint8_t frames[GUEST_MOST_TOGETHER * (4 + GUEST_SMALL_MESSAGE)];
    scope_writer out = scope_writer_over(frames, sizeof frames);
    for (const scope_bytes *message = messages; message < messages + count; message++) {
        scope_write_u8(&out, kind);
        scope_write_u8(&out, (uint8_t)SCOPE_MIN(message->size, (size_t)LONG_LENGTH));
        if (message->size >= LONG_LENGTH)
            scope_write_u16(&out, (uint16_t)message->size);
        scope_write_bytes(&out, message->data, message->size);
    }
    assert(!out.failed);
    size_t written = guest_socket_backlog(socket) == 0 ? write_now(socket, scope_writer_bytes(&out)) : 0;
    if (written < out.size)
        evbuffer_add(output_of(socket), frames + written, out.size - written);
}

static bool has_room(guest_socket *socket, size_t size, size_t most_backlog)
{
    bool fits =
        !socket->closing && guest_socket_backlog(socket) + size <= SCOPE_MIN(most_backlog, most_backlog_of(socket));
    socket->port->losses[GUEST_UNSENT] += !fits;
    return fits;
}

bool guest_socket_send(guest_socket *socket, scope_bytes message, bool is_text, size_t most_backlog)
{
    if (!has_room(socket, message.size, most_backlog))
        return false;
    if (message.size <= GUEST_SMALL_MESSAGE)
        send_small(socket, is_text ? TEXT_FRAME : BINARY_FRAME, &message, 1);
    else
        session_websocket_send(socket->websocket, message, is_text);
    return true;
}

bool guest_socket_send_together(guest_socket *socket, const scope_bytes *messages, size_t count)
{
    if (!has_room(socket, count * GUEST_SMALL_MESSAGE, GUEST_MAX_BACKLOG))
        return false;
    send_small(socket, BINARY_FRAME, messages, count);
    return true;
}

void guest_socket_probe(guest_socket *socket, scope_duration interval, scope_time now)
{
    if (socket->closing || socket->awaits_pong || now - socket->pinged_at < interval)
        return;
    socket->awaits_pong = true;
    socket->pinged_at = now;
    send_small(socket, PING_FRAME, &(scope_bytes){0}, 1);
}

scope_duration guest_socket_lag(const guest_socket *socket, scope_time now)
{
    return socket->awaits_pong ? now - socket->pinged_at - socket->round_trip : 0;
}

static void on_pong(void *context)
{
    guest_socket *socket = context;
    scope_duration taken = scope_clock_now() - socket->pinged_at;
    if (socket->awaits_pong && (socket->round_trip == 0 || taken < socket->round_trip))
        socket->round_trip = taken;
    socket->awaits_pong = false;
}

/* A guest that pings and never reads would make the backlog grow. */
static bool on_frame(void *context)
{
    guest_socket *socket = context;
    scope_time now = scope_clock_now();
    bool allowed =
        guest_socket_backlog(socket) <= 2 * most_backlog_of(socket) &&
        (socket->crowd ? scope_rate_allow(&socket->frames, STRANGER_FRAME_INTERVAL, STRANGER_FRAME_BURST, now)
                       : scope_rate_allow(&socket->frames, TRUSTED_FRAME_INTERVAL, TRUSTED_FRAME_BURST, now));
    socket->port->losses[GUEST_CUT_OFF] += !allowed;
    return allowed;
}

static void on_message(void *context, scope_bytes message, bool is_text)
{
    guest_socket *socket = context;
    socket->service->message(socket->context, message, is_text);
}

void guest_connection_upgrade(guest_socket *socket, const guest_service *service)
{
    socket->websocket = session_websocket_new(
        &(session_websocket_settings){false, SCOPE_MIN(service->largest, (size_t)GUEST_STRANGER_MESSAGE),
                                      output_of(socket), socket, on_message, on_frame, on_pong});
    socket->service = service;
    socket->context = service->opened(socket->port->site.context, socket);
}

static void on_readable(struct bufferevent *buffers, void *context)
{
    guest_socket *socket = context;
    /* One answer at a time, so that requests which are never read cost nothing. */
    if (!socket->closing && !socket->websocket && guest_socket_backlog(socket) == 0)
        guest_answer(socket);
    if (socket->closing)
        return;
    if (socket->websocket && !session_websocket_read(socket->websocket, bufferevent_get_input(buffers)))
        guest_connection_finish(socket, SCOPE_SECOND);
    else if (!socket->websocket && guest_socket_backlog(socket) > 0)
        bufferevent_disable(buffers, EV_READ);
}

static void on_written(struct bufferevent *buffers, void *context)
{
    guest_socket *socket = context;
    if (guest_socket_backlog(socket) > 0)
        return;
    if (socket->closing) {
        guest_connection_free(socket);
    } else if (!socket->websocket) {
        bufferevent_enable(buffers, EV_READ);
        on_readable(buffers, socket);
    } else if (socket->service->drained) {
        socket->service->drained(socket->context);
    }
}

static void on_event(__attribute__((unused)) struct bufferevent *buffers, short what, void *socket)
{
    if (what & (BEV_EVENT_EOF | BEV_EVENT_ERROR)) {
        ERR_clear_error();
        guest_connection_free(socket);
    }
}

static void on_deadline(void *context, __attribute__((unused)) scope_time now)
{
    guest_socket *socket = context;
    if (socket->closing)
        guest_connection_free(socket);
    else if (socket->websocket)
        close_for(socket, GUEST_EXPIRED, POLICY_VIOLATION, "no valid invitation");
    else
        guest_connection_finish(socket, 2 * GUEST_LEASE); /* a file may be on its way down a slow link */
}

void guest_connection_open(guest_port *port, int descriptor, const scope_endpoint *peer, guest_crowd *crowd)
{
    setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    setsockopt(descriptor, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &(int){KERNEL_UNSENT}, sizeof(int));
    int options = BEV_OPT_CLOSE_ON_FREE | BEV_OPT_DEFER_CALLBACKS;
    struct bufferevent *buffers = port->tls ? bufferevent_openssl_socket_new(port->loop, descriptor, SSL_new(port->tls),
                                                                             BUFFEREVENT_SSL_ACCEPTING, options)
                                            : bufferevent_socket_new(port->loop, descriptor, options);
    if (!buffers) {
        port->losses[GUEST_BUSY]++;
        close(descriptor);
        return;
    }
    guest_socket *socket = SCOPE_NEW(guest_socket);
    *socket = (guest_socket){.port = port,
                             .crowd = crowd,
                             .peer = *peer,
                             .buffers = buffers,
                             .accepted_at = scope_clock_now(),
                             .deadline = scope_alarm_new(port->loop, on_deadline, socket)};
    crowd->strangers++;
    scope_list_append(&port->strangers, &socket->node);
    scope_alarm_set(socket->deadline, socket->accepted_at + GUEST_LEASE);
    bufferevent_setwatermark(buffers, EV_READ, 0, READ_AHEAD);
    bufferevent_setcb(buffers, on_readable, on_written, on_event, socket);
    bufferevent_enable(buffers, EV_READ);
}
