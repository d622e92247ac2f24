#include "db/query.h"

#include "db/private.h"
#include "libscope/base/memory.h"

#include <assert.h>
#include <string.h>

typedef struct kept_statement {
    const char *sql;
    sqlite3_stmt *statement;
} kept_statement;

static void free_kept(void *item)
{
    kept_statement *kept = item;
    sqlite3_finalize(kept->statement);
    free(kept);
}

void db_forget_statements(db *state)
{
    scope_map_clear(&state->statements, free_kept);
}

static void check(db_query *query, int code)
{
    if (code != SQLITE_OK && !query->failed) {
        query->failed = true;
        db_fail(query->state, code);
    }
}

void db_require(db_query *query, bool condition)
{
    check(query, condition ? SQLITE_OK : SQLITE_CORRUPT);
}

static db_query find_statement(db *state, const char *sql)
{
    db_query query = {.state = state, .failed = state->transaction_failed};
    if (state->statements.key_size == 0) {
        scope_random random;
        scope_random_init_system(&random);
        SCOPE_MAP_INIT(&state->statements, kept_statement, sql, &random);
    }
    kept_statement *kept = scope_map_find(&state->statements, &sql);
    if (kept) {
        query.statement = kept->statement;
        return query;
    }
    check(&query, sqlite3_prepare_v3(state->handle, sql, -1, SQLITE_PREPARE_PERSISTENT, &query.statement, NULL));
    if (query.statement)
        scope_map_insert(&state->statements, scope_duplicate(&(kept_statement){sql, query.statement}, sizeof *kept));
    return query;
}

static int bind_value(sqlite3_stmt *statement, int place, const db_value *value)
{
    if (value->kind == DB_IS_INTEGER)
        return sqlite3_bind_int64(statement, place, value->number);
    if (value->kind == DB_IS_REAL)
        return sqlite3_bind_double(statement, place, *(const double *)value->data);
    if (value->kind == DB_IS_TEXT)
        return sqlite3_bind_text(statement, place, value->data, -1, SQLITE_TRANSIENT);
    if (value->kind == DB_IS_BYTES)
        return sqlite3_bind_blob64(statement, place, value->number ? value->data : "", (uint64_t)value->number,
                                   SQLITE_TRANSIENT);
    if (value->kind == DB_IS_ADDRESS && ((const scope_address *)value->data)->family)
        return sqlite3_bind_text(statement, place, scope_address_text(value->data).text, -1, SQLITE_TRANSIENT);
    return sqlite3_bind_null(statement, place);
}

db_query db_prepare(db *state, const char *sql, const db_value *values, size_t count)
{
    db_query query = find_statement(state, sql);
    assert(!query.statement || count == 1 + (size_t)sqlite3_bind_parameter_count(query.statement));
    for (size_t place = 1; query.statement && place < count; place++)
        check(&query, bind_value(query.statement, (int)place, &values[place]));
    return query;
}

bool db_row(db_query *query)
{
    if (query->failed)
        return false;
    query->stepped = true;
    query->column = 0;
    int code = sqlite3_step(query->statement);
    check(query, code == SQLITE_ROW || code == SQLITE_DONE ? SQLITE_OK : code);
    return code == SQLITE_ROW;
}

bool db_column_is_null(const db_query *query)
{
    return sqlite3_column_type(query->statement, query->column) == SQLITE_NULL;
}

int64_t db_column_integer(db_query *query)
{
    return sqlite3_column_int64(query->statement, query->column++);
}

double db_column_real(db_query *query)
{
    return sqlite3_column_double(query->statement, query->column++);
}

int64_t db_column_within(db_query *query, int64_t least, int64_t most)
{
    int64_t value = db_column_integer(query);
    db_require(query, value >= least && value <= most);
    return query->failed ? least : value;
}

const char *db_column_text(db_query *query)
{
    const unsigned char *text = sqlite3_column_text(query->statement, query->column++);
    return text ? (const char *)text : "";
}

scope_bytes db_column_view(db_query *query)
{
    const uint8_t *data = sqlite3_column_blob(query->statement, query->column);
    return (scope_bytes){data, (size_t)sqlite3_column_bytes(query->statement, query->column++)};
}

void db_column_bytes(db_query *query, void *out, size_t size)
{
    scope_reader reader = scope_reader_over(db_column_view(query));
    scope_read_bytes(&reader, out, size);
    db_require(query, scope_reader_done(&reader));
}

scope_address db_column_address(db_query *query)
{
    scope_address address = {0};
    const char *text = db_column_text(query);
    db_require(query, !*text || scope_address_parse(text, &address));
    return address;
}

bool db_finish(db_query *query)
{
    if (!query->stepped)
        db_row(query);
    if (query->statement) {
        /* A change with RETURNING commits here, and may fail here. */
        check(query, sqlite3_reset(query->statement));
        sqlite3_clear_bindings(query->statement);
    }
    return !query->failed;
}

bool db_run(db_query query)
{
    return db_finish(&query);
}

int64_t db_inserted_row(const db *state)
{
    return sqlite3_last_insert_rowid(state->handle);
}

int64_t db_changed_rows(const db *state)
{
    return sqlite3_changes64(state->handle);
}
