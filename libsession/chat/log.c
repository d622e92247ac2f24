#include "libsession/chat/log.h"

#include "libscope/base/memory.h"

#include <stdio.h>
#include <string.h>

#define OPEN UINT32_MAX

void session_chat_log_init(session_chat_log *log, scope_random *random)
{
    *log = (session_chat_log){.first = 1, .first_stored = 1};
    SCOPE_MAP_INIT(&log->lines, session_kept_line, number, random);
    SCOPE_MAP_INIT(&log->readers, session_reader, key, random);
}

static void free_line(void *item)
{
    session_kept_line *line = item;
    scope_secret_erase(line, sizeof *line + line->text.size);
    free(line);
}

void session_chat_log_clear(session_chat_log *log)
{
    scope_map_clear(&log->lines, free_line);
    scope_map_clear(&log->readers, free);
}

/* Readers */

session_reader *session_chat_log_reader(const session_chat_log *log, const scope_public_key *key)
{
    return scope_map_find(&log->readers, key);
}

static session_reader *enter_reader(session_chat_log *log, const scope_public_key *key)
{
    return SCOPE_MAP_ENTER(&log->readers, session_reader, key);
}

static void open_span(session_reader *reader, uint32_t next)
{
    if (reader->span_count > 0 && reader->spans[reader->span_count - 1].end == next) {
        reader->spans[reader->span_count - 1].end = OPEN;
        return;
    }
    if (reader->span_count == SESSION_CHAT_MAX_SPANS)
        memmove(reader->spans, reader->spans + 1, --reader->span_count * sizeof *reader->spans);
    reader->spans[reader->span_count++] = (session_span){next, OPEN};
}

static void close_spans(session_reader *reader, uint32_t next)
{
    while (reader->span_count > 0 && reader->spans[reader->span_count - 1].first >= next)
        reader->span_count--;
    if (reader->span_count > 0 && reader->spans[reader->span_count - 1].end > next)
        reader->spans[reader->span_count - 1].end = next;
}

void session_chat_log_set_rights(session_chat_log *log, const scope_public_key *key, const char *name,
                                 session_status status, bool is_chair)
{
    if (status == SESSION_DISABLED && !session_chat_log_reader(log, key))
        return;
    session_reader *reader = enter_reader(log, key);
    bool listened = session_status_may_receive(reader->status);
    bool listens = session_status_may_receive(status);
    if (listens && !listened)
        open_span(reader, log->last + 1);
    else if (listened && !listens)
        close_spans(reader, log->last + 1);
    reader->is_unstored |= listens != listened;
    reader->status = status;
    reader->is_chair = is_chair;
    snprintf(reader->name, sizeof reader->name, "%s", name);
}

bool session_chat_log_restore_reader(session_chat_log *log, const session_reader *stored)
{
    for (size_t i = 0; i < stored->span_count; i++) {
        if (stored->spans[i].first >= stored->spans[i].end ||
            (i > 0 && stored->spans[i].first < stored->spans[i - 1].end))
            return false;
    }
    session_reader *reader = enter_reader(log, &stored->key);
    reader->read = SCOPE_MIN(stored->read, log->last);
    reader->span_count = stored->span_count;
    memcpy(reader->spans, stored->spans, sizeof reader->spans);
    close_spans(reader, log->last + 1);
    reader->is_unstored = true;
    return true;
}

/* Lines */

const session_kept_line *session_chat_log_line(const session_chat_log *log, uint32_t number)
{
    return scope_map_find(&log->lines, &number);
}

static size_t cost_of(const session_kept_line *line)
{
    return SESSION_CHAT_LINE_COST + line->text.size;
}

static session_kept_line *copy_line(const session_kept_line *line)
{
    session_kept_line *copy = scope_allocate(1, sizeof *copy + line->text.size);
    *copy = *line;
    copy->text.data = (const uint8_t *)(copy + 1);
    if (line->text.size > 0)
        memcpy(copy + 1, line->text.data, line->text.size);
    return copy;
}

static void append(session_chat_log *log, session_reader *author, const session_kept_line *line)
{
    session_kept_line *copy = copy_line(line);
    copy->number = ++log->last;
    scope_map_insert(&log->lines, copy);
    log->cost += cost_of(copy);
    if (author->run != line->run)
        author->settled = 0;
    author->run = line->run;
    author->accepted = line->serial;

    for (; log->cost > SESSION_CHAT_MAX_COST; log->first++) {
        session_chat_log_release(log, log->first);
        session_kept_line *oldest = scope_map_remove(&log->lines, &log->first);
        log->cost -= cost_of(oldest);
        free_line(oldest);
    }
}

