#include "apps/meeting/private.h"

#include "libscope/base/memory.h"
#include "libsession/chair/naming.h"

#include <string.h>

enum { NORMAL = 1000, GOING_AWAY = 1001, POLICY_VIOLATION = 1008, MESSAGE_BURST = 300 };

#define MESSAGE_INTERVAL (20 * SCOPE_MILLISECOND)
#define PING_INTERVAL (500 * SCOPE_MILLISECOND)
#define IDLE_PING_INTERVAL (5 * SCOPE_SECOND)
#define LONGEST_LAG (15 * SCOPE_SECOND)

/* Its seat is left when the socket has closed, so that no caller loses a seat under its feet. */
static void cut_off(meeting_browser *browser, uint16_t status, const char *reason)
{
    browser->is_closing = true;
    guest_socket_close(browser->socket, status, reason);
}

/* A page that has missed a message would show something untrue, so it has to start again. */
void meeting_browser_tell_text(meeting_browser *browser, const char *text)
{
    if (browser && !browser->is_closing &&
        !guest_socket_send(browser->socket, (scope_bytes){(const uint8_t *)text, strlen(text)}, true,
                           GUEST_MAX_BACKLOG))
        cut_off(browser, GOING_AWAY, "this connection is too far behind");
}

void meeting_browser_tell(meeting_browser *browser, json_t *message)
{
    char *text = browser ? json_dumps(message, JSON_COMPACT) : NULL;
    if (text)
        meeting_browser_tell_text(browser, text);
    free(text);
    json_decref(message);
}

void meeting_browser_close(meeting_browser *browser, const session_ending *ending)
{
    if (!browser)
        return;
    if (ending)
        meeting_browser_tell(browser, json_pack("{ss ss ss* ss}", "type", "over", "event", ending->event, "cause",
                                                ending->cause, "reason", ending->reason));
    cut_off(browser, ending ? NORMAL : GOING_AWAY, "");
    if (browser->seat)
        browser->seat->browser = NULL;
    browser->seat = NULL;
}

void meeting_browser_trust(meeting_browser *browser)
{
    if (!browser)
        return;
    browser->is_trusted = true;
    browser->trusted_at = scope_clock_now();
    guest_socket_trust(browser->socket);
}

void meeting_browser_advance(meeting_browser *browser, scope_time now)
{
    if (!browser->is_trusted || browser->is_closing)
        return;
    if (guest_socket_lag(browser->socket, now) > LONGEST_LAG)
        cut_off(browser, GOING_AWAY, "this connection has stalled");
    else if (now - browser->trusted_at > GUEST_LEASE / 4)
        meeting_browser_trust(browser);
    scope_duration interval = browser->seat->view_count > 0 ? PING_INTERVAL / 2 : PING_INTERVAL;
    guest_socket_probe(browser->socket, now - browser->offered_at < interval ? interval : IDLE_PING_INTERVAL, now);
    meeting_media_judge_pace(browser, now);
}

/* Coming in */

static void refuse(meeting_browser *browser, const char *cause, const char *reason)
{
    meeting_browser_close(browser, &(session_ending){SESSION_ENDING_DENIED, "refused", cause, reason});
}

/* Only the ticket is the page's to choose. Where the manager is, the room knows already. */
static meeting_room *find_room(meeting_browser *browser, const char *link, session_invitation *invitation)
{
    const meeting_door *door = browser->door;
    const char *problem = NULL;
    if (door->own) {
        if (strlen(link) == strlen(door->token) && scope_secret_equal(link, door->token, strlen(link)))
            return door->own;
        refuse(browser, "invitation", "this page is out of date; open the one that 'scopecast meet' printed last");
    } else if (session_invitation_parse(link, invitation, &problem)) {
        session_id id = session_id_derive(&invitation->manager, invitation->nonce);
        meeting_room *room = door->find ? door->find(door->context, &id) : NULL;
        if (room)
            return room;
        refuse(browser, "invitation", "this meeting has ended, or is not held here; ask the chair for a new link");
    } else {
        refuse(browser, "invitation", "the link is damaged or cut short; open the whole link that the chair sent");
    }
    return NULL;
}

