/* Statements, for the files of this folder.
 *
 *     db_query query = db_prepare(state, "SELECT key FROM pins WHERE peer = ?");
 *     db_bind_text(&query, peer);
 *     while (db_row(&query))
 *         db_column_bytes(&query, &key, sizeof key);
 *     return db_finish(&query);
 *
 * Values are bound, and columns read, in order. Failure is sticky, as with the byte cursor. Stored data is distrusted:
 * a column of the wrong size or form fails the query. */
#pragma once

#include "db/db.h"

typedef struct db_query {
    db *state;
    struct sqlite3_stmt *statement;
    int bound;
    int column;
    bool stepped;
    bool failed;
} db_query;

/* `sql` must be a constant: its statement is kept for the next time. */
db_query db_prepare(db *state, const char *sql);

void db_bind_integer(db_query *query, int64_t value);
void db_bind_real(db_query *query, double value);
void db_bind_null(db_query *query);
/* These two copy. NULL text is bound as NULL. */
void db_bind_text(db_query *query, const char *text);
void db_bind_bytes(db_query *query, const void *data, size_t size);
/* As text, so that the file can be read with the sqlite3 shell; "no address" as NULL. */
void db_bind_address(db_query *query, const scope_address *address);

/* Moves to the next row. */
bool db_row(db_query *query);
/* Looks at the next column without taking it. */
bool db_column_is_null(const db_query *query);
int64_t db_column_integer(db_query *query);
/* Fails the query, and gives `least`, for a value out of range. */
int64_t db_column_within(db_query *query, int64_t least, int64_t most);
double db_column_real(db_query *query);
/* These two are valid until the next row. NULL reads as empty. */
const char *db_column_text(db_query *query);
scope_bytes db_column_view(db_query *query);
void db_column_bytes(db_query *query, void *out, size_t size);
scope_address db_column_address(db_query *query);
/* Fails the query unless a stored value meets its condition. */
void db_require(db_query *query, bool condition);

/* Runs the statement if db_row has not, and releases it. */
bool db_finish(db_query *query);

/* Of the last statement. */
int64_t db_inserted_row(const db *state);
int64_t db_changed_rows(const db *state);
