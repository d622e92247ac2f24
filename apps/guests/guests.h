/* The guests' port: files and WebSockets over HTTPS, for callers who have no token. Any program may open one. It shares
 * nothing with the API's server, so it cannot serve the API.
 *
 * Each connection is a stranger's, which gets little and for 10 s, until the program trusts it. Trust is a lease, so
 * a connection whose guest has gone ends by itself. Callbacks come only from the loop, and may call any guest_socket_
 * function on any socket. */
#pragma once

#include "apps/program/setting.h"
#include "libscope/base/embedded.h"

#include <jansson.h>

struct event_base;

typedef struct guest_port guest_port;
typedef struct guest_socket guest_socket;

enum {
    GUEST_MAX_STRANGERS = 512,
    GUEST_MAX_TRUSTED = 4096,
    GUEST_STRANGER_MESSAGE = 2048, /* bytes */
    GUEST_MAX_BACKLOG = 1 << 20,
};

#define GUEST_LEASE (10 * SCOPE_SECOND)

typedef struct guest_settings {
    scope_endpoint listen;   /* no address: no port is wanted */
    const char *certificate; /* PEM files; with neither, one is made on first use and kept in the state folder */
    const char *private_key;
    const char *url; /* by which guests come, if a proxy or a forwarded port stands in between */
    bool plain;      /* no TLS: a reverse proxy does it, and is believed about the guest's address */
} guest_settings;

setting_parser guest_parse_listen, guest_parse_url;

/* Rows for a table of flags or of config keys, whose struct has a guest_settings as its `field`. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `field` is a member's name. */
// clang-format off
#define GUEST_SETTINGS(values, field) \
    {"guests", SETTING_CUSTOM(values, field.listen, guest_parse_listen), "ADDRESS:PORT", \
     "serve guests by HTTPS, and members whose UDP is blocked"}, \
    {"guests-cert", SETTING_TEXT(values, field.certificate), "FILE", \
     "its PEM certificate, instead of one made on first use"}, \
    {"guests-key", SETTING_TEXT(values, field.private_key), "FILE", "that certificate's private key"}, \
    {"guests-url", SETTING_CUSTOM(values, field.url, guest_parse_url), "URL", \
     "where guests reach it, if through a proxy or a forwarded port"}, \
    {"guests-plain", SETTING_BOOLEAN(values, field.plain), NULL, "leave TLS to the reverse proxy at that URL"}
// clang-format on
/* NOLINTEND(bugprone-macro-parentheses) */

/* One kind of WebSocket. */
typedef struct guest_service {
    const char *path;
    size_t largest; /* message from a trusted guest */
    /* Returns the context of the socket's other callbacks. */
    void *(*opened)(void *context, guest_socket *socket);
    void (*message)(void *context, scope_bytes message, bool is_text);
    /* Its backlog has all gone out. May be NULL. */
    void (*drained)(void *context);
    /* Once, whoever closed it. The socket is then gone. */
    void (*closed)(void *context);
} guest_service;

/* All of it must outlive the port. */
typedef struct guest_site {
    const scope_embedded_file *files; /* "index.html" is also "/" */
    const guest_service *services;    /* ends with an empty row */
    void *context;
} guest_site;

/* These two log the reason when they fail. */
SCOPE_MUST_CHECK bool guest_settings_check(const guest_settings *settings);
guest_port *guest_port_open(struct event_base *loop, const guest_settings *settings, const guest_site *site);
/* Reads the certificate again, for new connections. Warns of a change that needs a restart. */
void guest_port_reload(guest_port *port, const guest_settings *settings);
void guest_port_close(guest_port *port);

scope_endpoint guest_port_endpoint(const guest_port *port);
/* The settings' URL with no final slash, or "". */
const char *guest_port_url(const guest_port *port);
/* The SHA-256 of the certificate, as browsers show it; "" if there is none. */
scope_label guest_port_fingerprint(const guest_port *port);
bool guest_port_is_self_signed(const guest_port *port);
/* Its connections, and what it has refused and dropped by cause. */
json_t *guest_port_status(const guest_port *port);

/* The guest has shown a valid invitation. Call again within each GUEST_LEASE for as long as it may stay. */
void guest_socket_trust(guest_socket *socket);
/* False if it was dropped, which is counted: the socket is closing, or its backlog would pass `most_backlog`. */
bool guest_socket_send(guest_socket *socket, scope_bytes message, bool is_text, size_t most_backlog);

enum { GUEST_SMALL_MESSAGE = 2048, GUEST_MOST_TOGETHER = 2 };

/* Likewise for a few small binary messages, which cost one write. */
bool guest_socket_send_together(guest_socket *socket, const scope_bytes *messages, size_t count);
/* Bytes that wait here. The kernel holds few more that are unsent. */
size_t guest_socket_backlog(const guest_socket *socket);
/* Sends a ping, unless the last is still unanswered or was sent within `interval`. */
void guest_socket_probe(guest_socket *socket, scope_duration interval, scope_time now);
/* How overdue its answer is, by the quickest so far. That counts every queue on the way, a proxy's too. */
scope_duration guest_socket_lag(const guest_socket *socket, scope_time now);
/* `closed` follows. The status is one of RFC 6455, and the reason at most 123 bytes. */
void guest_socket_close(guest_socket *socket, uint16_t status, const char *reason);
scope_endpoint guest_socket_peer(const guest_socket *socket);
