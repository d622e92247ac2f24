#include "apps/source/store.h"

#include "apps/print/log.h"
#include "db/receivers.h"
#include "libscope/base/memory.h"

#include <stdio.h>

#define WRITE_DELAY (250 * SCOPE_MILLISECOND)
#define HEARTBEAT SCOPE_MINUTE
/* After a longer absence, the saved trees would mislead more than empty ones. */
#define LONGEST_ABSENCE (10 * SCOPE_MINUTE)

enum { MAX_CHANGES = 65536, MAX_BACKLOG = 4 };

typedef struct change {
    db_receiver row; /* its path is found later, since the buffer of paths moves as it grows */
    size_t path_offset;
    bool gone;
} change;

typedef struct batch {
    db *state;
    change *changes;
    size_t count;
    size_t capacity;
    uint8_t *paths;
    size_t path_bytes;
    size_t path_capacity;
    db_problem problem; /* empty if it was written */
} batch;

struct source_store {
    source_server *server;
    scope_alarm *alarm;
    batch *open;
    size_t restored;
    scope_rate complaints;
};

static void write_batch(void *job)
{
    batch *written = job;
    db_begin(written->state, DB_SOFT);
    for (size_t i = 0; i < written->count; i++) {
        change *next = &written->changes[i];
        if (next->gone) {
            db_receiver_delete(written->state, &next->row);
        } else {
            next->row.path.data = written->paths + next->path_offset;
            db_receiver_store(written->state, &next->row);
        }
    }
    db_receivers_mark_current(written->state, scope_clock_wall());
    if (!db_commit(written->state))
        snprintf(written->problem.text, sizeof written->problem.text, "%s", db_error(written->state));
}

static void finish_batch(void *job)
{
    static scope_rate complaints;
    batch *written = job;
    if (written->problem.text[0])
        log_limited(&complaints, "the trees were not saved, but are still served: %s", written->problem.text);
    free(written->changes);
    free(written->paths);
    free(written);
}

static void submit(source_store *store)
{
    store->open->state = store->server->state;
    worker_submit(store->server->worker, write_batch, finish_batch, store->open);
}

static void on_alarm(void *context, scope_time now)
{
    source_store *store = context;
    if (worker_backlog(store->server->worker) >= MAX_BACKLOG) {
        scope_alarm_set(store->alarm, now + WRITE_DELAY);
        return;
    }
    submit(store);
    store->open = SCOPE_NEW(batch);
    scope_alarm_set(store->alarm, now + HEARTBEAT);
}

/* A NULL path deletes the row. */
static void add_change(source_store *store, const db_receiver *row, const scope_path *path)
{
    batch *open = store->open;
    if (open->count == MAX_CHANGES) {
        log_limited(&store->complaints, "the disk is too slow to save every change to the trees");
        return;
    }
    if (open->count == 0)
        scope_alarm_set(store->alarm, scope_clock_now() + WRITE_DELAY);
    SCOPE_RESERVE(open->changes, open->capacity, open->count + 1);
    change *added = &open->changes[open->count++];
    *added = (change){*row, open->path_bytes, !path};
    if (!path)
        return;
    SCOPE_RESERVE(open->paths, open->path_capacity, open->path_bytes + SCOPE_PATH_MAX_BYTES);
    scope_writer writer = scope_writer_over(open->paths + open->path_bytes, SCOPE_PATH_MAX_BYTES);
    scope_write_path(&writer, path);
    added->row.path.size = writer.size;
    open->path_bytes += writer.size;
}

static void observe(void *context, const scope_source_event *event)
{
    const scope_source_member *member = &event->member;
    /* Their routers report them again within seconds of a restart. */
    if (scope_receiver_is_plain(&member->id))
        return;
    db_receiver row = {*member->channel, member->id, member->identity, member->thresholds};
    if (event->kind == SCOPE_SOURCE_JOINED || event->kind == SCOPE_SOURCE_CHANGED) {
        scope_path path;
        scope_tree_path(member->receiver, &path);
        add_change(context, &row, &path);
    } else if (event->kind == SCOPE_SOURCE_LEFT || event->kind == SCOPE_SOURCE_FORCED_OUT) {
        add_change(context, &row, NULL);
    }
}

static void restore(void *context, const db_receiver *row)
{
    source_store *store = context;
    scope_source_member member = {&row->channel, .id = row->id, .identity = row->identity,
                                  .thresholds = row->thresholds};
    scope_reader reader = scope_reader_over(row->path);
    scope_path path;
    scope_read_path(&reader, &path);
    if (scope_reader_done(&reader) &&
        scope_source_restore(store->server->source, &member, &path, scope_clock_now()) == SCOPE_OK)
        store->restored++;
    else
        add_change(store, row, NULL);
}

source_store *source_store_open(source_server *server)
{
    source_store *store = SCOPE_NEW(source_store);
    store->server = server;
    store->open = SCOPE_NEW(batch);
    store->alarm = scope_alarm_new(server->host->loop, on_alarm, store);
    scope_alarm_set(store->alarm, scope_clock_now() + HEARTBEAT);
    if (!db_receivers_discard_stale(server->state, scope_clock_wall() - LONGEST_ABSENCE) ||
        !db_receivers_list(server->state, restore, store))
        log_warning("the saved trees were not all read, and will fill as receivers report: %s",
                    db_error(server->state));
    if (store->restored > 0)
        log_info("receivers restored from the last run: %zu", store->restored);
    source_server_observe(server, observe, store);
    source_server_schedule(server);
    return store;
}

void source_store_close(source_store *store)
{
    if (!store)
        return;
    submit(store);
    scope_alarm_free(store->alarm);
    free(store);
}
