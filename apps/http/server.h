/* The HTTP/JSON API that every daemon serves: on a Unix socket in the state folder, where the file's mode decides who
 * may call, and on TCP if asked, where a bearer token does.
 *
 * A daemon adds services: tables of routes, with its share of the status and of the metrics. The server itself answers
 * status, metrics, events, routes and console. Everything here runs on the daemon's event loop. */
#pragma once

#include "apps/http/metrics.h"
#include "apps/http/request.h"
#include "apps/program/setting.h"

struct event_base;

typedef struct http_server http_server;

/* Each role may do all that the roles before it may. */
typedef enum http_role {
    HTTP_ROLE_PUBLIC,
    HTTP_ROLE_VIEWER,
    HTTP_ROLE_ADMIN,
    HTTP_ROLE_LOCAL, /* a caller on the Unix socket */
} http_role;

typedef struct http_route {
    const char *method;
    const char *path; /* "/api/v1/sessions/{name}": a word in braces matches one segment */
    http_role role;
    void (*handle)(void *context, http_request *request);
} http_route;

typedef struct http_service {
    const http_route *routes; /* must outlive the server */
    size_t route_count;
    void (*status)(void *context, json_t *status);         /* adds members; may be NULL */
    void (*metrics)(void *context, http_metrics *metrics); /* may be NULL */
    void *context;
} http_service;

typedef struct http_settings {
    scope_endpoint tcp;      /* no address: the Unix socket alone */
    const char *certificate; /* PEM files; both or neither, and needed unless `tcp` is on loopback */
    const char *private_key;
} http_settings;

/* For an http_settings: a daemon's flags, and the keys of its [http] section. */
extern const setting http_flags[], http_config_keys[];

/* These two log the reason when they fail. `daemon`, such as "source", names the socket and must outlive the server. */
SCOPE_MUST_CHECK bool http_settings_check(const http_settings *settings);
http_server *http_server_open(struct event_base *base, const char *daemon, const http_settings *settings);
/* Reads the certificate again, for new connections. Warns of a change that needs a restart. */
void http_server_reload(http_server *server, const http_settings *settings);
void http_server_close(http_server *server);

/* Copies the service. */
void http_server_add(http_server *server, const http_service *service);

/* Whether anyone follows /api/v1/events; if not, an event need not be built. */
bool http_server_has_subscribers(const http_server *server);
/* Sends an object with an "event" member to the subscribers, and takes the reference. */
void http_server_publish(http_server *server, json_t *event);

const char *http_role_text(http_role role);
