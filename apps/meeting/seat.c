/* A guest's member lasts as long as its WebSocket, and the next one has the same key. The user's own member outlasts
 * its pages, so its chat is kept for them. */
#include "apps/meeting/private.h"

#include "apps/api/ask.h"
#include "libscope/base/memory.h"
#include "libsession/wire/web.h"

#include <string.h>

enum { MOST_KEPT_LINES = 10000, CHAT_BACKLOG = 64 << 10 };

static const session_ending replaced = {SESSION_ENDING_FAILED, "left", "replaced",
                                        "you have joined again in another tab or window"};

static bool is_own(const meeting_seat *seat)
{
    return seat == seat->room->own;
}

static bool has_room_for_chat(const meeting_browser *browser)
{
    return browser && browser->standing && !browser->is_closing && guest_socket_backlog(browser->socket) < CHAT_BACKLOG;
}

/* What the page is told */

static json_t *standing_of(const meeting_seat *seat)
{
    if (!seat->participant || seat->is_waiting)
        return json_pack("{ss ss}", "type", "waiting", "for", seat->participant ? "chair" : "lender");
    if (!seat->has_joined)
        return NULL;
    const session_member *member = session_participant_member(seat->participant);
    return json_pack("{ss si ss ss sb si sb}", "type", "you", "id", seat->person->id, "name",
                     session_member_self(member)->name, "status", session_status_name(seat->status), "may_type",
                     session_member_may_type(member), "limit",
                     (int)session_member_stream_limit(member, session_medium_name(SESSION_SCREEN)), "unreachable",
                     seat->is_unreachable);
}

static void tell_kept_lines(const meeting_room *room, meeting_browser *browser)
{
    browser->next_line = SCOPE_MAX(browser->next_line, room->lines_spent);
    while (browser->next_line - room->lines_spent < json_array_size(room->lines) && has_room_for_chat(browser))
        meeting_browser_tell(browser,
                             json_incref(json_array_get(room->lines, browser->next_line++ - room->lines_spent)));
}

static void start_guest(meeting_seat *seat);

void meeting_seat_update(meeting_seat *seat)
{
    meeting_browser *browser = seat->browser;
    if (!browser)
        return;
    if (!seat->participant && (!seat->room->own || seat->room->roll.may_lend))
        start_guest(seat);
    json_auto_t *standing = standing_of(seat);
    char *text = standing ? json_dumps(standing, JSON_COMPACT) : NULL;
    if (text && (!browser->standing || strcmp(text, browser->standing) != 0))
        meeting_browser_tell_text(browser, text);
    free(browser->standing);
    browser->standing = text;
    if (is_own(seat))
        tell_kept_lines(seat->room, browser);
}

/* The member's callbacks */

static void on_event(void *context, const session_event *event)
{
    meeting_seat *seat = context;
    meeting_room *room = seat->room;
    const session_member *member = session_participant_member(seat->participant);
    session_event_kind kind = event->kind;
    if (kind == SESSION_EVENT_WAITING || kind == SESSION_EVENT_JOINED) {
        seat->is_waiting = kind == SESSION_EVENT_WAITING;
        seat->has_joined = kind == SESSION_EVENT_JOINED;
        meeting_browser_trust(seat->browser);
    }
    if (kind == SESSION_EVENT_UNREACHABLE || kind == SESSION_EVENT_REACHABLE)
        seat->is_unreachable = kind == SESSION_EVENT_UNREACHABLE;
    seat->status = session_member_self(member)->status;

    if (is_own(seat)) {
        const session_peer *peer = NULL;
        for (size_t at = 0; kind == SESSION_EVENT_JOINED && (peer = session_member_next_peer(member, &at));)
            meeting_people_place(room, peer, true);
        if (seat->has_joined)
            meeting_people_place(room, event->peer, kind != SESSION_EVENT_PEER_LEFT);
        meeting_roll_hasten(room);
        room->member.event(room->member.context, event);
    }
    meeting_seat_update(seat);
}

static json_t *line_message(const session_line *line)
{
    char *text = session_chat_text(line->text);
    json_t *message = json_pack("{ss sI sI ss ss ss* sb sb sb sb sb}", "type", "line", "number",
                                (json_int_t)line->number, "time", (json_int_t)line->time, "from", line->from, "text",
                                text, "to", line->to, "own", line->own, "backlog", line->backlog, "after_gap",
                                line->after_gap, "provisional", line->provisional, "confirms", line->confirms);
    free(text);
    return message;
}

