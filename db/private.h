/* The inside of a connection, for db.c, query.c, migrate.c and file.c, each of which uses only those before it. */
#pragma once

#include "db/db.h"
#include "libscope/base/map.h"

#include <sqlite3.h>

struct db {
    sqlite3 *handle;
    char *path;
    scope_map statements; /* by the address of their SQL */
    bool in_transaction;
    bool transaction_failed;
    db_problem problem;
};

/* Both note the problem, doom the transaction if there is one, and return false. */
bool db_fail(db *state, int code);
SCOPE_PRINTF(2, 3) bool db_fail_with(db *state, const char *format, ...);

/* What a person can do about one of SQLite's errors. */
const char *db_remedy_for(int code);

bool db_execute(db *state, const char *script);
void db_forget_statements(db *state);

/* Refuses a file that is not ours to change, before anything is written to it. */
SCOPE_MUST_CHECK bool db_check_origin(db *state, bool *is_new);
SCOPE_MUST_CHECK bool db_migrate(db *state);
