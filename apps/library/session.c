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

static void on_received(void *context, const session_peer *from, __attribute__((unused)) session_content content,
                        scope_bytes payload)
{
    library_part_tell(context,
                      &(library_news){SCOPECAST_DATA, .name = from->name, .data = payload, .payload = payload});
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
    library_part_tell(part, &(library_news){SCOPECAST_MESSAGE, text, line->from, line->text, line->text});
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
                                               .received = on_received,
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

static scopecast_status send_content(scopecast_session *session, session_content content, scope_bytes payload)
{
    library_enter(session->part.host);
    bool ended = !session->engine;
    scope_result result = ended ? SCOPE_NOT_READY : session_participant_send(session->engine, content, payload);
    if (result != SCOPE_OK && !ended) {
        tell(session, SCOPECAST_WARNING,
             result == SCOPE_DENIED      ? "not sent: the chair has not given this member the right"
             : result == SCOPE_TOO_LARGE ? "not sent: it does not fit one datagram"
             : result == SCOPE_NOT_READY ? "not sent: this member has not joined yet"
                                         : "not sent: too much is waiting to go",
             NULL);
    }
    library_exit(session->part.host);
    return result == SCOPE_OK ? SCOPECAST_OK : result == SCOPE_DENIED ? SCOPECAST_DENIED : SCOPECAST_FAILED;
}

scopecast_status scopecast_session_say(scopecast_session *session, const char *line)
{
    size_t length = strlen(line);
    while (length > 0 && strchr("\r\n", line[length - 1]))
        length--;
    return send_content(session, SESSION_CHAT, (scope_bytes){(const uint8_t *)line, length});
}

scopecast_status scopecast_session_send(scopecast_session *session, const void *data, size_t size)
{
    return send_content(session, SESSION_DATAGRAM, (scope_bytes){data, size});
}

void scopecast_session_leave(scopecast_session *session)
{
    library_part_leave(&session->part);
}

void scopecast_session_free(scopecast_session *session)
{
    library_part_free((library_part *)session);
}
