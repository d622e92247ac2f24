/* Named streams, so that a member's sound and pictures travel apart. The stream "" is version 1's plain datagram.
 * A member that does not use this drops the named ones, and so does a manager of version 1 that would relay them. */
#pragma once

#include "libsession/member.h"

enum { SESSION_STREAM_NAME_SIZE = 16 }; /* with the terminator */
enum { SESSION_MAX_FEEDBACK = 512 };    /* bytes */

typedef void session_stream_function(void *context, const session_peer *from, const char *stream, scope_bytes payload);

/* Up to 15 small letters, digits, dots, dashes and underscores. */
bool session_stream_name_is_valid(const char *stream);

/* Takes the name off an opened datagram. False if it is malformed. */
SCOPE_MUST_CHECK bool session_stream_split(session_content content, scope_bytes *payload,
                                           char stream[SESSION_STREAM_NAME_SIZE]);

/* From now on every datagram goes to `take`, with the context of the member's callbacks, and none to `received`. */
void session_member_use_streams(session_member *member, session_stream_function *take);
/* The name must be valid. The results are session_member_send's. */
SCOPE_MUST_CHECK scope_result session_member_send_stream(session_member *member, const char *stream,
                                                         scope_bytes payload, scope_time now);
/* The largest payload of that stream, whose name travels in each datagram. */
size_t session_member_stream_limit(const session_member *member, const char *stream);

/* Feedback is a listener's word to one sender about one stream. It goes by the manager, which bounds its rate, so it
 * needs only the right to listen. It is sent once, and may be lost. */
typedef void session_feedback_function(void *context, const char *stream, scope_bytes feedback);

void session_member_use_feedback(session_member *member, session_feedback_function *take);
/* SCOPE_NOT_READY before JOINED, SCOPE_DENIED without the right to listen, SCOPE_TOO_LARGE above the limit. */
SCOPE_MUST_CHECK scope_result session_member_feed_back(session_member *member, const scope_public_key *sender,
                                                       const char *stream, scope_bytes feedback);
