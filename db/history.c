#include "db/history.h"

#include "db/query.h"

/* Spelled out, since SQLite uses a partial index only where it can see the value. */
#define LASTING "9223372036854775807"
/* Beyond any real time, and small enough to add up. */
#define FARTHEST (INT64_MAX / 4)
#define OF_CHANNEL "(?2 IS NULL OR (source = ?1 AND destination = ?2)) "
#define STAY_COLUMNS "id, source, destination, receiver, tag, payer, plain, or_more, join_limit, leave_limit, path "
#define SKEW_AT(time) "coalesce((SELECT skew FROM eras WHERE since <= " time " ORDER BY since DESC LIMIT 1), 0)"
#define TOTALS_SINCE "(SELECT min(since, coalesce((SELECT min(began) FROM days), since)) FROM history)"
/* Ten minutes: where its stays have gone, an audience keeps one count for each. */
#define COARSE "600000000"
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
    DB_RUN(state, "INSERT INTO stays VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, " LASTING ", ?, ?, ?)", STAY_KEY(key),
           DB_INTEGER(thresholds.join), DB_INTEGER(thresholds.leave), DB_BYTES(path.data, path.size), DB_INTEGER(time),
           DB_INTEGER(key->payer), DB_INTEGER(scope_receiver_is_plain(&key->receiver)), DB_INTEGER(key->or_more));
}

void db_stay_end(db *state, const db_stay_key *key, int64_t time)
{
    DB_RUN(state,
           "UPDATE stays INDEXED BY lasting_stays SET ended = max(began, ?5) WHERE "
           "source = ?1 AND destination = ?2 AND receiver = ?3 AND tag = ?4 AND plain = ?6 AND "
           "ended = " LASTING,
           STAY_KEY(key), DB_INTEGER(time), DB_INTEGER(scope_receiver_is_plain(&key->receiver)));
}

