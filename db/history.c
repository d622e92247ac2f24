#include "db/history.h"

#include "db/query.h"

/* Spelled out, since SQLite uses a partial index only where it can see the value. */
#define LASTING "9223372036854775807"
/* Beyond any real time, and small enough to add up. */
#define FARTHEST (INT64_MAX / 4)
#define OF_CHANNEL "(?2 IS NULL OR (source = ?1 AND destination = ?2)) "
#define STAY_COLUMNS "id, source, destination, receiver, tag, payer, join_limit, leave_limit, path "
#define SKEW_AT(time) "coalesce((SELECT skew FROM eras WHERE since <= " time " ORDER BY since DESC LIMIT 1), 0)"

static void bind_channel(db_query *query, const scope_channel *channel)
{
    db_bind_address(query, &channel->source);
    db_bind_address(query, &channel->group);
}

static void bind_key(db_query *query, const db_stay_key *key)
{
    bind_channel(query, &key->channel);
    db_bind_address(query, &key->receiver.address);
    db_bind_integer(query, key->receiver.tag);
}

/* As ?1 to ?4. */
static db_query prepare_for_period(db *state, const char *sql, const db_period *period)
{
    db_query query = db_prepare(state, sql);
    bind_channel(&query, &period->channel);
    db_bind_integer(&query, period->from);
    db_bind_integer(&query, period->to);
    return query;
}

static void run_with(db *state, const char *sql, int64_t value)
{
    db_query query = db_prepare(state, sql);
    db_bind_integer(&query, value);
    db_finish(&query);
}

static void run(db *state, const char *sql)
{
    db_query query = db_prepare(state, sql);
    db_finish(&query);
}

void db_stay_write_path(scope_writer *writer, const scope_priced_path *priced)
{
    scope_write_path(writer, &priced->path);
    for (unsigned i = 0; i < priced->path.length; i++)
        scope_write_u32(writer, priced->costs[i]);
}

void db_stay_begin(db *state, const db_stay_key *key, scope_thresholds thresholds, scope_bytes path, int64_t time)
{
    db_query query = db_prepare(state, "INSERT INTO stays VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, " LASTING ", ?)");
    bind_key(&query, key);
    db_bind_integer(&query, thresholds.join);
    db_bind_integer(&query, thresholds.leave);
    db_bind_bytes(&query, path.data, path.size);
    db_bind_integer(&query, time);
    db_bind_integer(&query, key->payer);
    db_finish(&query);
}

void db_stay_end(db *state, const db_stay_key *key, int64_t time)
{
    db_query query = db_prepare(state, "UPDATE stays INDEXED BY lasting_stays SET ended = max(began, ?5) WHERE "
                                       "source = ?1 AND destination = ?2 AND receiver = ?3 AND tag = ?4 AND "
                                       "ended = " LASTING);
    bind_key(&query, key);
    db_bind_integer(&query, time);
    db_finish(&query);
}

void db_event_add(db *state, const db_event *event)
{
    db_query query = db_prepare(state, "INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)");
    db_bind_integer(&query, event->time);
    bind_channel(&query, &event->channel);
    db_bind_address(&query, &event->receiver);
    db_bind_text(&query, event->kind);
    db_bind_integer(&query, event->mhc);
    db_bind_text(&query, event->reason);
    db_finish(&query);
}

void db_audience_set(db *state, const scope_channel *channel, uint32_t receivers, int64_t time)
{
    db_query query = db_prepare(state, "INSERT OR REPLACE INTO audiences VALUES (?, ?, ?, ?)");
    bind_channel(&query, channel);
    db_bind_integer(&query, time);
    db_bind_integer(&query, receivers);
    db_finish(&query);
}

void db_history_extend(db *state, int64_t time)
{
    run_with(state, "INSERT INTO history VALUES (1, ?1, ?1) ON CONFLICT DO UPDATE SET until = ?1", time);
}

void db_era_begin(db *state, db_era era)
{
    db_query query = db_prepare(state, "INSERT OR REPLACE INTO eras VALUES (?, ?)");
    db_bind_integer(&query, era.since);
    db_bind_integer(&query, era.skew);
    db_finish(&query);
}

void db_history_interrupt(db *state)
{
    run(state, "INSERT OR REPLACE INTO audiences SELECT DISTINCT source, destination, until, 0 FROM stays, history "
               "WHERE ended = " LASTING);
    run(state, "UPDATE stays SET ended = max(began, (SELECT until FROM history)) WHERE ended = " LASTING);
}

void db_history_prune(db *state, int64_t horizon, int64_t most)
{
    run_with(state, "DELETE FROM events WHERE time < ?", horizon);
    run_with(state, "DELETE FROM events WHERE id <= (SELECT max(id) FROM events) - ?", most);
    run_with(state, "DELETE FROM eras WHERE since < (SELECT max(since) FROM eras WHERE since <= ?)", horizon);
    run_with(state, "UPDATE history SET since = max(since, ?)", horizon);
    run_with(state,
             "UPDATE history SET since = max(since, coalesce((SELECT ended FROM stays WHERE ended < " LASTING
             " ORDER BY ended DESC LIMIT 1 OFFSET ?), 0))",
             most);
    run(state, "DELETE FROM stays WHERE ended <= (SELECT since FROM history)");
    /* A channel's last count before the horizon still holds at it, and stays unless it is zero. */
    run(state, "DELETE FROM audiences AS old WHERE time < (SELECT since FROM history) AND (receivers = 0 OR EXISTS ("
               "SELECT 1 FROM audiences, history WHERE source = old.source AND destination = old.destination AND "
               "time > old.time AND time <= since))");
}

