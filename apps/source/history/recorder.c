/* Gets the source's changes into the state file.
 *
 * Invariant: a stay is open in the file only while its receiver is on the tree. A change that is missed, on a full disk
 * or in a flood, would break that for good. So then all stays end at the last moment that is known, and start afresh
 * from the trees as soon as writing works again. A restart is handled in the same way. */
#include "apps/source/history/private.h"

#include "apps/print/log.h"
#include "apps/program/home.h"
#include "libscope/base/memory.h"

#include <malloc.h>

#define FLUSH_DELAY (250 * SCOPE_MILLISECOND)
/* After a crash, the stays end at most this much too early. */
#define HEARTBEAT (10 * SCOPE_SECOND)
#define PRUNE_INTERVAL (10 * SCOPE_MINUTE)

/* A batch is one transaction, and the host's other programs wait for it. */
enum { MAX_BATCH = 4096, MAX_UNWRITTEN = 250000 };

typedef struct change {
    int64_t time;
    db_stay_key key;
    uint32_t audience; /* afterwards */
    bool ends_stay;
    scope_thresholds thresholds;
    scope_bytes path;  /* owned; empty unless a stay begins */
    const char *event; /* NULL unless it is logged */
    const char *reason;
    uint32_t mhc;
    uint32_t loss; /* packets in a million */
} change;

struct history_batch {
    history *history;
    change *changes;
    size_t count, capacity;
    size_t counted; /* toward `unwritten` */
    bool starts_afresh;
    bool ends_fresh_start;
    bool prunes;
    history_settings settings;
    int64_t time;
    db_era era;
    bool written;
    db_problem problem;
    db_problem untidy; /* why the pruning after it failed */
};

const setting history_config_keys[] = {
    {"keep", SETTING_DURATION(history_settings, keep, 0, 3650 * SCOPE_DAY)},
    {"max-entries", SETTING_SCALED(history_settings, max_entries, 10, 1e9)},
    {0},
};

static void write_change(db *state, const change *each, const change *next)
{
    if (each->ends_stay)
        db_stay_end(state, &each->key, each->time);
    if (each->path.size > 0)
        db_stay_begin(state, &each->key, each->thresholds, each->path, each->time);
    if (each->event)
        db_event_add(state, &(db_event){0, each->time, each->key.channel, each->key.receiver.address, each->event,
                                        each->mhc, each->reason, scope_receiver_is_plain(&each->key.receiver),
                                        each->thresholds.leave, each->loss});
    bool superseded =
        next && (next->ends_stay || next->path.size > 0) && scope_channel_equal(&next->key.channel, &each->key.channel);
    if ((each->ends_stay || each->path.size > 0) && !superseded)
        db_audience_set(state, &each->key.channel, each->audience, each->time);
}

/* On the worker. After a failure only a fresh start is tried, so that the history never reaches past a gap. */
static void write_batch(void *job)
{
    history_batch *batch = job;
    history *self = batch->history;
    if (self->failing && !batch->starts_afresh)
        return;
    db_begin(self->state, DB_SOFT);
    if (batch->starts_afresh)
        db_history_interrupt(self->state, batch->time);
    for (size_t i = 0; i < batch->count; i++)
        write_change(self->state, &batch->changes[i], i + 1 < batch->count ? &batch->changes[i + 1] : NULL);
    db_era_begin(self->state, batch->era);
    db_history_extend(self->state, batch->time);
    batch->written = db_commit(self->state);
    self->failing = !batch->written;
    if (self->failing)
        snprintf(batch->problem.text, sizeof batch->problem.text, "%s", db_error(self->state));
    else if (batch->prunes && !history_tidy(self, &batch->settings, batch->time))
        snprintf(batch->untidy.text, sizeof batch->untidy.text, "%s", db_error(self->state));
}

static void submit(history *self, int64_t time);
static void start_afresh(history *self);

/* Leaves no batch open. */
static void break_off(history *self, const char *cause)
{
    if (self->batch)
        submit(self, history_now(self));
    if (!self->broken)
        log_warning("the history will have a gap: %s", cause);
    self->broken = true;
    self->failures++;
}

static void after_batch(void *job)
{
    history_batch *batch = job;
    history *self = batch->history;
    self->unwritten -= batch->counted;
    if (batch->untidy.text[0])
        log_warning("the history was not pruned, and will be tried again: %s", batch->untidy.text);
    if (batch->problem.text[0])
        break_off(self, batch->problem.text);
    else if (batch->written && batch->starts_afresh && self->broken && !self->closing && self->settings.keep > 0)
        start_afresh(self);
    for (size_t i = 0; i < batch->count; i++)
        free((void *)batch->changes[i].path.data);
    free(batch->changes);
    /* A fresh start queues a copy of every receiver, which the heap would otherwise keep. */
    if (batch->ends_fresh_start)
        malloc_trim(0);
    free(batch);
}

static history_batch *open_batch(history *self)
{
    if (!self->batch) {
        self->batch = SCOPE_NEW(history_batch);
        self->batch->history = self;
        scope_alarm_set(self->alarm, scope_clock_now() + FLUSH_DELAY);
    }
    return self->batch;
}

static void submit(history *self, int64_t time)
{
    history_batch *batch = open_batch(self);
    scope_time now = scope_clock_now();
    batch->time = time;
    batch->era = self->era;
    batch->settings = self->settings;
    self->since_pruning += batch->count;
    batch->prunes = now >= self->prune_due || self->since_pruning > self->settings.max_entries / 10;
    if (batch->prunes) {
        self->prune_due = now + SCOPE_MIN(PRUNE_INTERVAL, self->settings.keep / 10);
        self->since_pruning = 0;
    }
    self->batch = NULL;
    worker_submit(self->worker, write_batch, after_batch, batch);
    scope_alarm_set(self->alarm, self->settings.keep > 0 ? now + HEARTBEAT : SCOPE_NEVER);
}

