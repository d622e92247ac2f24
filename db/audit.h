/* Reads the audit logs that sessions.h writes. A log outlasts its session. */
#pragma once

#include "db/db.h"

/* A name may be used again, so a session's log is known by its row. */
typedef struct db_audit_log {
    int64_t row;
    const char *name;
    int64_t created;
    int64_t ended; /* 0 while it runs */
} db_audit_log;

/* Of running and ended sessions, newest first. */
SCOPE_MUST_CHECK bool db_audit_list(db *state, void (*visit)(void *context, const db_audit_log *log), void *context);

typedef struct db_audit_line {
    int64_t log;
    int64_t id;
    int64_t time;
    const char *actor;
    const char *action;
    const char *member; /* this and the fingerprint are empty if it concerns no one member */
    const char *fingerprint;
    const char *detail;
} db_audit_line;

typedef struct db_audit_page {
    const char *session; /* all of that name, running or not, one after another */
    int64_t log;         /* if not 0, that one of them alone */
    bool newest_first;
    size_t offset;
    size_t limit;
    void (*visit)(void *context, const db_audit_line *line);
    void *context;
} db_audit_page;

/* The total is 0 only if there is no such session. */
SCOPE_MUST_CHECK bool db_audit_read(db *state, const db_audit_page *page, size_t *total);