void db_event_add(db *state, const db_event *event)
{
    DB_RUN(state, "INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", DB_INTEGER(event->time),
           CHANNEL(event->channel), DB_ADDRESS(&event->receiver), DB_TEXT(event->kind), DB_INTEGER(event->mhc),
           DB_TEXT(event->reason), DB_INTEGER(event->plain), DB_INTEGER(event->leave), DB_INTEGER(event->loss));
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

void db_history_interrupt(db *state, int64_t resumed)
{
    DB_RUN(state,
           "INSERT OR REPLACE INTO gaps SELECT coalesce((SELECT began FROM gaps WHERE ended = until), until), ?1 "
           "FROM history WHERE until < ?1",
           DB_INTEGER(resumed));
    DB_RUN(state, "INSERT OR REPLACE INTO audiences SELECT DISTINCT source, destination, until, 0 FROM stays, history "
                  "WHERE ended = " LASTING);
    DB_RUN(state, "UPDATE stays SET ended = max(began, (SELECT until FROM history)) WHERE ended = " LASTING);
}

static bool convert(db *state, const char *sql, int64_t *moment)
{
    db_query query = DB_QUERY(state, sql, DB_INTEGER(*moment));
    if (db_row(&query))
        *moment = db_column_within(&query, -FARTHEST, FARTHEST);
    return db_finish(&query);
}

bool db_stays_cutoff(db *state, int64_t most, int64_t *time)
{
    db_query query =
        DB_QUERY(state, "SELECT ended FROM stays WHERE ended < " LASTING " ORDER BY ended DESC LIMIT 1 OFFSET ?",
                 DB_INTEGER(most));
    int64_t cutoff = db_row(&query) ? db_column_within(&query, 0, FARTHEST) : *time;
    *time = SCOPE_MAX(*time, cutoff);
    return db_finish(&query);
}

bool db_stays_shorten(db *state, int64_t most, db_span *span)
{
    db_query query =
        DB_QUERY(state, "SELECT ended FROM stays WHERE ended > ? AND ended < ? ORDER BY ended LIMIT 1 OFFSET ?",
                 DB_INTEGER(span->began), DB_INTEGER(span->ended), DB_INTEGER(most));
    if (db_row(&query))
        span->ended = db_column_integer(&query);
    return db_finish(&query);
}

static void prune_audiences(db *state, int64_t thinned)
{
    DB_RUN(state,
           "DELETE FROM audiences AS old WHERE time >= ? - " COARSE
           " AND time < (SELECT since FROM history) AND EXISTS ("
           "SELECT 1 FROM audiences WHERE source = old.source AND destination = old.destination AND time > old.time "
           "AND time <= min((old.time / " COARSE " + 1) * " COARSE ", (SELECT since FROM history)))",
           DB_INTEGER(thinned));
    /* A channel's last count before the start still holds at it, and stays unless it is zero. */
    DB_RUN(state, "DELETE FROM audiences AS old WHERE time < " TOTALS_SINCE " AND (receivers = 0 OR EXISTS ("
                  "SELECT 1 FROM audiences WHERE source = old.source AND destination = old.destination AND "
                  "time > old.time AND time <= " TOTALS_SINCE "))");
}

void db_history_prune(db *state, int64_t horizon, int64_t most)
{
    DB_RUN(state, "DELETE FROM events WHERE time < ?", DB_INTEGER(horizon));
    DB_RUN(state, "DELETE FROM events WHERE id <= (SELECT max(id) FROM events) - ?", DB_INTEGER(most));
    DB_RUN(state, "DELETE FROM eras WHERE since < (SELECT max(since) FROM eras WHERE since <= ?)", DB_INTEGER(horizon));
    DB_RUN(state, "DELETE FROM gaps WHERE ended < ?", DB_INTEGER(horizon));
    DB_RUN(state, "DELETE FROM totals WHERE day < ?", DB_INTEGER(horizon));
    DB_RUN(state, "DELETE FROM days WHERE began < ?", DB_INTEGER(horizon));
    int64_t since = 0, cutoff = horizon;
    if (!db_history_since(state, &since) || !db_stays_cutoff(state, most, &cutoff))
        return;
    DB_RUN(state, "UPDATE history SET since = max(since, ?)", DB_INTEGER(cutoff));
    DB_RUN(state, "DELETE FROM stays WHERE ended <= (SELECT since FROM history)");
    if (cutoff > since)
        prune_audiences(state, since);
}

bool db_totals_since(db *state, int64_t *since)
{
    return convert(state, "SELECT coalesce(" TOTALS_SINCE ", ?)", since);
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

static db_stay_key read_key(db_query *query)
{
    db_stay_key key = {read_channel(query)};
    key.receiver.address = db_column_address(query);
    key.receiver.tag = read_u32(query);
    key.payer = read_u32(query);
    if (db_column_within(query, 0, 1))
        scope_receiver_set_plain(&key.receiver);
    return key;
}

static bool read_stay(db_query *query, db_stay *stay)
{
    if (!db_row(query))
        return false;
    stay->id = db_column_integer(query);
    stay->key = read_key(query);
    stay->key.or_more = (uint8_t)db_column_within(query, 0, 1);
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

bool db_events_list(db *state, const db_period *period, const db_search *search, int64_t before, int64_t limit,
                    db_event_visitor *visit, void *context)
{
    db_query query = DB_QUERY(
        state,
        "SELECT id, " EVENT_DATE
        ", source, destination, receiver, kind, mhc, reason, plain, leave_limit, loss FROM events "
        "WHERE " OF_CHANNEL "AND time BETWEEN ?3 AND ?4 AND id < ?5 AND (?7 IS NULL OR "
        "instr(receiver || ' ' || iif(instr(source, ':'), '[' || source || ']@[' || destination || ']', source || '@' "
        "|| destination) "
        "|| ' ' || kind || iif(plain, ' plain ', ' scoped ') || coalesce(reason, ''), ?7) OR "
        "instr(?8, ' ' || destination || ' ') OR instr(?8, ' ' || source || '@' || destination || ' ')) "
        "ORDER BY time DESC, id DESC LIMIT ?6",
        PERIOD(period), DB_INTEGER(before), DB_INTEGER(limit), DB_TEXT(search->text), DB_TEXT(search->channels));
    while (db_row(&query)) {
        db_event event = {.id = db_column_integer(&query)};
        event.time = db_column_integer(&query);
        event.channel = read_channel(&query);
        event.receiver = db_column_address(&query);
        event.kind = db_column_text(&query);
        event.mhc = read_u32(&query);
        const char *reason = db_column_text(&query);
        event.reason = *reason ? reason : NULL;
        event.plain = db_column_integer(&query);
        event.leave = read_u32(&query);
        event.loss = read_u32(&query);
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

bool db_history_channels(db *state, db_channel_visitor *visit, void *context)
{
    db_query query = DB_QUERY(state, "SELECT DISTINCT source, destination FROM audiences");
    while (db_row(&query)) {
        scope_channel channel = read_channel(&query);
        if (!query.failed)
            visit(context, &channel);
    }
    return db_finish(&query);
}

static db_span read_span(db_query *query)
{
    int64_t began = db_column_within(query, -FARTHEST, FARTHEST);
    return (db_span){began, db_column_within(query, -FARTHEST, FARTHEST)};
}

bool db_gaps_list(db *state, const db_period *period, int64_t limit, db_gap_visitor *visit, void *context)
{
    db_query query =
        DB_QUERY(state,
                 "SELECT began + " SKEW_AT("began") ", ended + " SKEW_AT(
                     "ended") ", count FROM (SELECT *, count(*) OVER () AS count "
                              "FROM gaps WHERE ended > ? AND began <= ? ORDER BY began DESC LIMIT ?) ORDER BY began",
                 DB_INTEGER(period->from), DB_INTEGER(period->to), DB_INTEGER(limit));
    while (db_row(&query)) {
        db_span dates = read_span(&query);
        visit(context, dates, db_column_integer(&query));
    }
    return db_finish(&query);
}

/* Daily totals */

void db_day_set(db *state, db_span day)
{
    DB_RUN(state, "INSERT OR REPLACE INTO days VALUES (?, ?)", DB_INTEGER(day.began), DB_INTEGER(day.ended));
}

void db_total_add(db *state, int64_t day, const db_total *total)
{
    DB_RUN(state,
           "INSERT INTO totals VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE "
           "SET present = present + excluded.present, amount = amount + excluded.amount",
           DB_INTEGER(day), STAY_KEY(&total->key), DB_INTEGER(total->key.payer),
           DB_INTEGER(scope_receiver_is_plain(&total->key.receiver)), DB_INTEGER(total->present),
           DB_REAL(total->amount));
}

bool db_day_last(db *state, db_span *day)
{
    db_query query =
        DB_QUERY(state, "SELECT coalesce(max(began), since), coalesce(max(ended), since) FROM history LEFT JOIN days");
    if (db_row(&query))
        *day = read_span(&query);
    return db_finish(&query);
}

bool db_days_for(db *state, const db_period *period, db_span *days)
{
    db_query query = DB_QUERY(
        state,
        "SELECT coalesce(min(began), ?2), coalesce(max(ended), ?2) FROM days, history WHERE ended > ?1 AND began < ?2 "
        "AND (began >= ?1 AND ended <= ?2 OR max(began, ?1) < since)",
        DB_INTEGER(period->from), DB_INTEGER(period->to));
    if (db_row(&query))
        *days = read_span(&query);
    return db_finish(&query);
}

bool db_totals_list(db *state, const db_period *days, db_total_visitor *visit, void *context)
{
    db_query query = DB_QUERY(
        state,
        "SELECT source, destination, receiver, tag, payer, plain, present, amount FROM totals WHERE " OF_CHANNEL
        "AND day >= ?3 AND day < ?4",
        PERIOD(days));
    while (db_row(&query)) {
        db_total total = {read_key(&query)};
        total.present = db_column_within(&query, 0, FARTHEST);
        total.amount = db_column_real(&query);
        if (!query.failed)
            visit(context, &total);
    }
    return db_finish(&query);
}