void history_flush(history *self)
{
    if (self->settings.keep == 0)
        return;
    history_clock_follow(self);
    /* While it is broken, an empty fresh start finds out whether writing works again. */
    if (self->broken)
        open_batch(self)->starts_afresh = true;
    submit(self, history_now(self));
}

static void on_alarm(void *context, __attribute__((unused)) scope_time now)
{
    history_flush(context);
}

static scope_bytes copy_path(const scope_tree_receiver *receiver)
{
    scope_priced_path priced;
    scope_tree_path(receiver, &priced.path);
    for (const scope_tree_node *node = receiver->node; node->at.link; node = node->at.parent)
        priced.costs[node->depth - 1] = node->at.link->cost;
    uint8_t buffer[DB_STAY_MAX_PATH_BYTES];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    db_stay_write_path(&writer, &priced);
    return (scope_bytes){scope_duplicate(buffer, writer.size), writer.size};
}

static change *add_change(history *self, const scope_source_member *member, int64_t time)
{
    if (self->batch && self->batch->count == MAX_BATCH)
        submit(self, time);
    history_batch *batch = open_batch(self);
    SCOPE_RESERVE(batch->changes, batch->capacity, batch->count + 1);
    scope_reader key = scope_reader_over((scope_bytes){member->identity.bytes, sizeof member->identity.bytes});
    change *added = &batch->changes[batch->count++];
    *added = (change){
        .time = time,
        .key = {*member->channel, member->or_more, .receiver = member->id, .payer = scope_read_u32(&key)},
        .audience = (uint32_t)member->tree->receivers.count,
        .thresholds = member->thresholds,
        .mhc = member->mhc.low,
        .loss = (uint32_t)(scope_quality_loss_percent(&member->quality) * 10000),
    };
    return added;
}

static void start_afresh(history *self)
{
    int64_t time = history_now(self);
    if (!self->broken)
        submit(self, time);
    self->broken = false;
    open_batch(self)->starts_afresh = true;
    size_t position = 0;
    for (const scope_source_channel *channel; (channel = scope_source_next_channel(self->server->source, &position));) {
        SCOPE_MAP_EACH (scope_tree_receiver, receiver, &channel->tree->receivers) {
            scope_source_member member = scope_source_describe(channel, receiver);
            if (!member.lingering)
                add_change(self, &member, time)->path = copy_path(receiver);
        }
    }
    open_batch(self)->ends_fresh_start = true;
    submit(self, time);
}

static const char *event_name(const scope_source_event *event)
{
    switch (event->kind) {
    case SCOPE_SOURCE_JOINED:
        return "joined";
    case SCOPE_SOURCE_REFUSED:
        return "refused";
    case SCOPE_SOURCE_LEFT:
        return "left";
    case SCOPE_SOURCE_FORCED_OUT:
        return "forced-leave";
    default:
        return NULL;
    }
}

static void observe(void *context, const scope_source_event *event)
{
    history *self = context;
    scope_source_event_kind kind = event->kind;
    if (kind == SCOPE_SOURCE_MHC || kind == SCOPE_SOURCE_QUALITY || self->settings.keep == 0 || self->broken)
        return;
    if (self->unwritten >= MAX_UNWRITTEN) {
        break_off(self, "the disk cannot keep up with the joins; put SCOPECAST_HOME on a faster one");
        return;
    }
    bool departs = kind == SCOPE_SOURCE_LEFT || kind == SCOPE_SOURCE_FORCED_OUT;
    change *added = add_change(self, &event->member, history_now(self));
    self->batch->counted++;
    self->unwritten++;
    added->event = event_name(event);
    added->reason = departs ? scope_reason_name(event->reason) : NULL;
    added->audience -= departs;
    added->ends_stay = departs || kind == SCOPE_SOURCE_CHANGED;
    if (!departs && kind != SCOPE_SOURCE_REFUSED)
        added->path = copy_path(event->member.receiver);
}

history *history_open(source_server *server, const history_settings *settings)
{
    db *state = home_open_state();
    if (!state)
        return NULL;
    history *self = SCOPE_NEW(history);
    *self = (history){.server = server, .settings = *settings, .state = state, .broken = true};
    if (!history_clock_start(self))
        log_warning("the end of the history cannot be read, so its dates may be wrong: %s", db_error(state));
    scope_random_init_system(&self->random);
    self->worker = worker_new(server->host->loop);
    self->alarm = scope_alarm_new(server->host->loop, on_alarm, self);
    if (settings->keep > 0)
        start_afresh(self);
    history_add_routes(self, server->host->http);
    source_server_observe(server, observe, self);
    return self;
}

void history_reconfigure(history *self, const history_settings *settings, bool costs_changed)
{
    if (settings->keep == 0) {
        history_flush(self);
        self->broken = true;
    }
    self->settings = *settings;
    self->prune_due = 0;
    if (settings->keep > 0 && (costs_changed || self->broken))
        start_afresh(self);
}

void history_close(history *self)
{
    if (!self)
        return;
    history_flush(self);
    self->closing = true;
    worker_free(self->worker);
    scope_alarm_free(self->alarm);
    history_statement_free(self->statement);
    db_close(self->state);
    free(self);
}
