/* Calls a daemon's API, and waits for the answer: this host's daemon by its Unix socket, or another's by URL. */
#pragma once

#include "apps/print/exit_status.h"
#include "apps/program/setting.h"

#include <jansson.h>

typedef struct http_client http_client;

/* The strings must outlive the client. */
typedef struct http_target {
    const char *daemon;     /* "source" */
    const char *server;     /* a URL, or NULL for the daemon on this host */
    const char *token_file; /* NULL takes the token from SCOPECAST_TOKEN */
    const char *ca_file;    /* NULL trusts the system's authorities */
} http_target;

/* --server, --token-file and --ca-file, for an http_target. */
extern const setting http_target_flags[];

/* Never NULL: a wrong target fails the first call. */
http_client *http_client_new(const http_target *target);
void http_client_free(http_client *client);

/* In a path, each %s stands for a string that is then escaped; there is no other conversion.
 * These return the answer, or NULL on failure. */
#define HTTP_PATH(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

/* Takes the reference to `body`, which may be NULL. */
HTTP_PATH(4) json_t *http_client_call(http_client *client, const char *method, json_t *body, const char *path, ...);
/* Gets every page, and joins their arrays called `member`. */
HTTP_PATH(3) json_t *http_client_list(http_client *client, const char *member, const char *path, ...);

/* Borrows the event. False stops following. It may make calls with the same client. */
typedef bool http_event_handler(void *context, json_t *event);

/* Follows an event stream. The first event is "hello": nothing that happens after it is missed. A "heartbeat" comes
 * every few seconds.
 * True if the handler, SIGINT or SIGTERM ended it. */
HTTP_PATH(4)
bool http_client_follow(http_client *client, http_event_handler *handler, void *context, const char *path, ...);

/* About the last failure: a line for people, the HTTP status (0 if there was no answer), and the exit status. */
const char *http_client_error(const http_client *client);
int http_client_status(const http_client *client);
exit_status http_client_exit_status(const http_client *client);

/* Logs the last failure as the command's error, and returns its exit status. */
exit_status http_client_report(const http_client *client);

/* These ask about this host. A daemon that is present may be another user's, which a call will explain. */
bool http_daemon_is_running(const char *daemon);
bool http_daemon_is_present(const char *daemon);
