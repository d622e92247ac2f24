#include "db/history.h"

#include "db/query.h"

/* Spelled out, since SQLite uses a partial index only where it can see the value. */
#define LASTING "9223372036854775807"
/* Beyond any real time, and small enough to add up. */
#define FARTHEST (INT64_MAX / 4)
#define OF_CHANNEL "(?2 IS NULL OR (source = ?1 AND destination = ?2)) "
#define STAY_COLUMNS "id, source, destination, receiver, tag, payer, join_limit, leave_limit, path "
#define SKEW_AT(time) "coalesce((SELECT skew FROM eras WHERE since <= " time " ORDER BY since DESC LIMIT 1), 0)"
#define EVENT_DATE "time + " SKEW_AT("time")

/* Runs of values that several statements take. */
#define CHANNEL(channel) DB_ADDRESS(&(channel).source), DB_ADDRESS(&(channel).group)
#define STAY_KEY(key) CHANNEL((key)->channel), DB_ADDRESS(&(key)->receiver.address), DB_INTEGER((key)->receiver.tag)
#define PERIOD(period) CHANNEL((period)->channel), DB_INTEGER((period)->from), DB_INTEGER((period)->to) /* ?1 to ?4 */

void db_stay_write_path(scope_writer *writer, const scope_priced_path *priced)
{
    scope_write_path(writer, &priced->path);
    for (unsigned i = 0; i < priced->path.length; i++)
        scope_write_u32(writer, priced->costs[i]);
}

void db_stay_begin(db *state, const db_stay_key *key, scope_thresholds thresholds, scope_bytes path, int64_t time)
{
    DB_RUN(state, "INSERT INTO stays VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, " LASTING ", ?)", STAY_KEY(key),
           DB_INTEGER(thresholds.join), DB_INTEGER(thresholds.leave), DB_BYTES(path.data, path.size), DB_INTEGER(time),
           DB_INTEGER(key->payer));
}

void db_stay_end(db *state, const db_stay_key *key, int64_t time)
{
    DB_RUN(state,
           "UPDATE stays INDEXED BY lasting_stays SET ended = max(began, ?5) WHERE "
           "source = ?1 AND destination = ?2 AND receiver = ?3 AND tag = ?4 AND "
           "ended = " LASTING,
           STAY_KEY(key), DB_INTEGER(time));
}

void db_event_add(db *state, const db_event *event)
{
    DB_RUN(state, "INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", DB_INTEGER(event->time),
           CHANNEL(event->channel), DB_ADDRESS(&event->receiver), DB_TEXT(event->kind), DB_INTEGER(event->mhc),
           DB_TEXT(event->reason));
}

void db_audience_set(db *state, const scope_channel *channel, uint32_t receivers, int64_t time)
{
    DB_RUN(state, "INSERT OR REPLACE INTO audiences VALUES (?, ?, ?, ?)", CHANNEL(*channel), DB_INTEGER(time),
           DB_INTEGER(receivers));
}

void db_history_extend(db *state, int64_t time)
{
    DB_RUN(state, "INSERT INTO history VALUES (1, ?1, ?1) ON CONFLICT DO UPDATE SET until = ?1", DB_INTEGER(time));
}

void db_era_begin(db *state, db_era era)
{
    DB_RUN(state, "INSERT OR REPLACE INTO eras VALUES (?, ?)", DB_INTEGER(era.since), DB_INTEGER(era.skew));
}

void db_history_interrupt(db *state)
{
    DB_RUN(state, "INSERT OR REPLACE INTO audiences SELECT DISTINCT source, destination, until, 0 FROM stays, history "
                  "WHERE ended = " LASTING);
    DB_RUN(state, "UPDATE stays SET ended = max(began, (SELECT until FROM history)) WHERE ended = " LASTING);
}

