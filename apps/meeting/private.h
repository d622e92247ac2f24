/* What the host's files share.
 *
 *     browser.c  one WebSocket: its messages, and what it is sent
 *     seat.c     the member that is run for a page, and what it tells that page
 *     people.c   who is here, and telling the pages of each change
 *     media.c    sound, pictures and feedback, both ways
 *     roll.c     the same people, from a manager's roster or from its answers
 *     inside.c   datagrams between guests and a manager in this process
 *     room.c     a room's life, and its clock */
#pragma once

#include "apps/meeting/meeting.h"
#include "apps/meeting/message.h"
#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/host/alarm.h"
#include "libsession/meeting/gate.h"
#include "libsession/meeting/pace.h"
#include "libsession/meeting/voices.h"

typedef struct meeting_seat meeting_seat;

typedef enum meeting_loss {
    MEETING_FORBIDDEN, /* packets that a mark does not allow */
    MEETING_MALFORMED,
    MEETING_EXCESS, /* too large, or too many */
    MEETING_SHED,   /* not sent to a guest who is behind */
    MEETING_LOSS_COUNT,
} meeting_loss;

typedef struct meeting_stream {
    scope_time live_until; /* 0 unless it is live */
    session_gate *gate;    /* from its first packet */
    scope_list views;
} meeting_stream;

/* What the chairs have decided about someone, beyond a status. */
typedef struct meeting_notes {
    bool is_listed; /* the manager has it as online */
    bool waiting;
    bool chair;
    bool floor;
    bool muted;
    bool offers;
    bool lends;
    int64_t hand;
    char via[SESSION_NAME_SIZE];
} meeting_notes;

/* It lasts while it is present, listed or seated. */
typedef struct meeting_person {
    scope_public_key key;
    uint16_t id;
    char name[SESSION_NAME_SIZE];
    bool is_present; /* admitted, and here */
    session_status status;
    meeting_notes notes;
    meeting_stream streams[SESSION_MEDIUM_COUNT];
    meeting_seat *seat;

    bool has_changed; /* since the pages were told */
    bool is_told_to_all;
    bool is_told_to_chairs;
} meeting_person;

typedef struct meeting_view {
    scope_list_node node;
    meeting_seat *seat;
    meeting_stream *stream; /* NULL: the place is free */
    bool is_flowing;        /* or else it waits for a key frame */
} meeting_view;

typedef struct meeting_browser {
    const meeting_door *door;
    guest_socket *socket;
    meeting_seat *seat; /* from its hello */
    bool is_closing;
    bool is_trusted;
    scope_time trusted_at;
    scope_rate messages;
    scope_rate packets[SESSION_MEDIUM_COUNT];
    session_pace pace;
    bool is_slow;
    scope_time offered_at; /* when there was last a packet for it */

    /* What it has been told. */
    char *standing;
    bool has_people;
    bool has_chairs_people;
    size_t next_line;
} meeting_browser;

struct meeting_seat {
    scope_list_node node;
    meeting_room *room;
    meeting_browser *browser; /* NULL while a guest's member leaves, or the user's own page is closed */
    uint64_t visits;          /* by browsers, so that none gets an answer to another's request */
    meeting_person *person;   /* NULL once the seat is given up */
    scope_endpoint endpoint;

    scope_identity identity;
    char name[SESSION_NAME_SIZE];
    uint8_t ticket[SESSION_TICKET_SIZE];
    session_participant *participant; /* NULL until a chair lets us lend */
    bool is_waiting;
    bool has_joined;
    bool is_unreachable;
    session_status status;

    meeting_view views[2 * MEETING_MAX_SHOWN];
    size_t view_count;
    session_gate *gates[SESSION_MEDIUM_COUNT]; /* for what it sends */
};

typedef struct meeting_roll {
    json_int_t era;
    json_int_t since;
    scope_time due; /* SCOPE_NEVER while we wait for an answer */
    bool has_told;
    bool may_lend;
} meeting_roll;

typedef struct meeting_held_sound {
    scope_alarm *alarm;
    uint32_t sender;
    size_t size; /* 0 if none is held */
    uint8_t frame[SESSION_FRAME_HEADER_SIZE + SESSION_MAX_MTU];
} meeting_held_sound;

struct meeting_room {
    struct event_base *loop;
    session_invitation invitation;
    session_id id;
    scope_identity identity;
    scope_alarm *tick;
    scope_time announce_at;
    uint64_t losses[MEETING_LOSS_COUNT];

    scope_list seats;
    scope_map people; /* by key */
    scope_map people_by_id;
    uint16_t last_id;
    session_voices voices;
    meeting_held_sound held_sound;

    /* In a manager. */
    meeting_manager manager;
    uint64_t revision; /* of the roster, as far as we have followed it */
    scope_map seats_by_endpoint;
    scope_list parcels;
    scope_alarm *post;

    /* At a member. */
    meeting_member member;
    meeting_seat *own;
    meeting_roll roll;
    json_t *invite;
    json_t *lines;      /* the latest, for the user's own page */
    size_t lines_spent; /* those before them */
};

/* browser.c. Each takes the reference, and does nothing if there is no browser. */
void meeting_browser_tell(meeting_browser *browser, json_t *message);
void meeting_browser_tell_text(meeting_browser *browser, const char *text);
/* Parts it from its seat. With no ending, the page comes back by itself. */
void meeting_browser_close(meeting_browser *browser, const session_ending *ending);
void meeting_browser_trust(meeting_browser *browser);
void meeting_browser_advance(meeting_browser *browser, scope_time now);

/* seat.c */
meeting_seat *meeting_seat_new_own(meeting_room *room, const session_participant_settings *settings);
meeting_seat *meeting_seat_new_guest(meeting_room *room, const meeting_message *hello, const uint8_t *ticket,
                                     scope_endpoint from);
void meeting_seat_take(meeting_seat *seat, meeting_browser *browser);
/* Its browser has gone. A guest's seat may be freed at once. */
void meeting_seat_vacate(meeting_seat *seat);
void meeting_seat_free(meeting_seat *seat);
/* Tells the page whatever it lacks of its own standing, and of the lines that are kept for it. */
void meeting_seat_update(meeting_seat *seat);
void meeting_seat_say(meeting_seat *seat, const meeting_message *message);
void meeting_seat_ask(meeting_seat *seat, const meeting_message *message);

/* people.c */
meeting_person *meeting_people_enter(meeting_room *room, const scope_public_key *key);
void meeting_people_place(meeting_room *room, const session_peer *peer, bool is_present);
void meeting_people_add_notes(json_t *row, const meeting_notes *notes);
void meeting_people_announce(meeting_room *room, scope_time now);
void meeting_people_free(meeting_room *room);

/* media.c */
void meeting_media_release_sound(void *room, scope_time now);
void meeting_media_take_frame(meeting_seat *seat, scope_bytes message);
void meeting_media_take_feedback(void *seat, const char *stream, scope_bytes feedback);
/* NULL shows nothing. */
void meeting_media_show(meeting_seat *seat, const meeting_message *message);
bool meeting_media_judge_pace(meeting_browser *browser, scope_time now);
void meeting_media_end_stream(meeting_stream *stream);

/* roll.c */
void meeting_roll_advance(meeting_room *room, scope_time now);
void meeting_roll_hasten(meeting_room *room);

/* inside.c */
void meeting_inside_carry(void *seat, scope_bytes datagram);
void meeting_inside_post(void *room, scope_time now);
void meeting_inside_free(meeting_room *room);
