/* The hosts on the source's trees, kept across its restarts. */
#pragma once

#include "db/db.h"
#include "libscope/scoping/join.h"

typedef struct db_receiver {
    scope_channel channel;
    scope_receiver_id id;
    scope_public_key identity;
    scope_thresholds thresholds;
    scope_bytes path; /* scope_write_path's form */
} db_receiver;

/* These three belong in a transaction, whose commit says whether they worked. */
void db_receiver_store(db *state, const db_receiver *receiver);
void db_receiver_delete(db *state, const db_receiver *receiver);
void db_receivers_mark_current(db *state, int64_t wall_time);

/* Empties the table unless it was marked current since that time. */
SCOPE_MUST_CHECK bool db_receivers_discard_stale(db *state, int64_t wall_time);

typedef void db_receiver_visitor(void *context, const db_receiver *receiver);
SCOPE_MUST_CHECK bool db_receivers_list(db *state, db_receiver_visitor *visit, void *context);
