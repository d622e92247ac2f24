#include "db/receivers.h"

#include "db/query.h"

#define RECEIVER_KEY(receiver) \
    DB_ADDRESS(&(receiver)->channel.source), DB_ADDRESS(&(receiver)->channel.group), \
        DB_ADDRESS(&(receiver)->id.address), DB_INTEGER((receiver)->id.tag)

void db_receiver_store(db *state, const db_receiver *receiver)
{
    DB_RUN(state, "INSERT OR REPLACE INTO receivers VALUES (?, ?, ?, ?, ?, ?, ?, ?)", RECEIVER_KEY(receiver),
           DB_BYTES_OF(receiver->identity), DB_INTEGER(receiver->thresholds.join),
           DB_INTEGER(receiver->thresholds.leave), DB_BYTES(receiver->path.data, receiver->path.size));
}

void db_receiver_delete(db *state, const db_receiver *receiver)
{
    DB_RUN(state, "DELETE FROM receivers WHERE source = ? AND channel_group = ? AND address = ? AND tag = ?",
           RECEIVER_KEY(receiver));
}

void db_receivers_mark_current(db *state, int64_t wall_time)
{
    DB_RUN(state, "INSERT OR REPLACE INTO receivers_saved VALUES (1, ?)", DB_INTEGER(wall_time));
}

bool db_receivers_discard_stale(db *state, int64_t wall_time)
{
    return DB_RUN(state, "DELETE FROM receivers WHERE NOT EXISTS (SELECT 1 FROM receivers_saved WHERE at >= ?)",
                  DB_INTEGER(wall_time));
}

bool db_receivers_list(db *state, db_receiver_visitor *visit, void *context)
{
    db_query query = DB_QUERY(state, "SELECT source, channel_group, address, tag, identity, join_threshold, "
                                     "leave_threshold, path FROM receivers");
    while (db_row(&query)) {
        db_receiver receiver = {0};
        receiver.channel.source = db_column_address(&query);
        receiver.channel.group = db_column_address(&query);
        receiver.id.address = db_column_address(&query);
        receiver.id.tag = (uint32_t)db_column_within(&query, 0, UINT32_MAX);
        db_column_bytes(&query, &receiver.identity, sizeof receiver.identity);
        receiver.thresholds.join = (uint32_t)db_column_within(&query, 0, UINT32_MAX);
        receiver.thresholds.leave = (uint32_t)db_column_within(&query, receiver.thresholds.join, UINT32_MAX);
        receiver.path = db_column_view(&query);
        uint8_t family = receiver.channel.group.family;
        db_require(&query, receiver.channel.source.family == family && receiver.id.address.family == family);
        if (!query.failed)
            visit(context, &receiver);
    }
    return db_finish(&query);
}
