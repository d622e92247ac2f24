/* A whole member on the caller's loop: member.h's protocol, with a clock, a carrier and a queue of requests. A process
 * may hold any number, each with its own identity.
 *
 * Callbacks come only from the loop, and may call any function here. Only `finished` may free the participant. */
#pragma once

#include "libsession/chat/member.h"
#include "libsession/host/drops.h"
#include "libsession/invitation.h"
#include "libsession/stream.h"

struct event_base;

typedef struct session_participant session_participant;

typedef struct session_participant_settings {
    const session_invitation *invitation; /* these three are copied */
    const scope_identity *identity;
    const char *name;       /* UTF-8; the manager may shorten it, or add a number */
    bool tunnel;            /* never use multicast */
    scope_duration timeout; /* for the manager's first answer; 0 means 10 s */
    session_chat_settings chat;
    session_hosting hosting;
} session_participant_settings;

typedef enum session_ending_kind {
    SESSION_ENDING_DONE,   /* we left, or the session ended */
    SESSION_ENDING_DENIED, /* denied or removed by the other side */
    SESSION_ENDING_FAILED,
} session_ending_kind;

typedef struct session_ending {
    session_ending_kind kind;
    const char *event;  /* one word for programs, such as "removed"; NULL if the manager was never reached */
    const char *cause;  /* a second, such as "full"; may be NULL */
    const char *reason; /* a sentence for people; unless DONE, it says what to do next */
} session_ending;

typedef struct session_participant_callbacks {
    void *context;
    /* As in member.h, but never FINISHED. */
    void (*event)(void *context, const session_event *event);
    void (*received)(void *context, const session_peer *from, session_content content, scope_bytes payload);
    /* Once for each request. `problem` is NULL, or says why there is no reply. May be NULL if we make no request. */
    void (*answered)(void *context, void *asker, scope_bytes reply, const char *problem);
    /* Once, and the last. */
    void (*finished)(void *context, const session_ending *ending);
    session_drop_function *dropped; /* may be NULL */
    /* As in session_chat_callbacks, and every line has a time. Without `line`, chat is plain data for `received`. */
    bool (*line)(void *context, const session_line *line);
    void (*unsent)(void *context, session_refusal refusal, scope_bytes text);
    void (*drained)(void *context);
    session_stream_function *streamed;   /* if given, it takes every datagram in place of `received` */
    session_feedback_function *fed_back; /* may be NULL */
    /* If given, no socket is opened: the manager is in this process, and answers through _receive. */
    void (*carry)(void *context, scope_bytes datagram);
} session_participant_callbacks;

/* Never NULL: a failure to start is an ending like any other. */
session_participant *session_participant_new(struct event_base *loop, const session_participant_settings *settings,
                                             const session_participant_callbacks *callbacks);
/* Tells nobody, so the others see us time out unless we have left. */
void session_participant_free(session_participant *participant);

/* `finished` follows when the manager has heard, or at once if this is called again. */
void session_participant_leave(session_participant *participant);
/* The results are session_member_send's. */
SCOPE_MUST_CHECK scope_result session_participant_send(session_participant *participant, session_content content,
                                                       scope_bytes payload);
SCOPE_MUST_CHECK scope_result session_participant_send_stream(session_participant *participant, const char *stream,
                                                              scope_bytes payload);
SCOPE_MUST_CHECK scope_result session_participant_feed_back(session_participant *participant,
                                                            const scope_public_key *sender, const char *stream,
                                                            scope_bytes feedback);
/* For one that has `carry`. Not from within any of its callbacks. */
void session_participant_receive(session_participant *participant, scope_bytes datagram);
/* As session_member_say. */
SCOPE_MUST_CHECK scope_result session_participant_say(session_participant *participant, const scope_public_key *to,
                                                      scope_bytes text);
/* Queues a request to the manager. Returns NULL, or why it was not queued. */
SCOPE_MUST_CHECK const char *session_participant_request(session_participant *participant, scope_bytes request,
                                                         void *asker);

/* Answers each queued request with a problem, for an owner who cannot wait for `finished`. */
void session_participant_abandon_requests(session_participant *participant);

/* For whoever brings us data or takes it on, to count what it drops. */
session_drops *session_participant_drops(session_participant *participant);
/* For member.h's questions: who we are, who else is here, the path and its limit. */
const session_member *session_participant_member(const session_participant *participant);