static bool on_line(void *context, const session_line *line)
{
    meeting_seat *seat = context;
    meeting_room *room = seat->room;
    if (!is_own(seat) && !has_room_for_chat(seat->browser))
        return false;
    json_t *message = line_message(line);
    if (scope_public_key_equal(&line->author, &seat->identity.public_key))
        json_object_set_new(message, "own", json_true());
    if (!is_own(seat)) {
        meeting_browser_tell(seat->browser, message);
        return true;
    }
    json_array_append_new(room->lines, message);
    if (json_array_size(room->lines) > MOST_KEPT_LINES) {
        json_array_remove(room->lines, 0);
        json_object_set_new(json_array_get(room->lines, 0), "after_gap", json_true());
        room->lines_spent++;
    }
    meeting_seat_update(seat);
    return true;
}

static void tell_unsent(meeting_seat *seat, scope_bytes line, const char *reason)
{
    char *text = session_chat_text(line);
    meeting_browser_tell(seat->browser, json_pack("{ss ss ss}", "type", "unsent", "text", text, "reason", reason));
    free(text);
}

static void on_unsent(void *seat, session_refusal refusal, scope_bytes text)
{
    tell_unsent(seat, text, session_refusal_reason(refusal));
}

static void on_streamed(void *context, const session_peer *from, const char *stream, scope_bytes payload)
{
    meeting_room_hear(((meeting_seat *)context)->room, from, stream, payload);
}

static void on_dropped(void *context, const session_drop *drop)
{
    const meeting_member *member = &((meeting_seat *)context)->room->member;
    if (member->dropped)
        member->dropped(member->context, drop);
}

/* With no event the manager never answered, and the page may try again. */
static void on_finished(void *context, const session_ending *ending)
{
    meeting_seat *seat = context;
    meeting_room *room = seat->room;
    bool is_replaced = ending->cause && strcmp(ending->cause, replaced.cause) == 0;
    meeting_browser_close(seat->browser, is_replaced ? &replaced : ending->event ? ending : NULL);
    seat->has_joined = false;
    if (is_own(seat))
        room->member.finished(room->member.context, ending);
    else
        meeting_seat_free(seat);
}

/* Life */

static void start(meeting_seat *seat, session_participant_settings settings)
{
    session_participant_callbacks callbacks = {.context = seat,
                                               .event = on_event,
                                               .answered = member_take_answer,
                                               .finished = on_finished,
                                               .dropped = on_dropped,
                                               .line = on_line,
                                               .unsent = on_unsent,
                                               .streamed = on_streamed,
                                               .fed_back = meeting_media_take_feedback,
                                               .carry = seat->room->manager.receive ? meeting_inside_carry : NULL};
    settings.chat.from_start = true;
    seat->participant = session_participant_new(seat->room->loop, &settings, &callbacks);
}

static void start_guest(meeting_seat *seat)
{
    const meeting_room *room = seat->room;
    session_invitation invitation = room->invitation;
    memcpy(invitation.ticket, seat->ticket, sizeof invitation.ticket);
    session_participant_settings settings = {&invitation, &seat->identity, seat->name, .tunnel = true,
                                             .hosting.is_hosted = true};
    if (room->own)
        settings.hosting = session_hosting_lend(&room->identity, &room->id, &seat->identity.public_key);
    start(seat, settings);
}

/* Someone else has its key now, or nobody. */
static void give_up(meeting_seat *seat)
{
    meeting_media_show(seat, NULL);
    if (seat->person)
        seat->person->seat = NULL;
    seat->person = NULL;
}

static meeting_seat *new_seat(meeting_room *room, const scope_identity *identity, const char *name)
{
    meeting_person *person = meeting_people_enter(room, &identity->public_key);
    meeting_seat *earlier = person->seat;
    if (earlier) {
        meeting_browser_close(earlier->browser, &replaced);
        meeting_seat_vacate(earlier);
    }
    meeting_seat *seat = person->seat = SCOPE_NEW(meeting_seat);
    *seat = (meeting_seat){.room = room, .person = person, .identity = *identity};
    snprintf(seat->name, sizeof seat->name, "%s", name);
    scope_list_append(&room->seats, &seat->node);
    return seat;
}

meeting_seat *meeting_seat_new_own(meeting_room *room, const session_participant_settings *settings)
{
    meeting_seat *seat = new_seat(room, settings->identity, settings->name);
    memcpy(seat->person->name, seat->name, sizeof seat->name);
    start(seat, *settings);
    return seat;
}

/* Only this host can derive it, so a browser's secret is of no use at another. Nor does it link two sessions. */
static scope_identity derive_identity(const meeting_room *room, const scope_key *secret)
{
    scope_key key;
    scope_hash(&key, sizeof key, secret, room->own ? "scopecast lent guest" : "scopecast guest",
               (scope_bytes){room->identity.secret, sizeof room->identity.secret});
    key = scope_key_derive(&key, "scopecast guest's session", (scope_bytes){room->id.bytes, sizeof room->id.bytes});
    scope_identity identity = scope_identity_from_seed(&key);
    scope_secret_erase(&key, sizeof key);
    return identity;
}

