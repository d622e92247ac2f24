#include "db/chat.h"

#include "db/private.h"
#include "db/query.h"
#include "libscope/base/text.h"

#include <string.h>

#define LINES \
    "SELECT number, time, author, author_name, run, serial, reader, reader_name, text FROM session_lines WHERE " \
    "session = ?1 "
#define IS_WANTED \
    "EXISTS (SELECT 1 FROM sessions WHERE id = session AND (ended IS NULL OR (keep_chat AND reader IS NULL)))"

static void put_line(db *state, int64_t session, const session_kept_line *line)
{
    DB_RUN(state, "INSERT INTO session_lines VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", DB_INTEGER(session),
           DB_INTEGER(line->number), DB_INTEGER(line->time), DB_BYTES_OF(line->author), DB_TEXT(line->from),
           DB_INTEGER((int64_t)line->run), DB_INTEGER(line->serial),
           line->is_private ? DB_BYTES_OF(line->reader) : (db_value){DB_IS_NULL},
           DB_TEXT(line->is_private ? line->to : NULL), DB_BYTES(line->text.data, line->text.size));
}

static void put_reader(db *state, int64_t session, const session_reader *reader)
{
    uint8_t buffer[sizeof reader->spans];
    scope_writer spans = scope_writer_over(buffer, sizeof buffer);
    for (size_t i = 0; i < reader->span_count; i++) {
        scope_write_u32(&spans, reader->spans[i].first);
        scope_write_u32(&spans, reader->spans[i].end);
    }
    DB_RUN(state, "INSERT OR REPLACE INTO session_readers VALUES (?, ?, ?, ?)", DB_INTEGER(session),
           DB_BYTES_OF(reader->key), DB_INTEGER(reader->read), DB_BYTES(buffer, spans.size));
}

bool db_chat_store(db *state, int64_t session, const session_chat_batch *batch)
{
    db_begin(state, batch->line_count > 0 ? DB_DURABLE : DB_SOFT);
    DB_RUN(state, "DELETE FROM session_lines WHERE session = ? AND number < ?", DB_INTEGER(session),
           DB_INTEGER(batch->first));
    for (size_t i = 0; i < batch->line_count; i++)
        put_line(state, session, batch->lines[i]);
    for (size_t i = 0; i < batch->reader_count; i++)
        put_reader(state, session, &batch->readers[i]);
    return db_commit(state);
}

static void column_name(db_query *query, char name[SESSION_NAME_SIZE])
{
    const char *text = db_column_text(query);
    size_t length = strlen(text);
    db_require(query, length < SESSION_NAME_SIZE && scope_text_is_utf8(text, length));
    if (!query->failed)
        memcpy(name, text, length + 1);
}

static session_kept_line column_line(db_query *query)
{
    session_kept_line line = {.number = (uint32_t)db_column_within(query, 1, UINT32_MAX - 2)};
    line.time = db_column_integer(query);
    db_column_bytes(query, &line.author, sizeof line.author);
    column_name(query, line.from);
    line.run = (uint64_t)db_column_integer(query);
    line.serial = (uint32_t)db_column_within(query, 0, UINT32_MAX);
    line.is_private = !db_column_is_null(query);
    if (line.is_private)
        db_column_bytes(query, &line.reader, sizeof line.reader);
    else
        db_column_view(query);
    column_name(query, line.to);
    line.text = db_column_view(query);
    db_require(query, line.text.size <= SESSION_CHAT_MAX_TEXT);
    return line;
}

static session_reader column_reader(db_query *query)
{
    session_reader reader = {.read = (uint32_t)db_column_within(query, 0, UINT32_MAX)};
    db_column_bytes(query, &reader.key, sizeof reader.key);
    scope_reader spans = scope_reader_over(db_column_view(query));
    for (; spans.left > 0 && !spans.failed && reader.span_count < SESSION_CHAT_MAX_SPANS; reader.span_count++) {
        reader.spans[reader.span_count].first = scope_read_u32(&spans);
        reader.spans[reader.span_count].end = scope_read_u32(&spans);
    }
    db_require(query, scope_reader_done(&spans));
    return reader;
}

bool db_chat_restore(db *state, int64_t session, session_chat_log *log)
{
    db_query query = DB_QUERY(state, LINES "ORDER BY number", DB_INTEGER(session));
    while (db_row(&query)) {
        session_kept_line line = column_line(&query);
        db_require(&query, !query.failed && session_chat_log_restore_line(log, &line));
    }
    if (!db_finish(&query))
        return false;

    query = DB_QUERY(state, "SELECT read, key, spans FROM session_readers WHERE session = ?", DB_INTEGER(session));
    while (db_row(&query)) {
        session_reader reader = column_reader(&query);
        db_require(&query, !query.failed && session_chat_log_restore_reader(log, &reader));
    }
    return db_finish(&query);
}

/* secure_delete zeroes a deleted row and a freed page, but not the copies that moving a row leaves in the unused part
 * of a page. So every page of the table is freed, and the lines that stay are written afresh. */
void db_chat_sweep(db *state)
{
    DB_RUN(state, "DELETE FROM session_readers WHERE session IN (SELECT id FROM sessions WHERE ended IS NOT NULL)");
    db_query query = DB_QUERY(state, "SELECT 1 FROM session_lines WHERE NOT " IS_WANTED " LIMIT 1");
    bool has_work = db_row(&query);
    if (db_finish(&query) && has_work)
        db_execute(state, "CREATE TABLE spared_lines AS SELECT * FROM session_lines WHERE " IS_WANTED ";"
                          "DELETE FROM session_lines;"
                          "INSERT INTO session_lines SELECT * FROM spared_lines;"
                          "DROP TABLE spared_lines");
}

bool db_chat_discard(db *state, const char *session, size_t *count)
{
    db_begin(state, DB_DURABLE);
    DB_RUN(state, "UPDATE sessions SET keep_chat = 0 WHERE name = ? AND ended IS NOT NULL AND keep_chat",
           DB_TEXT(session));
    *count = (size_t)db_changed_rows(state);
    db_chat_sweep(state);
    return db_commit(state);
}

bool db_transcript_read(db *state, const db_transcript_page *page, size_t *total)
{
    db_query query = DB_QUERY(state,
                              "SELECT id, (SELECT count(*) FROM session_lines WHERE session = id AND reader IS NULL) "
                              "FROM sessions WHERE name = ? AND (ended IS NULL OR keep_chat) AND ? IN (0, id) "
                              "ORDER BY id DESC LIMIT 1",
                              DB_TEXT(page->session), DB_INTEGER(page->log));
    bool found = db_row(&query);
    int64_t session = found ? db_column_integer(&query) : 0;
    *total = found ? (size_t)db_column_integer(&query) : SIZE_MAX;
    if (!db_finish(&query))
        return false;

    query = DB_QUERY(state, LINES "AND reader IS NULL ORDER BY number LIMIT ?2 OFFSET ?3", DB_INTEGER(session),
                     DB_INTEGER((int64_t)page->limit), DB_INTEGER((int64_t)page->offset));
    while (db_row(&query)) {
        session_kept_line line = column_line(&query);
        if (!query.failed)
            page->visit(page->context, &line);
    }
    return db_finish(&query);
}
