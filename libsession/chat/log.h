/* One session's lines, and who may read which. The manager adds to it and reads it; its owner says who has which
 * rights, and stores it in batches.
 *
 * A right to listen is kept as spans of line numbers, so it needs no clock and holds while its member is away.
 * Invariants: lines are numbered without gaps; a batch holds every change of rights that came before its lines; a line
 * is released to readers only once it is stored, unless the disk has failed or stalled. */
#pragma once

#include "libscope/base/map.h"
#include "libsession/chat/chat.h"

enum {
    /* A line costs its text and this much more, in memory and about as much on disk. */
    SESSION_CHAT_LINE_COST = 320,
    SESSION_CHAT_MAX_COST = 32 << 20,  /* of a log; the oldest lines go */
    SESSION_CHAT_ALLOWANCE = 16 << 20, /* what a member may say at once, */
    SESSION_CHAT_REFILL = 16 << 10,    /* and then in each second */
    SESSION_CHAT_MAX_SPANS = 64,       /* of a reader; the oldest goes */
};

typedef struct session_kept_line {
    uint32_t number;
    uint32_t serial; /* among the lines of its author's run; 0 if it came as data */
    uint64_t run;
    int64_t time;
    scope_public_key author;
    bool is_private;
    scope_public_key reader; /* this and `to` are of a private line */
    char from[SESSION_NAME_SIZE];
    char to[SESSION_NAME_SIZE];
    scope_bytes text;
} session_kept_line;

/* From line `first`, up to but without line `end`. */
typedef struct session_span {
    uint32_t first;
    uint32_t end; /* UINT32_MAX while the right lasts */
} session_span;

typedef struct session_reader {
    scope_public_key key;
    uint32_t read; /* the last line that it took */
    size_t span_count;
    session_span spans[SESSION_CHAT_MAX_SPANS]; /* rising */

    /* These are not stored with the reader. */
    char name[SESSION_NAME_SIZE];
    session_status status;
    bool is_chair;
    bool is_unstored;
    uint64_t run;      /* the last that said a line */
    uint32_t accepted; /* the serial of its last line, */
    uint32_t settled;  /* and of the last that was released */
    scope_time paid_until;
} session_reader;

/* Anyone may read it, and its owner sets the rules. */
typedef struct session_chat_log {
    session_chat_rules rules;
    scope_map lines; /* by number */
    scope_map readers;
    size_t cost;
    uint32_t first; /* of the lines that are kept */
    uint32_t last;
    uint32_t first_stored;
    uint32_t stored;
    uint32_t released;
    bool has_unstored_reading;
} session_chat_log;

/* Copies of what is not stored, so that another thread can write them. */
typedef struct session_chat_batch {
    uint32_t first; /* earlier lines are to go */
    uint32_t last;
    session_kept_line **lines;
    size_t line_count;
    session_reader *readers;
    size_t reader_count;
} session_chat_batch;

void session_chat_log_init(session_chat_log *log, scope_random *random);
void session_chat_log_clear(session_chat_log *log);

/* From storage: the lines in order, then the readers, who have no right until it is set again. False for a record that
 * is out of order. */
SCOPE_MUST_CHECK bool session_chat_log_restore_line(session_chat_log *log, const session_kept_line *line);
SCOPE_MUST_CHECK bool session_chat_log_restore_reader(session_chat_log *log, const session_reader *reader);

/* For each change of a person's rights, present or not. Whoever is not admitted is disabled. */
void session_chat_log_set_rights(session_chat_log *log, const scope_public_key *key, const char *name,
                                 session_status status, bool is_chair);
/* NULL for someone who has never had a right. A reader lasts as long as the log. */
session_reader *session_chat_log_reader(const session_chat_log *log, const scope_public_key *key);

/* Numbers a copy of the line. False if its author's allowance is spent for now. */
SCOPE_MUST_CHECK bool session_chat_log_add(session_chat_log *log, session_reader *author, const session_kept_line *line,
                                           scope_time now);
/* NULL if it is not kept. */
const session_kept_line *session_chat_log_line(const session_chat_log *log, uint32_t number);
/* The first released line above `after` that the reader may have, or NULL. */
const session_kept_line *session_chat_log_next(const session_chat_log *log, const session_reader *reader,
                                               uint32_t after);
/* Whether a line above `after` was the reader's to have, and is no longer kept. */
bool session_chat_log_has_lost(const session_chat_log *log, const session_reader *reader, uint32_t after);

bool session_chat_log_needs_storing(const session_chat_log *log);
/* One at a time. */
session_chat_batch session_chat_log_take_batch(session_chat_log *log);
/* Frees the batch. Its lines are released even if they were not stored, and are then in the next batch too. */
void session_chat_log_end_batch(session_chat_log *log, session_chat_batch *batch, bool is_stored);
void session_chat_log_release(session_chat_log *log, uint32_t through);
