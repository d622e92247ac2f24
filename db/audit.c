#include "db/audit.h"

#include "db/query.h"
#include "libscope/base/text.h"

#include <string.h>

static const char *column_utf8(db_query *query)
{
    const char *text = db_column_text(query);
    db_require(query, scope_text_is_utf8(text, strlen(text)));
    return text;
}

bool db_audit_list(db *state, void (*visit)(void *context, const db_audit_log *log), void *context)
{
    /* The `ended` column only orders them; the last line has the time. */
    db_query query = DB_QUERY(state, "SELECT id, name, created, iif(ended IS NULL, 0, "
                                     "(SELECT time FROM session_audit WHERE session = s.id ORDER BY id DESC LIMIT 1)) "
                                     "FROM sessions AS s ORDER BY id DESC");
    while (db_row(&query)) {
        db_audit_log log = {.row = db_column_integer(&query)};
        log.name = column_utf8(&query);
        log.created = db_column_integer(&query);
        log.ended = db_column_integer(&query);
        if (!query.failed)
            visit(context, &log);
    }
    return db_finish(&query);
}

static bool read_lines(db *state, const db_audit_page *page, int64_t log, int64_t from, int64_t count)
{
#define LINES "SELECT id, time, actor, action, member, fingerprint, detail FROM session_audit WHERE session = ? "
    db_query query = DB_QUERY(state,
                              page->newest_first ? LINES "AND id <= ? ORDER BY id DESC LIMIT ?"
                                                 : LINES "AND id >= ? ORDER BY id LIMIT ?",
                              DB_INTEGER(log), DB_INTEGER(from), DB_INTEGER(count));
    while (db_row(&query)) {
        db_audit_line line = {.log = log, .id = db_column_integer(&query)};
        line.time = db_column_integer(&query);
        line.actor = column_utf8(&query);
        line.action = column_utf8(&query);
        line.member = column_utf8(&query);
        line.fingerprint = column_utf8(&query);
        line.detail = column_utf8(&query);
        if (!query.failed)
            page->visit(page->context, &line);
    }
    return db_finish(&query);
}

bool db_audit_read(db *state, const db_audit_page *page, size_t *total)
{
    /* A session's lines are numbered without gaps, so its share of a page is a range of ids. */
    db_query query = DB_QUERY(state,
                              "SELECT id, ifnull((SELECT min(id) FROM session_audit WHERE session = s.id), 1), "
                              "ifnull((SELECT max(id) FROM session_audit WHERE session = s.id), 0) "
                              "FROM sessions AS s WHERE name = ?1 AND ?2 IN (0, id) ORDER BY iif(?3, -id, id)",
                              DB_TEXT(page->session), DB_INTEGER(page->log), DB_INTEGER(page->newest_first));
    bool whole = true;
    *total = 0;
    while (whole && db_row(&query)) {
        int64_t log = db_column_integer(&query);
        int64_t first = db_column_within(&query, 1, INT32_MAX);
        int64_t last = db_column_within(&query, first - 1, INT32_MAX);
        size_t start = SCOPE_MAX(page->offset, *total);
        int64_t skipped = (int64_t)(start - *total);
        *total += (size_t)(last - first + 1);
        size_t end = SCOPE_MIN(page->offset + page->limit, *total);
        if (start < end)
            whole = read_lines(state, page, log, page->newest_first ? last - skipped : first + skipped,
                               (int64_t)(end - start));
    }
    return db_finish(&query) && whole;
}
