#include "apps/library/runner.h"
#include "libscope/base/memory.h"
#include "libscope/base/text.h"
#include "libsession/host/participant.h"

#include <stdio.h>
#include <string.h>

/* Saying never blocks, so a program may hand over a whole file at once. */
enum { MOST_QUEUED_LINES = 100000 };

struct scopecast_session {
    library_part part;
    session_participant *engine; /* until the end */
};

static void tell(void *session, scopecast_kind kind, const char *text, const char *name)
{
    library_part_tell(session, &(library_news){kind, text, name});
}

static void tell_of(void *session, scopecast_kind kind, const session_peer *peer, const char *what)
{
    char text[SESSION_NAME_SIZE + 16];
    snprintf(text, sizeof text, "%s %s", peer->name, what);
    tell(session, kind, text, peer->name);
}

static void tell_present(scopecast_session *session)
{
    const session_member *member = session_participant_member(session->engine);
    size_t position = 0;
    for (const session_peer *peer; (peer = session_member_next_peer(member, &position));)
        tell_of(session, SCOPECAST_MEMBER_JOINED, peer, "is here");
}

static void on_event(void *context, const session_event *event)
{
    char text[64];
    switch (event->kind) {
    case SESSION_EVENT_WAITING:
        tell(context, SCOPECAST_WAITING, "waiting for the chair", NULL);
        break;
    case SESSION_EVENT_JOINED:
        snprintf(text, sizeof text, "joined as %s", session_status_name(event->peer->status));
        tell(context, SCOPECAST_JOINED, text, NULL);
        tell_present(context);
        if (!session_member_chat_is_numbered(session_participant_member(((scopecast_session *)context)->engine)))
            tell(context, SCOPECAST_WARNING, "the manager is of an earlier version, so chat may lose lines", NULL);
        break;
    case SESSION_EVENT_STATUS:
        snprintf(text, sizeof text, "now %s", session_status_name(event->peer->status));
        tell(context, SCOPECAST_CHANGED, text, NULL);
        break;
    case SESSION_EVENT_PEER_JOINED:
        tell_of(context, SCOPECAST_MEMBER_JOINED, event->peer, "joined");
        break;
    case SESSION_EVENT_PEER_LEFT:
        tell_of(context, SCOPECAST_MEMBER_LEFT, event->peer, "left");
        break;
    case SESSION_EVENT_UNREACHABLE:
        tell(context, SCOPECAST_WARNING, "the manager does not answer; still trying", NULL);
        break;
    default: /* the path and the others' rights are no part of this face */
        break;
    }
}

static void on_streamed(void *context, const session_peer *from, const char *stream, scope_bytes payload)
{
    library_part_tell(context, &(library_news){*stream ? SCOPECAST_STREAM_DATA : SCOPECAST_DATA, .name = from->name,
                                               .data = payload, .payload = payload, .stream = stream});
}

/* The manager keeps a line until the program has room for it. */
static bool on_line(void *context, const session_line *line)
{
    library_part *part = context;
    if (line->number != 0 && !library_queue_has_room(&part->host->queue, &part->sender))
        return false;
    if (line->after_gap)
        tell(context, SCOPECAST_WARNING, "some earlier lines are no longer kept", NULL);
    if (line->own || line->confirms)
        return true;
    char *text = session_chat_text(line->text);
    library_part_tell(part, &(library_news){line->to ? SCOPECAST_PRIVATE_MESSAGE : SCOPECAST_MESSAGE, text, line->from,
                                            line->text, line->text, .time = line->time, .is_backlog = line->backlog});
    free(text);
    return true;
}

static void on_unsent(void *context, session_refusal refusal, __attribute__((unused)) scope_bytes line)
{
    char text[160];
    snprintf(text, sizeof text, "not sent: %s", session_refusal_reason(refusal));
    tell(context, SCOPECAST_WARNING, text, NULL);
}

static void on_finished(void *context, const session_ending *ending)
{
    static const scopecast_status statuses[] = {[SESSION_ENDING_DONE] = SCOPECAST_OK,
                                                [SESSION_ENDING_DENIED] = SCOPECAST_DENIED,
                                                [SESSION_ENDING_FAILED] = SCOPECAST_FAILED};
    library_part_end(context, statuses[ending->kind], ending->reason);
}

static void leave(library_part *part)
{
    scopecast_session *session = (scopecast_session *)part;
    if (session->engine)
        session_participant_leave(session->engine);
}

static void stop(library_part *part)
{
    scopecast_session *session = (scopecast_session *)part;
    if (session->engine)
        session_participant_free(session->engine);
    session->engine = NULL;
}

