#include "db/receivers.h"

#include "db/query.h"

static void bind_key(db_query *query, const db_receiver *receiver)
{
    db_bind_address(query, &receiver->channel.source);
    db_bind_address(query, &receiver->channel.group);
    db_bind_address(query, &receiver->id.address);
    db_bind_integer(query, receiver->id.tag);
}

void db_receiver_store(db *state, const db_receiver *receiver)
{
    db_query query = db_prepare(state, "INSERT OR REPLACE INTO receivers VALUES (?, ?, ?, ?, ?, ?, ?, ?)");
    bind_key(&query, receiver);
    db_bind_bytes(&query, &receiver->identity, sizeof receiver->identity);
    db_bind_integer(&query, receiver->thresholds.join);
    db_bind_integer(&query, receiver->thresholds.leave);
    db_bind_bytes(&query, receiver->path.data, receiver->path.size);
    db_finish(&query);
}

void db_receiver_delete(db *state, const db_receiver *receiver)
{
    db_query query =
        db_prepare(state, "DELETE FROM receivers WHERE source = ? AND channel_group = ? AND address = ? AND tag = ?");
    bind_key(&query, receiver);
    db_finish(&query);
}

void db_receivers_mark_current(db *state, int64_t wall_time)
{
    db_query query = db_prepare(state, "INSERT OR REPLACE INTO receivers_saved VALUES (1, ?)");
    db_bind_integer(&query, wall_time);
    db_finish(&query);
}

bool db_receivers_discard_stale(db *state, int64_t wall_time)
{
    db_query query =
        db_prepare(state, "DELETE FROM receivers WHERE NOT EXISTS (SELECT 1 FROM receivers_saved WHERE at >= ?)");
    db_bind_integer(&query, wall_time);
    return db_finish(&query);
}

bool db_receivers_list(db *state, db_receiver_visitor *visit, void *context)
{
    db_query query = db_prepare(state, "SELECT source, channel_group, address, tag, identity, join_threshold, "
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
