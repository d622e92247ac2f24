/* Scopecast for other programs: conditional joins with their data, and closed sessions. See `man libscopecast`.
 *
 * A `scopecast` holds any number of joins and sessions, and runs them on a thread of its own, so they stay alive while
 * the program is busy. All that happens comes out of one queue, through scopecast_next. There are no callbacks.
 *
 * Use a `scopecast` and what it holds from one thread at a time, and not across fork. The library prints nothing, and
 * handles no signal unless it is asked to. It aborts if memory runs out. */
#pragma once

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct scopecast scopecast;
typedef struct scopecast_join scopecast_join;
typedef struct scopecast_session scopecast_session;
typedef struct scopecast_event scopecast_event;

/* The exit statuses of the `scopecast` command. */
typedef enum scopecast_status {
    SCOPECAST_OK = 0,
    SCOPECAST_FAILED = 1,
    SCOPECAST_INVALID = 2,
    SCOPECAST_REFUSED = 3, /* by the join's own conditions */
    SCOPECAST_FORCED_LEAVE = 4,
    SCOPECAST_COST_UNKNOWN = 5,
    SCOPECAST_DENIED = 6,
} scopecast_status;

/* Later releases may add kinds, so pass over those that you do not know. */
typedef enum scopecast_kind {
    SCOPECAST_NOTHING = 0,
    SCOPECAST_WAITING = 1, /* for a cost that fits, or for the chair */
    SCOPECAST_JOINED = 2,
    SCOPECAST_CHANGED = 3, /* a join's cost, or our rights in a session */
    SCOPECAST_DATA = 4,
    SCOPECAST_MESSAGE = 5,
    SCOPECAST_MEMBER_JOINED = 6,
    SCOPECAST_MEMBER_LEFT = 7,
    SCOPECAST_WARNING = 8, /* something is wrong or was lost, and the join or session goes on */
    SCOPECAST_ENDED = 9,   /* the last event of each join and session, whatever went wrong */
    /* These have kinds of their own, so that no program takes them for MESSAGE or DATA by oversight. */
    SCOPECAST_PRIVATE_MESSAGE = 10, /* a line for this member alone */
    SCOPECAST_STREAM_DATA = 11,     /* a datagram of a session's named stream */
} scopecast_kind;

#define SCOPECAST_UNLIMITED 0x7fffffff

const char *scopecast_version(void);

/* NULL, with errno set, if the process is out of descriptors or threads. */
scopecast *scopecast_new(void);
/* Also frees its joins and sessions. Each _free takes NULL. */
void scopecast_free(scopecast *host);
/* From now on SIGINT and SIGTERM make all its joins and sessions leave. For one `scopecast` in a process. */
void scopecast_leave_on_interrupt(scopecast *host);

/* The oldest event, valid until the next call. NULL if none comes within the timeout, or before a signal does.
 * With -1 it waits for ever, and is never NULL. */
const scopecast_event *scopecast_next(scopecast *host, int timeout_ms);
/* For the program's own loop: readable for as long as scopecast_next has an event. Do not read or close it. */
int scopecast_descriptor(const scopecast *host);

/* SCOPECAST_NOTHING for NULL. The other functions need an event. */
scopecast_kind scopecast_event_kind(const scopecast_event *event);
/* Of the join or session that it is about. */
void *scopecast_event_context(const scopecast_event *event);
/* A line for people, or a message's text. It is safe on a terminal, and empty for a datagram. */
const char *scopecast_event_text(const scopecast_event *event);
/* The member who sent, came or went, likewise safe; otherwise empty. */
const char *scopecast_event_name(const scopecast_event *event);
/* A datagram as it was sent, or a message's own bytes. */
const void *scopecast_event_data(const scopecast_event *event, size_t *size);
/* What a player or a file wants of that: MPEG-TS without its RTP header, and anything else whole. */
const void *scopecast_event_payload(const scopecast_event *event, size_t *size);
/* The stream's name for STREAM_DATA; otherwise empty. */
const char *scopecast_event_stream(const scopecast_event *event);
/* When a message was said, in Unix seconds; otherwise 0. */
long long scopecast_event_time(const scopecast_event *event);
/* 1 for a message that was said while this member was away; otherwise 0. */
int scopecast_event_is_backlog(const scopecast_event *event);
/* A join's marginal hop count: the links that carry the channel for this host alone. -1 if it is not known. */
int scopecast_event_mhc(const scopecast_event *event);
/* Why it ENDED. */
scopecast_status scopecast_event_status(const scopecast_event *event);

/* A channel is [SOURCE@]GROUP[:PORT], or a playlist's URL for one; with a port, its data comes as events. A host name
 * is looked up in this call. A missing source is sought by scopecast_join_start, which may then take a few seconds.
 * Never NULL: a wrong channel or setting ends the join, as SCOPECAST_INVALID, when it starts. */
scopecast_join *scopecast_join_new(scopecast *host, const char *channel, void *context);

/* Settings, which must come before the start. */

/* Join only at a cost of at most J links, and leave at more than L. Each is SCOPECAST_UNLIMITED by default. */
void scopecast_join_set_limits(scopecast_join *join, int join_limit, int leave_limit);
/* A whole number or "inf", as a limit. Other text gives one that is invalid. */
int scopecast_parse_limit(const char *text);
/* Leave when more of the packets are lost. */
void scopecast_join_set_max_loss(scopecast_join *join, double percent);
/* When refused or forced out, wait until the cost fits. */
void scopecast_join_set_wait(scopecast_join *join);
/* RTP comes in order and once, and lost packets are asked for again. The deadline is how long one is waited for. */
void scopecast_join_set_no_repair(scopecast_join *join);
void scopecast_join_set_repair_deadline(scopecast_join *join, int milliseconds);
/* Ask the routers for the cost, instead of the source. */
void scopecast_join_set_router_mode(scopecast_join *join);
void scopecast_join_set_interface(scopecast_join *join, const char *name);
/* Get the data through a tunnel to ROUTER[:PORT]. */
void scopecast_join_set_via(scopecast_join *join, const char *router);
/* Ask the server on HOST, which stands in for the source. */
void scopecast_join_set_source_server(scopecast_join *join, const char *host);
/* Expect this key, as `scopecast key` prints it, in place of the one pinned on first use. */
void scopecast_join_set_source_key(scopecast_join *join, const char *key);

void scopecast_join_start(scopecast_join *join);
/* ENDED follows once the source has heard, or has had a second. */
void scopecast_join_leave(scopecast_join *join);
/* Its unread events go with it. Before ENDED, it says goodbye once and does not wait. */
void scopecast_join_free(scopecast_join *join);

/* Applies to the session with this host's identity. Never NULL: a wrong invitation ends it, as SCOPECAST_INVALID. */
scopecast_session *scopecast_session_join(scopecast *host, const char *invitation, const char *name, void *context);
/* One line of chat, with or without its line end, or one datagram. If it is not OK, a WARNING says why. */
scopecast_status scopecast_session_say(scopecast_session *session, const char *line);
scopecast_status scopecast_session_send(scopecast_session *session, const void *data, size_t size);
/* A private line, to the member who is here under exactly the name that scopecast_event_name gives. */
scopecast_status scopecast_session_say_to(scopecast_session *session, const char *name, const char *line);
/* A stream's name is up to 15 small letters, digits, dots, dashes and underscores. */
scopecast_status scopecast_session_send_stream(scopecast_session *session, const char *stream, const void *data,
                                               size_t size);
/* As for a join. */
void scopecast_session_leave(scopecast_session *session);
void scopecast_session_free(scopecast_session *session);

#ifdef __cplusplus
}
#endif
