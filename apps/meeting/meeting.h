/* A meeting's host: it serves the page, runs a member for each browser, and enforces the marks. The manager has a room
 * for each session, and `scopecast meet` has one. docs/wire/meeting.md is the protocol.
 *
 * A room hears each packet once, and learns who is present once, however many guests it has: from the manager in whose
 * process it is, or else from the host's own member. */
#pragma once

#include "apps/guests/guests.h"
#include "libsession/chair/roster.h"
#include "libsession/host/participant.h"

typedef struct meeting_room meeting_room;

extern const scope_embedded_file meeting_files[];

/* The start of the context of a site that has MEETING_SERVICE. */
typedef struct meeting_door {
    void *context;
    /* The room of a session, for a guest with its invitation; or NULL. */
    meeting_room *(*find)(void *context, const session_id *id);
    /* Or else this door is the user's own, and opens to the token alone. */
    meeting_room *own;
    const char *token;
} meeting_door;

guest_service meeting_service(void);

/* In a manager. The guests' datagrams never touch a socket, and their endpoints are session_hosted_endpoint's. */
typedef struct meeting_manager {
    void *context;
    void (*receive)(void *context, const scope_endpoint *from, scope_bytes datagram, scope_time now);
} meeting_manager;

meeting_room *meeting_room_new(struct event_base *loop, const session_invitation *invitation,
                               const scope_identity *identity, const meeting_manager *manager);
/* Call after each change to the roster, and before the next packet. */
void meeting_room_follow(meeting_room *room, const session_roster *roster);
void meeting_room_hear(meeting_room *room, const session_peer *from, const char *stream, scope_bytes payload);
void meeting_room_deliver(meeting_room *room, const scope_endpoint *to, scope_bytes datagram);

/* At a member. These are as the participant's callbacks, and none may free the room. */
typedef struct meeting_member {
    void *context;
    bool lends;
    void (*event)(void *context, const session_event *event);
    void (*finished)(void *context, const session_ending *ending);
    session_drop_function *dropped;
    void (*lending)(void *context, bool is_allowed, const char *problem); /* at first, and at each change */
    void (*leave)(void *context);                                         /* the user's own page asks to */
} meeting_member;

meeting_room *meeting_room_join(struct event_base *loop, const session_participant_settings *settings,
                                const meeting_member *member);
session_participant *meeting_room_participant(const meeting_room *room);
/* The `invite` message for the user's own page. Takes the reference. */
void meeting_room_set_invite(meeting_room *room, json_t *invite);
/* The guests leave too. `finished` follows. */
void meeting_room_leave(meeting_room *room);

/* The answer to a member's `roll` request, which is how a room at a member learns what the session's protocol does not
 * tell: hands, chairs, lenders and the waiting list. */
json_t *meeting_roll_answer(const session_roster *roster, const session_person *asker, uint32_t boot,
                            const json_t *request);

/* Adds its guests, and what it has not passed on by cause, to the counts in an object. */
void meeting_room_count(const meeting_room *room, json_t *counts);
/* With no ending, the pages try to come back. */
void meeting_room_free(meeting_room *room, const session_ending *ending);