scopecast_session *scopecast_session_join(scopecast *host, const char *text, const char *name, void *context)
{
    scopecast_session *session = SCOPE_NEW(scopecast_session);
    session->part = (library_part){host, leave, stop, {context}};
    library_part_add(&session->part);
    session_invitation invitation;
    session_participant_settings settings = {&invitation, &host->keys.identity, name,
                                             .chat.most_queued = MOST_QUEUED_LINES};
    session_participant_callbacks callbacks = {.context = session,
                                               .event = on_event,
                                               .streamed = on_streamed,
                                               .finished = on_finished,
                                               .line = on_line,
                                               .unsent = on_unsent};
    const char *problem;
    char line[256];

    library_enter(host);
    if (!session_invitation_parse(text, &invitation, &problem)) {
        snprintf(line, sizeof line, "the invitation %s", problem);
        library_part_end(&session->part, SCOPECAST_INVALID, line);
    } else if (!*name || strlen(name) >= SESSION_NAME_SIZE || !scope_text_is_utf8(name, strlen(name))) {
        library_part_end(&session->part, SCOPECAST_INVALID, "a name is 1 to 95 bytes of UTF-8");
    } else if (library_part_prepare(&session->part)) {
        session->engine = session_participant_new(host->loop, &settings, &callbacks);
    }
    library_exit(host);
    return session;
}

static scopecast_status judge_sending(scopecast_session *session, scope_result result)
{
    if (result == SCOPE_OK)
        return SCOPECAST_OK;
    tell(session, SCOPECAST_WARNING,
         result == SCOPE_DENIED      ? "not sent: the chair has not given this member the right"
         : result == SCOPE_TOO_LARGE ? "not sent: it does not fit one datagram"
         : result == SCOPE_NOT_READY ? "not sent: this member has not joined yet"
         : result == SCOPE_NOT_FOUND ? "not sent: no member of that name is here"
                                     : "not sent: too much is waiting to go",
         NULL);
    return result == SCOPE_DENIED ? SCOPECAST_DENIED : SCOPECAST_FAILED;
}

/* By the name that the program was given. NULL unless exactly one has it. */
static const session_peer *find_peer(const session_member *member, const char *name)
{
    const session_peer *found = NULL;
    size_t position = 0, matches = 0;
    for (const session_peer *peer; (peer = session_member_next_peer(member, &position));) {
        char *shown = scope_text_printable(peer->name);
        if (strcmp(shown, name) == 0) {
            found = peer;
            matches++;
        }
        free(shown);
    }
    return matches == 1 ? found : NULL;
}

/* To everyone if `name` is NULL. */
static scope_result say(session_participant *engine, const char *name, const char *line)
{
    size_t length = strlen(line);
    while (length > 0 && strchr("\r\n", line[length - 1]))
        length--;
    const session_peer *to = name ? find_peer(session_participant_member(engine), name) : NULL;
    if (name && !to)
        return SCOPE_NOT_FOUND;
    return session_participant_say(engine, to ? &to->key : NULL, (scope_bytes){(const uint8_t *)line, length});
}

static scopecast_status send_line(scopecast_session *session, const char *name, const char *line)
{
    library_enter(session->part.host);
    scopecast_status status =
        session->engine ? judge_sending(session, say(session->engine, name, line)) : SCOPECAST_FAILED;
    library_exit(session->part.host);
    return status;
}

scopecast_status scopecast_session_say(scopecast_session *session, const char *line)
{
    return send_line(session, NULL, line);
}

scopecast_status scopecast_session_say_to(scopecast_session *session, const char *name, const char *line)
{
    return send_line(session, name ? name : "", line); /* a missing name must not make the line public */
}

scopecast_status scopecast_session_send_stream(scopecast_session *session, const char *stream, const void *data,
                                               size_t size)
{
    library_enter(session->part.host);
    scopecast_status status = session->engine ? SCOPECAST_INVALID : SCOPECAST_FAILED;
    scope_bytes payload = {data, size};
    if (session->engine && session_stream_name_is_valid(stream))
        status = judge_sending(session, session_participant_send_stream(session->engine, stream, payload));
    else if (session->engine)
        tell(session, SCOPECAST_WARNING,
             "not sent: a stream's name is up to 15 small letters, digits, dots, dashes and underscores", NULL);
    library_exit(session->part.host);
    return status;
}

scopecast_status scopecast_session_send(scopecast_session *session, const void *data, size_t size)
{
    return scopecast_session_send_stream(session, "", data, size);
}

void scopecast_session_leave(scopecast_session *session)
{
    library_part_leave(&session->part);
}

void scopecast_session_free(scopecast_session *session)
{
    library_part_free((library_part *)session);
}
