/* What the port's files share.
 *
 *     port.c         listening, and who gets a place
 *     connection.c   one connection's life, and its WebSocket
 *     answer.c       requests: files, refusals and upgrades
 *     certificate.c  TLS, and the certificate that is made on first use */
#pragma once

#include "apps/guests/guests.h"
#include "libscope/base/list.h"
#include "libscope/base/rate.h"
#include "libscope/crypto/identity.h"
#include "libscope/host/alarm.h"
#include "libsession/host/websocket.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <openssl/types.h>

enum { GUEST_CROWDS = 1024 };

typedef enum guest_loss {
    GUEST_BUSY,    /* connections that came too fast, or found no room */
    GUEST_REFUSED, /* requests */
    GUEST_CUT_OFF, /* WebSockets that sent too many frames */
    GUEST_EXPIRED, /* WebSockets that were not trusted in time */
    GUEST_UNSENT,  /* messages */
    GUEST_LOSS_COUNT,
} guest_loss;

/* The callers whose address, or IPv6 subnet, has one keyed hash. */
typedef struct guest_crowd {
    scope_rate arrivals;
    unsigned strangers;
} guest_crowd;

struct guest_port {
    struct event_base *loop;
    guest_site site;
    scope_endpoint configured;
    scope_endpoint endpoint;
    char *url;
    SSL_CTX *tls; /* NULL if plain */
    struct evconnlistener *listener;
    scope_alarm *resume; /* after accepting has failed */

    scope_list strangers; /* oldest first */
    scope_list trusted;
    scope_key crowd_key;
    guest_crowd crowds[GUEST_CROWDS];
    scope_rate arrivals;
    scope_rate complaints;
    uint64_t losses[GUEST_LOSS_COUNT];
};

struct guest_socket {
    scope_list_node node;
    guest_port *port;
    guest_crowd *crowd; /* NULL once it is trusted */
    scope_endpoint peer;
    struct bufferevent *buffers;
    scope_time accepted_at;
    scope_alarm *deadline;
    bool closing; /* it ends when its output has gone */

    const guest_service *service; /* these are set by the upgrade */
    session_websocket *websocket;
    void *context;
    scope_rate frames;
    scope_time pinged_at;
    bool awaits_pong;
    scope_duration round_trip; /* the least; 0 before the first */
};

/* connection.c. Takes the descriptor. */
void guest_connection_open(guest_port *port, int descriptor, const scope_endpoint *peer, guest_crowd *crowd);
void guest_connection_upgrade(guest_socket *socket, const guest_service *service);
/* Ends it once its output has gone, or after `patience`. */
void guest_connection_finish(guest_socket *socket, scope_duration patience);
void guest_connection_free(guest_socket *socket);

/* answer.c. Answers the next request, if the whole of it has come. */
void guest_answer(guest_socket *socket);

/* certificate.c. Logs a failure. */
SSL_CTX *guest_certificate_load(const guest_settings *settings);
