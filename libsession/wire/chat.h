/* What a CHAT message on a member's link holds.
 *
 * Lines travel both ways as numbered records, each in one piece or two, so that the longest fits any path. A piece
 * names the record before it, and is taken only in its turn: the sender goes back to wherever the receiver stands. */
#pragma once

#include "libsession/chat/chat.h"

enum {
    SESSION_CHAT_MESSAGE_SIZE = 1120,
    SESSION_CHAT_PIECE_SIZE = 1100, /* bytes of a record */
    SESSION_CHAT_RECORD_SIZE = 2 * SESSION_CHAT_PIECE_SIZE,
};

/* In a standing's `read`: the member has not said yet. */
#define SESSION_CHAT_UNTOLD UINT32_MAX

typedef enum session_chat_kind {
    SESSION_CHAT_SAY = 1, /* these two come from the member */
    SESSION_CHAT_READ,
    SESSION_CHAT_LINES,
    SESSION_CHAT_STANDING,
    SESSION_CHAT_START, /* at the end of a WELCOME */
} session_chat_kind;

typedef struct session_chat_standing {
    session_typists typists;
    bool is_chair;
    bool wants_copies; /* members of version 1 are listening, and read only data */
    bool saw_gap;      /* in the SAY that this answers */
    uint32_t accepted; /* these three are serials of the member's own lines */
    uint32_t settled;
    uint32_t refused;
    session_refusal refusal;
    uint32_t read; /* in START, where the member's last run stopped */
} session_chat_standing;

typedef struct session_chat_message {
    session_chat_kind kind;
    /* READ: the last line taken. LINES and STANDING: above that while more is due. START: the session's last line. */
    uint32_t number;
    bool again; /* READ: what was sent after that line is lost */
    session_chat_standing standing;
    scope_bytes pieces; /* SAY and LINES */
} session_chat_message;

void session_chat_message_write(scope_writer *out, const session_chat_message *message);
/* `pieces` points into the body, and is well formed. */
SCOPE_MUST_CHECK bool session_chat_message_read(scope_bytes body, session_chat_message *message);

/* A run's id says whether its member knows these messages, since APPLY has no other room that version 1 ignores. */
uint64_t session_chat_mark_run(uint64_t run);
bool session_chat_run_is_marked(uint64_t run);

/* Gathers records into messages. Zero it, and set the first two fields. */
typedef struct session_chat_packer {
    void (*send)(void *context, scope_bytes pieces);
    void *context;
    size_t size;
    uint8_t buffer[SESSION_CHAT_MESSAGE_SIZE - 5];
} session_chat_packer;

void session_chat_pack(session_chat_packer *packer, uint32_t after, uint32_t number, scope_bytes record);
void session_chat_pack_flush(session_chat_packer *packer);

/* Holds the first piece of a record until the second comes. Zeroed, it holds none. */
typedef struct session_chat_unpacker {
    uint32_t number;
    uint8_t record[SESSION_CHAT_RECORD_SIZE];
} session_chat_unpacker;

typedef enum session_chat_step {
    SESSION_CHAT_NOTHING, /* old, or half a record */
    SESSION_CHAT_NEXT,
    SESSION_CHAT_GAP,
} session_chat_step;

/* Reads one piece, for a receiver that has taken the records up to `position`. NEXT sets the number and the record. */
session_chat_step session_chat_unpack(session_chat_unpacker *unpacker, scope_reader *pieces, uint32_t position,
                                      uint32_t *number, scope_bytes *record);

/* The record in a SAY. */
typedef struct session_chat_saying {
    bool is_private;
    scope_public_key reader;
    scope_bytes text;
} session_chat_saying;

void session_chat_saying_write(scope_writer *out, const session_chat_saying *saying);
SCOPE_MUST_CHECK bool session_chat_saying_read(scope_bytes record, session_chat_saying *saying);

typedef struct session_chat_names {
    char from[SESSION_NAME_SIZE];
    char to[SESSION_NAME_SIZE];
} session_chat_names;

/* The record in LINES, which lacks the number. What is read points into the record and the names. */
void session_chat_line_write(scope_writer *out, const session_line *line);
SCOPE_MUST_CHECK bool session_chat_line_read(scope_bytes record, session_line *line, session_chat_names *names);