bool session_chat_log_restore_line(session_chat_log *log, const session_kept_line *line)
{
    if (log->last == 0 && line->number > 0) {
        log->first = line->number;
        log->released = log->last = line->number - 1;
    }
    if (line->number != log->last + 1)
        return false;
    append(log, enter_reader(log, &line->author), line);
    session_chat_log_release(log, log->last);
    log->stored = log->last;
    return true;
}

bool session_chat_log_add(session_chat_log *log, session_reader *author, const session_kept_line *line, scope_time now)
{
    scope_duration price = (scope_duration)cost_of(line) * SCOPE_SECOND / SESSION_CHAT_REFILL;
    scope_time paid_until = SCOPE_MAX(author->paid_until, now) + price;
    if (paid_until - now > SESSION_CHAT_ALLOWANCE / SESSION_CHAT_REFILL * SCOPE_SECOND || log->last >= OPEN - 2)
        return false;
    author->paid_until = paid_until;
    append(log, author, line);
    return true;
}

void session_chat_log_release(session_chat_log *log, uint32_t through)
{
    while (log->released < through) {
        const session_kept_line *line = session_chat_log_line(log, ++log->released);
        session_reader *author = session_chat_log_reader(log, &line->author);
        if (author->run == line->run)
            author->settled = line->serial;
    }
}

/* The first number from `number` on that is the reader's by its rights, or OPEN. A shared backlog is for those who
 * listen now, so it ends where the last span does. */
static uint32_t next_by_rights(const session_chat_log *log, const session_reader *reader, uint32_t number)
{
    for (size_t i = 0; i < reader->span_count; i++) {
        if (number < reader->spans[i].end)
            return log->rules.backlog == SESSION_BACKLOG_ALL ? number : SCOPE_MAX(number, reader->spans[i].first);
    }
    return OPEN;
}

const session_kept_line *session_chat_log_next(const session_chat_log *log, const session_reader *reader,
                                               uint32_t after)
{
    uint32_t number = SCOPE_MAX(after, log->first - 1);
    while (number < log->released && (number = next_by_rights(log, reader, number + 1)) <= log->released) {
        const session_kept_line *line = session_chat_log_line(log, number);
        if (!line->is_private || scope_public_key_equal(&line->author, &reader->key) ||
            scope_public_key_equal(&line->reader, &reader->key))
            return line;
    }
    return NULL;
}

bool session_chat_log_has_lost(const session_chat_log *log, const session_reader *reader, uint32_t after)
{
    return after < log->first && next_by_rights(log, reader, after + 1) < log->first;
}

/* Batches */

/* A change of rights needs no batch of its own: with no line after it, a restart works out the same spans. */
bool session_chat_log_needs_storing(const session_chat_log *log)
{
    return log->stored < log->last || log->has_unstored_reading;
}

session_chat_batch session_chat_log_take_batch(session_chat_log *log)
{
    session_chat_batch batch = {.first = log->first, .last = log->last};
    uint32_t before = SCOPE_MAX(log->stored, log->first - 1);
    batch.lines = scope_allocate(log->last - before + 1, sizeof(session_kept_line *));
    while (before < log->last)
        batch.lines[batch.line_count++] = copy_line(session_chat_log_line(log, ++before));

    size_t capacity = 0;
    SCOPE_MAP_EACH (session_reader, reader, &log->readers) {
        if (!reader->is_unstored)
            continue;
        *SCOPE_APPEND(batch.readers, batch.reader_count, capacity) = *reader;
        reader->is_unstored = false;
    }
    log->has_unstored_reading = false;
    return batch;
}

void session_chat_log_end_batch(session_chat_log *log, session_chat_batch *batch, bool is_stored)
{
    if (is_stored) {
        log->first_stored = batch->first;
        log->stored = batch->last;
    }
    session_chat_log_release(log, batch->last);
    for (size_t i = 0; !is_stored && i < batch->reader_count; i++)
        session_chat_log_reader(log, &batch->readers[i].key)->is_unstored = true;
    for (size_t i = 0; i < batch->line_count; i++)
        free_line(batch->lines[i]);
    free(batch->lines);
    free(batch->readers);
    *batch = (session_chat_batch){0};
}