static void describe(meeting_browser *browser, const meeting_room *room)
{
    bool is_own = browser->door->own;
    const char *host = room->own ? room->own->person->name : NULL;
    meeting_browser_tell(browser, json_pack("{ss ss sb ss*}", "type", "meeting", "title", room->invitation.name, "own",
                                            is_own, is_own ? "name" : "via", host));
}

static void greet(meeting_browser *browser, const meeting_message *message)
{
    session_invitation invitation;
    meeting_room *room = find_room(browser, message->link, &invitation);
    if (!room)
        return;
    describe(browser, room);
    if (message->type == MEETING_LOOK)
        cut_off(browser, NORMAL, "");
    else if (browser->door->own)
        meeting_seat_take(room->own, browser);
    else if (!message->has_secret)
        cut_off(browser, POLICY_VIOLATION, "a secret is 64 hexadecimal digits");
    else if (!*message->name || strlen(message->name) > SESSION_MAX_NAME)
        refuse(browser, "name", *message->name ? "that name is too long; give a shorter one" : "give your name");
    else
        meeting_seat_take(meeting_seat_new_guest(room, message, invitation.ticket, guest_socket_peer(browser->socket)),
                          browser);
}

/* Messages */

static void leave(meeting_browser *browser)
{
    meeting_seat *seat = browser->seat;
    meeting_room *room = seat->room;
    bool is_own = seat == room->own;
    meeting_browser_close(browser, &(session_ending){SESSION_ENDING_DONE, "left", NULL, "You have left."});
    meeting_seat_vacate(seat);
    if (is_own)
        room->member.leave(room->member.context);
}

static void act(meeting_browser *browser, const meeting_message *message)
{
    bool is_greeting = message->type == MEETING_LOOK || message->type == MEETING_HELLO;
    if (message->type == MEETING_PING)
        meeting_browser_tell(browser, json_pack("{ss sf}", "type", "pong", "at", message->number));
    else if (message->type == MEETING_UNKNOWN)
        return;
    else if (is_greeting == (browser->seat != NULL))
        cut_off(browser, POLICY_VIOLATION, "hello comes first, and once");
    else if (is_greeting)
        greet(browser, message);
    else if (message->type == MEETING_SAY)
        meeting_seat_say(browser->seat, message);
    else if (message->type == MEETING_SHOW)
        meeting_media_show(browser->seat, message);
    else if (message->type == MEETING_ASK)
        meeting_seat_ask(browser->seat, message);
    else
        leave(browser);
}

static void take_text(meeting_browser *browser, scope_bytes text)
{
    meeting_message message = {0};
    if (!scope_rate_allow(&browser->messages, MESSAGE_INTERVAL, MESSAGE_BURST, scope_clock_now()))
        cut_off(browser, POLICY_VIOLATION, "too many messages");
    else if (!meeting_message_read(text, &message))
        cut_off(browser, POLICY_VIOLATION, "a malformed message");
    else
        act(browser, &message);
    json_decref(message.document);
}

static void on_message(void *context, scope_bytes message, bool is_text)
{
    meeting_browser *browser = context;
    if (browser->is_closing)
        return;
    if (is_text)
        take_text(browser, message);
    else if (browser->seat)
        meeting_media_take_frame(browser->seat, message);
    else
        cut_off(browser, POLICY_VIOLATION, "hello comes first, and once");
}

static void *on_opened(void *door, guest_socket *socket)
{
    meeting_browser *browser = SCOPE_NEW(meeting_browser);
    *browser = (meeting_browser){door, socket};
    return browser;
}

static void on_closed(void *context)
{
    meeting_browser *browser = context;
    if (browser->seat) {
        browser->seat->browser = NULL;
        meeting_seat_vacate(browser->seat);
    }
    free(browser->standing);
    free(browser);
}

guest_service meeting_service(void)
{
    return (guest_service){"/meeting", MEETING_MAX_MESSAGE, on_opened, on_message, .closed = on_closed};
}
