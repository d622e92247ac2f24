/* The sessions of this host's manager, with their rosters and audit logs. Each function that writes is one transaction,
 * so a decision and its line in the log are stored together or not at all. */
#pragma once

#include "db/db.h"
#include "libsession/chair/roster.h"
#include "libsession/invitation.h"

enum {
    DB_AUDIT_LINES = 100000, /* of one session; the oldest go */
    DB_ENDED_SESSIONS = 100, /* whose logs are kept */
};

/* What is settled when a session is created, and its boot. */
typedef struct db_session {
    int64_t row;
    session_invitation invitation; /* all but the manager's key and the ticket */
    scope_endpoint core;
    bool signed_data;
    uint32_t boot;
    int64_t created;
} db_session;

/* Who made a change, and when in Unix time. */
typedef struct db_author {
    const char *name;
    int64_t time;
} db_author;

/* Sets the row. `first` holds the rules and the first invitation. */
SCOPE_MUST_CHECK bool db_session_create(db *state, db_session *session, const session_edit *first,
                                        const db_author *author);
SCOPE_MUST_CHECK bool db_session_change(db *state, int64_t row, const session_edit *change, const db_author *author);
SCOPE_MUST_CHECK bool db_session_next_boot(db *state, int64_t row);
SCOPE_MUST_CHECK bool db_session_end(db *state, int64_t row, const db_author *author);

/* Takes over the roster, whose owner is not set. */
typedef void db_session_visitor(void *context, const db_session *session, session_roster *roster);

/* Moves each running session to its next boot, and only then hands it over. */
SCOPE_MUST_CHECK bool db_sessions_resume(db *state, db_session_visitor *visit, void *context);
/* False on a failure too. */
bool db_sessions_any_running(db *state);
