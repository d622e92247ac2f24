#include "libsession/member/private.h"

#include <assert.h>
#include <string.h>

bool session_stream_name_is_valid(const char *stream)
{
    size_t length = strspn(stream, "abcdefghijklmnopqrstuvwxyz0123456789.-_");
    return length < SESSION_STREAM_NAME_SIZE && stream[length] == '\0';
}

void session_member_use_streams(session_member *member, session_stream_function *take)
{
    member->take_stream = take;
}

size_t session_member_stream_limit(const session_member *member, const char *stream)
{
    size_t limit = session_member_payload_limit(member), overhead = *stream ? 1 + strlen(stream) : 0;
    return limit > overhead ? limit - overhead : 0;
}

scope_result session_member_send_stream(session_member *member, const char *stream, scope_bytes payload, scope_time now)
{
    assert(session_stream_name_is_valid(stream));
    if (!*stream)
        return session_traffic_send(member, SESSION_DATAGRAM, payload, now);
    uint8_t buffer[SESSION_MAX_DATAGRAM];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    scope_write_u8(&out, (uint8_t)strlen(stream));
    scope_write_bytes(&out, stream, strlen(stream));
    scope_write_bytes(&out, payload.data, payload.size);
    return out.failed ? SCOPE_TOO_LARGE
                      : session_traffic_send(member, SESSION_NAMED_DATAGRAM, scope_writer_bytes(&out), now);
}

bool session_stream_split(session_content content, scope_bytes *payload, char stream[SESSION_STREAM_NAME_SIZE])
{
    memset(stream, 0, SESSION_STREAM_NAME_SIZE);
    if (content != SESSION_NAMED_DATAGRAM)
        return true;
    scope_reader in = scope_reader_over(*payload);
    size_t length = scope_read_u8(&in);
    scope_read_bytes(&in, stream, SCOPE_MIN(length, (size_t)SESSION_STREAM_NAME_SIZE - 1));
    *payload = scope_read_rest(&in);
    return !in.failed && length > 0 && length == strlen(stream) && session_stream_name_is_valid(stream);
}

bool session_streams_take(session_member *member, const session_peer *from, session_content content,
                          scope_bytes payload)
{
    char stream[SESSION_STREAM_NAME_SIZE];
    if (!session_stream_split(content, &payload, stream))
        return false;
    if (member->take_stream)
        member->take_stream(member->callbacks.context, from, stream, payload);
    else if (content == SESSION_DATAGRAM)
        member->callbacks.received(member->callbacks.context, from, content, payload);
    return member->take_stream || content == SESSION_DATAGRAM;
}

void session_member_use_feedback(session_member *member, session_feedback_function *take)
{
    member->take_feedback = take;
}

scope_result session_member_feed_back(session_member *member, const scope_public_key *sender, const char *stream,
                                      scope_bytes feedback)
{
    assert(session_stream_name_is_valid(stream));
    if (!member->joined || member->finished)
        return SCOPE_NOT_READY;
    if (!session_status_may_receive(member->self.status))
        return SCOPE_DENIED;
    if (feedback.size > SESSION_MAX_FEEDBACK)
        return SCOPE_TOO_LARGE;
    session_link_message message = {.type = SESSION_LINK_FEEDBACK, .feedback = {*sender, .bytes = feedback}};
    memcpy(message.feedback.stream, stream, strlen(stream));
    session_connection_send(member, &message);
    return SCOPE_OK;
}
