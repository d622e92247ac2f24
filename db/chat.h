/* The chat of this host's sessions. */
#pragma once

#include "db/db.h"
#include "libsession/chat/log.h"

/* One transaction. */
SCOPE_MUST_CHECK bool db_chat_store(db *state, int64_t session, const session_chat_batch *batch);
/* Into an empty log. */
SCOPE_MUST_CHECK bool db_chat_restore(db *state, int64_t session, session_chat_log *log);

/* Within a transaction: overwrites the lines of ended sessions, but for the transcripts that are to be kept. */
void db_chat_sweep(db *state);
/* One transaction: sweeps the kept transcripts of the ended sessions of that name, and counts those sessions. */
SCOPE_MUST_CHECK bool db_chat_discard(db *state, const char *session, size_t *count);

typedef struct db_transcript_page {
    const char *session; /* the latest of that name that is running or was kept */
    size_t offset;
    size_t limit;
    void (*visit)(void *context, const session_kept_line *line);
    void *context;
    int64_t log; /* if not 0, the row of the session that is meant */
} db_transcript_page;

/* It holds no private line. The total is SIZE_MAX if there is no such session. */
SCOPE_MUST_CHECK bool db_transcript_read(db *state, const db_transcript_page *page, size_t *total);