bool db_history_since(db *state, int64_t *since)
{
    db_query query = db_prepare(state, "SELECT since FROM history");
    if (db_row(&query))
        *since = db_column_within(&query, 0, INT64_MAX);
    return db_finish(&query);
}

bool db_history_end(db *state, db_era *era, int64_t *until)
{
    db_query query = db_prepare(state, "SELECT eras.since, skew, until FROM eras, history ORDER BY 1 DESC LIMIT 1");
    if (db_row(&query)) {
        era->since = db_column_within(&query, 0, FARTHEST);
        era->skew = db_column_within(&query, -FARTHEST, FARTHEST);
        *until = db_column_within(&query, 0, FARTHEST);
    }
    return db_finish(&query);
}

static bool convert(db *state, const char *sql, int64_t *moment)
{
    db_query query = db_prepare(state, sql);
    db_bind_integer(&query, *moment);
    if (db_row(&query))
        *moment = db_column_within(&query, -FARTHEST, FARTHEST);
    return db_finish(&query);
}

/* The first era reaches back, and the last one on, without end. */
bool db_history_date_to_time(db *state, int64_t *moment)
{
    return convert(state,
                   "SELECT date - skew FROM (SELECT since, skew, lead(since) OVER in_turn + skew AS ends, "
                   "iif(row_number() OVER in_turn = 1, ?1, max(?1, since + skew)) AS date FROM eras "
                   "WINDOW in_turn AS (ORDER BY since)) WHERE ends IS NULL OR ends > ?1 "
                   "ORDER BY date, since DESC LIMIT 1",
                   moment);
}

bool db_history_time_to_date(db *state, int64_t *moment)
{
    return convert(state, "SELECT ?1 + " SKEW_AT("?1"), moment);
}

static scope_channel read_channel(db_query *query)
{
    scope_channel channel;
    channel.source = db_column_address(query);
    channel.group = db_column_address(query);
    return channel;
}

static uint32_t read_u32(db_query *query)
{
    return (uint32_t)db_column_within(query, 0, UINT32_MAX);
}

static bool read_stay(db_query *query, db_stay *stay)
{
    if (!db_row(query))
        return false;
    stay->id = db_column_integer(query);
    stay->key = (db_stay_key){read_channel(query)};
    stay->key.receiver.address = db_column_address(query);
    stay->key.receiver.tag = read_u32(query);
    stay->key.payer = read_u32(query);
    stay->thresholds.join = read_u32(query);
    stay->thresholds.leave = read_u32(query);
    scope_reader reader = scope_reader_over(db_column_view(query));
    scope_read_path(&reader, &stay->priced.path);
    for (unsigned i = 0; i < stay->priced.path.length; i++) {
        stay->priced.costs[i] = scope_read_u32(&reader);
        scope_reader_require(&reader, stay->priced.costs[i] <= SCOPE_MAX_LINK_COST);
    }
    db_require(query, scope_reader_done(&reader));
    return !query->failed;
}

bool db_stays_at(db *state, const db_period *period, db_stay_visitor *visit, void *context)
{
    db_query query = prepare_for_period(state,
                                        "SELECT " STAY_COLUMNS "FROM stays INDEXED BY stays_by_end WHERE " OF_CHANNEL
                                        "AND began <= ?4 AND ended > ?4 ORDER BY id",
                                        period);
    for (db_stay stay; read_stay(&query, &stay);)
        visit(context, &stay);
    return db_finish(&query);
}

bool db_stays_replay(db *state, const db_period *period, db_edge_visitor *visit, void *context)
{
    db_query query = prepare_for_period(state,
                                        "SELECT " STAY_COLUMNS ", begins, iif(begins, max(began, ?3), min(ended, ?4)) "
                                        "AS time FROM stays, (SELECT false AS begins UNION ALL SELECT true) "
                                        "WHERE " OF_CHANNEL "AND ended > ?3 AND min(ended, ?4) > max(began, ?3) "
                                        "ORDER BY source, destination, time, begins",
                                        period);
    for (db_stay stay; read_stay(&query, &stay);) {
        bool begins = db_column_integer(&query);
        visit(context, &stay, begins, db_column_integer(&query));
    }
    return db_finish(&query);
}

bool db_events_list(db *state, const db_period *period, int64_t before, int64_t limit, db_event_visitor *visit,
                    void *context)
{
    db_query query = prepare_for_period(
        state,
        "SELECT id, time + " SKEW_AT("time") ", source, destination, receiver, kind, mhc, reason FROM events "
                                             "WHERE " OF_CHANNEL "AND time BETWEEN ?3 AND ?4 AND id < ?5 "
                                             "ORDER BY time DESC, id DESC LIMIT ?6",
        period);
    db_bind_integer(&query, before);
    db_bind_integer(&query, limit);
    while (db_row(&query)) {
        db_event event = {.id = db_column_integer(&query)};
        event.time = db_column_integer(&query);
        event.channel = read_channel(&query);
        event.receiver = db_column_address(&query);
        event.kind = db_column_text(&query);
        event.mhc = read_u32(&query);
        event.reason = db_column_is_null(&query) ? NULL : db_column_text(&query);
        if (!query.failed)
            visit(context, &event);
    }
    return db_finish(&query);
}

bool db_audience_at(db *state, const scope_channel *channel, int64_t time, int64_t *receivers)
{
    db_query query = db_prepare(state, "SELECT receivers FROM audiences WHERE source = ? AND destination = ? AND "
                                       "time <= ? ORDER BY time DESC LIMIT 1");
    bind_channel(&query, channel);
    db_bind_integer(&query, time);
    *receivers = db_row(&query) ? db_column_integer(&query) : 0;
    return db_finish(&query);
}
