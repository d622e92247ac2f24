/* Chat on top of world.h: a disk that takes its time, and what each person has been shown. */
#pragma once

#include "libsession/chat/manager.h"
#include "libsession/chat/member.h"
#include "tests/unit/session/world.h"

enum { ROOM_MAX_PEOPLE = 8 };

typedef struct room room;

/* A line's text starts with its id, which counts the room's lines from 0; its length and the rest follow from that. */
typedef struct room_sighting {
    uint32_t id;
    session_line line; /* its pointers are stale */
} room_sighting;

typedef struct room_seat {
    room *room;
    world_person *person;
    bool is_chair;
    bool is_full; /* its program takes no line */
    room_sighting *seen;
    size_t seen_count;
    size_t seen_capacity;
    unsigned refusals[SESSION_REFUSAL_TOO_LARGE + 1];
} room_seat;

/* Of a number, noted when it was given out. */
typedef struct room_moment {
    uint8_t listeners; /* a bit for each seat */
} room_moment;

struct room {
    world *net;
    room_seat seats[ROOM_MAX_PEOPLE];
    size_t seat_count;
    uint32_t ids;
    size_t text_size; /* 0: mostly short, and sometimes the longest */
    room_moment *moments;
    size_t moment_capacity;

    session_chat_rules rules;
    session_chat_log log;
    session_chat_batch batch;
    bool is_storing;
    bool disk_fails;
    scope_duration disk_delay;
    session_kept_line *lines; /* these are on the disk */
    size_t line_count;
    size_t line_capacity;
    session_reader readers[ROOM_MAX_PEOPLE];
};

room *room_new(const char *topology, uint64_t seed, session_chat_rules rules);
void room_free(room *self);
void room_kill_manager(room *self);
void room_start_manager(room *self);

room_seat *room_join(room *self, char host, session_status status);
void room_start(room_seat *seat, bool from_start);
void room_mark(room_seat *seat, session_status status);
/* To everyone if `to` is NULL. */
scope_result room_say(room_seat *seat, const room_seat *to);
