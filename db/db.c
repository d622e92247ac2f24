/* Failures and transactions, on which the rest of this folder stands. */
#include "db/private.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>

const char *db_error(const db *state)
{
    return state->problem.text;
}

bool db_fail_with(db *state, const char *format, ...)
{
    if (state->transaction_failed)
        return false;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(state->problem.text, sizeof state->problem.text, format, arguments);
    va_end(arguments);
    state->transaction_failed = state->in_transaction;
    return false;
}

const char *db_remedy_for(int code)
{
    switch (code & 0xff) {
    case SQLITE_FULL:
    case SQLITE_IOERR:
        return "check the disk, and free some space on it";
    case SQLITE_READONLY:
    case SQLITE_CANTOPEN:
    case SQLITE_PERM:
        return "make it and its folder writable, or set SCOPECAST_HOME to another folder";
    case SQLITE_BUSY:
    case SQLITE_LOCKED:
        return "close the program that holds it, and try again";
    default:
        return "it was left as it is, so restore a backup, or move it away to start afresh";
    }
}

bool db_fail(db *state, int code)
{
    bool is_latest = state->handle && sqlite3_errcode(state->handle) == (code & 0xff);
    return db_fail_with(state, "cannot use %s: %s; %s", state->path,
                        is_latest ? sqlite3_errmsg(state->handle) : sqlite3_errstr(code), db_remedy_for(code));
}

bool db_execute(db *state, const char *script)
{
    if (state->transaction_failed)
        return false;
    int code = sqlite3_exec(state->handle, script, NULL, NULL, NULL);
    return code == SQLITE_OK || db_fail(state, code);
}

void db_begin(db *state, db_durability durability)
{
    assert(!state->in_transaction);
    state->in_transaction = true;
    if (durability == DB_SOFT)
        db_execute(state, "PRAGMA synchronous = NORMAL");
    db_execute(state, "BEGIN IMMEDIATE");
}

bool db_commit(db *state)
{
    assert(state->in_transaction);
    bool committed = db_execute(state, "COMMIT");
    if (!sqlite3_get_autocommit(state->handle))
        sqlite3_exec(state->handle, "ROLLBACK", NULL, NULL, NULL);
    sqlite3_exec(state->handle, "PRAGMA synchronous = FULL", NULL, NULL, NULL);
    state->in_transaction = state->transaction_failed = false;
    return committed;
}
