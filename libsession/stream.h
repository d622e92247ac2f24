/* Named streams, so that a member's sound and pictures travel apart. The stream "" is version 1's plain datagram.
 * A member that does not use this drops the named ones, and so does a manager of version 1 that would relay them. */
#pragma once

#include "libsession/member.h"

enum { SESSION_STREAM_NAME_SIZE = 16 }; /* with the terminator */

typedef void session_stream_function(void *context, const session_peer *from, const char *stream, scope_bytes payload);

/* Up to 15 small letters, digits, dots, dashes and underscores. */
bool session_stream_name_is_valid(const char *stream);

/* From now on every datagram goes to `take`, with the context of the member's callbacks, and none to `received`. */
void session_member_use_streams(session_member *member, session_stream_function *take);
/* The name must be valid. The results are session_member_send's. */
SCOPE_MUST_CHECK scope_result session_member_send_stream(session_member *member, const char *stream,
                                                         scope_bytes payload, scope_time now);
/* The largest payload of that stream, whose name travels in each datagram. */
size_t session_member_stream_limit(const session_member *member, const char *stream);
