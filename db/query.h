/* Statements, for the files of this folder.
 *
 *     db_query query = DB_QUERY(state, "SELECT key FROM pins WHERE peer = ?", DB_ADDRESS(peer));
 *     while (db_row(&query))
 *         db_column_bytes(&query, &key, sizeof key);
 *     return db_finish(&query);
 *
 * Columns are read in order. Failure is sticky, as with the byte cursor. Stored data is distrusted: a column of the
 * wrong size or form fails the query. */
#pragma once

#include "db/db.h"

typedef struct db_query {
    db *state;
    struct sqlite3_stmt *statement;
    int column;
    bool stepped;
    bool failed;
} db_query;

/* For one parameter of a statement. Zeroed, it is NULL. */
typedef struct db_value {
    enum { DB_IS_NULL, DB_IS_INTEGER, DB_IS_TEXT, DB_IS_BYTES, DB_IS_ADDRESS, DB_IS_REAL } kind;
    int64_t number; /* the integer, or the count of bytes */
    const void *data;
} db_value;

#define DB_INTEGER(value) ((db_value){DB_IS_INTEGER, (value)})
#define DB_REAL(value) ((db_value){DB_IS_REAL, .data = &(const double){value}})
#define DB_TEXT(text) ((db_value){DB_IS_TEXT, .data = (const char *){text}}) /* may be NULL */
#define DB_BYTES(data, size) ((db_value){DB_IS_BYTES, (int64_t)(size), (data)})
#define DB_BYTES_OF(object) DB_BYTES(&(object), sizeof(object))
/* Stored as text, so that the file can be read with the sqlite3 shell; "no address" as NULL. */
#define DB_ADDRESS(address) ((db_value){DB_IS_ADDRESS, .data = (const scope_address *){address}})

/* `sql` must be a constant: its statement is kept for the next time. The values are copied. They count from 1, as
 * parameters do, so `values[0]` is unused. */
db_query db_prepare(db *state, const char *sql, const db_value *values, size_t count);
#define DB_VALUES(...) ((const db_value[]){{0}, __VA_ARGS__})
#define DB_QUERY(state, sql, ...) db_prepare(state, sql, DB_VALUES(__VA_ARGS__), SCOPE_COUNT_OF(DB_VALUES(__VA_ARGS__)))
/* Runs a statement whose rows are not wanted, and says whether it worked. */
#define DB_RUN(state, sql, ...) db_run(DB_QUERY(state, sql, __VA_ARGS__))
bool db_run(db_query query);

/* Moves to the next row. */
bool db_row(db_query *query);
/* Looks at the next column without taking it. */
bool db_column_is_null(const db_query *query);
int64_t db_column_integer(db_query *query);
double db_column_real(db_query *query);
/* Fails the query, and gives `least`, for a value out of range. */
int64_t db_column_within(db_query *query, int64_t least, int64_t most);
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
