/* A member's side of chat. A member that does not use it sends and receives lines as plain data, as version 1 did. */
#pragma once

#include "libsession/chat/chat.h"
#include "libsession/member.h"

enum { SESSION_CHAT_WINDOW = 256 }; /* lines on their way to the manager */

typedef struct session_chat_settings {
    bool from_start;    /* the backlog is all that this member may read, and not only what its earlier runs missed */
    size_t most_queued; /* of our lines that the manager has not settled; 0 for SESSION_CHAT_WINDOW */
} session_chat_settings;

/* Callbacks may call session_member_say. */
typedef struct session_chat_callbacks {
    void *context;
    /* Each line once, in order, our own included if they have numbers, and none before JOINED. A reader that is full
     * returns false: a line with a number is then offered again later, and any other is counted as dropped. */
    bool (*line)(void *context, const session_line *line);
    void (*unsent)(void *context, session_refusal refusal, scope_bytes text);
    /* There is room again after SCOPE_FULL. May be NULL. */
    void (*drained)(void *context);
} session_chat_callbacks;

/* Call it before the member first advances. `received` is then given no chat. */
void session_member_use_chat(session_member *member, const session_chat_settings *settings,
                             const session_chat_callbacks *callbacks);

/* Queues a line, which is private unless `to` is NULL. It outlasts loss and a restart of the manager, and a leave waits
 * for it; or else `unsent` says why not. The results are session_member_send's, and SCOPE_FULL until `drained`. */
SCOPE_MUST_CHECK scope_result session_member_say(session_member *member, const scope_public_key *to, scope_bytes text,
                                                 scope_time now);

/* For an owner who cannot wait for FINISHED: each line that is not settled goes to `unsent`. */
void session_member_abandon_lines(session_member *member);

/* These two hold from JOINED on. A manager of version 1 numbers no lines, so they may be lost or out of order. */
bool session_member_chat_is_numbered(const session_member *member);
bool session_member_may_type(const session_member *member);
