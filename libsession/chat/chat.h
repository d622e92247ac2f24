/* Chat: the words that the manager, its members and its storage share.
 *
 * A line goes to the manager, which checks the session's rule, numbers the line, stores it and only then hands it on.
 * So everyone sees one order, and whoever missed a line is given it later. */
#pragma once

#include "libsession/session.h"

enum { SESSION_CHAT_MAX_TEXT = SESSION_MAX_MTU };

/* The name under which a member of version 1 is given the lines of those who may not send. No person gets it. */
#define SESSION_CHAT_HERALD "(chat)"

/* Who may type. A disabled member never does. */
typedef enum session_typists {
    SESSION_TYPISTS_SENDERS, /* those who may send media */
    SESSION_TYPISTS_EVERYONE,
    SESSION_TYPISTS_CHAIRS,
} session_typists;

/* Which earlier lines a member is given. */
typedef enum session_backlog {
    SESSION_BACKLOG_OWN, /* those said while it had the right to listen */
    SESSION_BACKLOG_ALL,
} session_backlog;

/* Zeroed, they are the defaults. */
typedef struct session_chat_rules {
    session_typists typists;
    session_backlog backlog;
    bool kept; /* the transcript outlasts the session */
} session_chat_rules;

/* By value, and ended by NULL. */
extern const char *const session_typists_names[];
extern const char *const session_backlog_names[];

typedef struct session_line {
    uint32_t number; /* its place in the one order; 0 if it is provisional, or the manager numbers no lines */
    int64_t time;    /* Unix seconds, by the manager's clock if the line has a number */
    scope_public_key author;
    const char *from; /* the author's name */
    const char *to;   /* the name of a private line's one reader; otherwise NULL */
    scope_bytes text; /* the author's own bytes, which may be anything */

    bool own;         /* this run of ours said it */
    bool backlog;     /* it was said while we were away */
    bool after_gap;   /* earlier lines were ours to read, but the manager no longer has them */
    bool provisional; /* it came straight from its author, because the manager is silent */
    bool confirms;    /* we were given it before, as provisional */
} session_line;

/* Why a line that was queued has not been sent. */
typedef enum session_refusal {
    SESSION_REFUSAL_NONE,
    SESSION_REFUSAL_RULE,       /* its author may not type */
    SESSION_REFUSAL_NO_READER,  /* it is private, and its reader is no member with the right to listen */
    SESSION_REFUSAL_OLD_READER, /* it is private, and its reader's program or the manager's knows no private lines */
    SESSION_REFUSAL_GONE,       /* our run ended before the manager had answered */
    SESSION_REFUSAL_TOO_LARGE,  /* the path's limit fell while it waited */
} session_refusal;

bool session_chat_may_type(session_typists typists, session_status status, bool is_chair);
/* A line's text as UTF-8 with no NUL, which the caller frees. Control characters stay, so it is not for a terminal. */
char *session_chat_text(scope_bytes text);
/* One word for programs, and a clause for people that follows "a line was not sent, because". */
const char *session_refusal_name(session_refusal refusal);
const char *session_refusal_reason(session_refusal refusal);