void db_history_prune(db *state, int64_t horizon, int64_t most)
{
    DB_RUN(state, "DELETE FROM events WHERE time < ?", DB_INTEGER(horizon));
    DB_RUN(state, "DELETE FROM events WHERE id <= (SELECT max(id) FROM events) - ?", DB_INTEGER(most));
    DB_RUN(state, "DELETE FROM eras WHERE since < (SELECT max(since) FROM eras WHERE since <= ?)", DB_INTEGER(horizon));
    DB_RUN(state, "UPDATE history SET since = max(since, ?)", DB_INTEGER(horizon));
    DB_RUN(state,
           "UPDATE history SET since = max(since, coalesce((SELECT ended FROM stays WHERE ended < " LASTING
           " ORDER BY ended DESC LIMIT 1 OFFSET ?), 0))",
           DB_INTEGER(most));
    DB_RUN(state, "DELETE FROM stays WHERE ended <= (SELECT since FROM history)");
    /* A channel's last count before the horizon still holds at it, and stays unless it is zero. */
    DB_RUN(state, "DELETE FROM audiences AS old WHERE time < (SELECT since FROM history) AND (receivers = 0 OR EXISTS ("
                  "SELECT 1 FROM audiences, history WHERE source = old.source AND destination = old.destination AND "
                  "time > old.time AND time <= since))");
}

bool db_history_since(db *state, int64_t *since)
{
    db_query query = DB_QUERY(state, "SELECT since FROM history");
    if (db_row(&query))
        *since = db_column_within(&query, 0, INT64_MAX);
    return db_finish(&query);
}

bool db_history_end(db *state, db_era *era, int64_t *until)
{
    db_query query = DB_QUERY(state, "SELECT eras.since, skew, until FROM eras, history ORDER BY 1 DESC LIMIT 1");
    if (db_row(&query)) {
        era->since = db_column_within(&query, 0, FARTHEST);
        era->skew = db_column_within(&query, -FARTHEST, FARTHEST);
        *until = db_column_within(&query, 0, FARTHEST);
    }
    return db_finish(&query);
}

static bool convert(db *state, const char *sql, int64_t *moment)
{
    db_query query = DB_QUERY(state, sql, DB_INTEGER(*moment));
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
    db_query query = DB_QUERY(state,
                              "SELECT " STAY_COLUMNS "FROM stays INDEXED BY stays_by_end WHERE " OF_CHANNEL
                              "AND began <= ?4 AND ended > ?4 ORDER BY id",
                              PERIOD(period));
    for (db_stay stay; read_stay(&query, &stay);)
        visit(context, &stay);
    return db_finish(&query);
}

bool db_stays_replay(db *state, const db_period *period, db_edge_visitor *visit, void *context)
{
    db_query query = DB_QUERY(state,
                              "SELECT " STAY_COLUMNS ", begins, iif(begins, max(began, ?3), min(ended, ?4)) "
                              "AS time FROM stays, (SELECT false AS begins UNION ALL SELECT true) "
                              "WHERE " OF_CHANNEL "AND ended > ?3 AND min(ended, ?4) > max(began, ?3) "
                              "ORDER BY source, destination, time, begins",
                              PERIOD(period));
    for (db_stay stay; read_stay(&query, &stay);) {
        bool begins = db_column_integer(&query);
        visit(context, &stay, begins, db_column_integer(&query));
    }
    return db_finish(&query);
}

bool db_events_list(db *state, const db_period *period, int64_t before, int64_t limit, db_event_visitor *visit,
                    void *context)
{
    db_query query = DB_QUERY(state,
                              "SELECT id, " EVENT_DATE ", source, destination, receiver, kind, mhc, reason FROM events "
                              "WHERE " OF_CHANNEL "AND time BETWEEN ?3 AND ?4 AND id < ?5 "
                              "ORDER BY time DESC, id DESC LIMIT ?6",
                              PERIOD(period), DB_INTEGER(before), DB_INTEGER(limit));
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
    db_query query = DB_QUERY(state,
                              "SELECT receivers FROM audiences WHERE source = ? AND destination = ? AND "
                              "time <= ? ORDER BY time DESC LIMIT 1",
                              CHANNEL(*channel), DB_INTEGER(time));
    *receivers = db_row(&query) ? db_column_integer(&query) : 0;
    return db_finish(&query);
}