meeting_seat *meeting_seat_new_guest(meeting_room *room, const meeting_message *hello, const uint8_t *ticket,
                                     scope_endpoint from)
{
    scope_identity identity = derive_identity(room, &hello->secret);
    meeting_seat *seat = new_seat(room, &identity, hello->name);
    scope_secret_erase(&identity, sizeof identity);
    memcpy(seat->ticket, ticket, sizeof seat->ticket);
    seat->endpoint = session_hosted_endpoint(from);
    while (scope_map_find(&room->seats_by_endpoint, &seat->endpoint))
        seat->endpoint.port++;
    scope_map_insert(&room->seats_by_endpoint, seat);
    return seat;
}

void meeting_seat_take(meeting_seat *seat, meeting_browser *browser)
{
    meeting_room *room = seat->room;
    meeting_browser_close(seat->browser, &replaced);
    meeting_media_show(seat, NULL);
    seat->browser = browser;
    seat->visits++;
    browser->seat = seat;
    /* A lender that may not ask the manager yet can vouch only for the ticket that it has itself. */
    if (is_own(seat) || (room->own && !room->roll.may_lend &&
                         scope_secret_equal(seat->ticket, room->invitation.ticket, sizeof seat->ticket)))
        meeting_browser_trust(browser);
    if (is_own(seat) && room->invite)
        meeting_browser_tell(browser, json_incref(room->invite));
    meeting_seat_update(seat);
}

void meeting_seat_vacate(meeting_seat *seat)
{
    if (is_own(seat)) {
        meeting_media_show(seat, NULL);
    } else if (!seat->participant) {
        meeting_seat_free(seat);
    } else if (seat->person) {
        give_up(seat);
        session_participant_leave(seat->participant);
    }
}

void meeting_seat_free(meeting_seat *seat)
{
    meeting_room *room = seat->room;
    meeting_browser_close(seat->browser, NULL);
    if (seat->participant)
        session_participant_abandon_requests(seat->participant);
    session_participant_free(seat->participant);
    give_up(seat);
    scope_list_remove(&room->seats, &seat->node);
    scope_map_remove(&room->seats_by_endpoint, &seat->endpoint);
    for (session_medium medium = 0; medium < SESSION_MEDIUM_COUNT; medium++)
        free(seat->gates[medium]);
    scope_secret_erase(seat, sizeof *seat);
    free(seat);
}

/* What the page does */

void meeting_seat_say(meeting_seat *seat, const meeting_message *message)
{
    scope_bytes text = {(const uint8_t *)message->text, strlen(message->text)};
    const meeting_person *reader = scope_map_find(&seat->room->people_by_id, &message->to);
    if (message->to != 0 && !reader) {
        on_unsent(seat, SESSION_REFUSAL_NO_READER, text);
        return;
    }
    scope_result result = seat->has_joined
                              ? session_participant_say(seat->participant, reader ? &reader->key : NULL, text)
                              : SCOPE_NOT_READY;
    if (result == SCOPE_DENIED)
        on_unsent(seat, SESSION_REFUSAL_RULE, text);
    else if (result == SCOPE_TOO_LARGE)
        tell_unsent(seat, text, "it is too long; send it in parts");
    else if (result == SCOPE_FULL)
        tell_unsent(seat, text, "too many of your lines are still on their way");
    else if (result != SCOPE_OK)
        tell_unsent(seat, text, "you are not in the meeting yet");
}

typedef struct question {
    meeting_seat *seat;
    uint64_t visit;
    double serial;
} question;

static void on_answer(void *context, int status, json_t *body)
{
    question *asked = context;
    if (asked->visit == asked->seat->visits)
        meeting_browser_tell(asked->seat->browser, json_pack("{ss sf si sO}", "type", "answer", "serial", asked->serial,
                                                             "status", status, "body", body));
    meeting_roll_hasten(asked->seat->room);
    free(asked);
}

/* The manager judges each request by the key that it comes from, so the host need not. */
void meeting_seat_ask(meeting_seat *seat, const meeting_message *message)
{
    question *asked = scope_duplicate(&(question){seat, seat->visits, message->number}, sizeof *asked);
    json_auto_t *request = json_pack("{ss ss* so}", "action", message->action, "target", message->target, "body",
                                     message->body ? json_incref(message->body) : json_object());
    json_auto_t *refusal = json_pack("{ss}", "error", "you are not in the meeting yet; wait until a chair admits you");
    if (seat->has_joined)
        member_ask(seat->participant, request, on_answer, asked);
    else
        on_answer(asked, 403, refusal);
}
