#include "db/identity.h"

#include "db/private.h"
#include "db/query.h"

static bool read_seed(db *state, bool *found, scope_key *seed)
{
    db_query query = DB_QUERY(state, "SELECT seed FROM identity");
    *found = db_row(&query);
    if (*found)
        db_column_bytes(&query, seed, sizeof *seed);
    return db_finish(&query);
}

static bool offer_seed(db *state, const scope_key *seed)
{
    return DB_RUN(state, "INSERT OR IGNORE INTO identity (id, seed) VALUES (1, ?)", DB_BYTES_OF(*seed));
}

bool db_identity_load(db *state, scope_random *random, scope_identity *identity)
{
    bool found;
    scope_key seed = scope_key_generate(random);
    bool loaded =
        read_seed(state, &found, &seed) && (found || (offer_seed(state, &seed) && read_seed(state, &found, &seed)));
    if (loaded)
        *identity = scope_identity_from_seed(&seed);
    scope_secret_erase(&seed, sizeof seed);
    return loaded;
}

bool db_pin_find(db *state, const scope_address *peer, bool *found, scope_public_key *key)
{
    db_query query = DB_QUERY(state, "SELECT key FROM pins WHERE peer = ?", DB_ADDRESS(peer));
    *found = db_row(&query);
    if (*found)
        db_column_bytes(&query, key, sizeof *key);
    return db_finish(&query);
}

bool db_pin_store(db *state, const scope_address *peer, const scope_public_key *key)
{
    return DB_RUN(state, "INSERT OR REPLACE INTO pins (peer, key) VALUES (?, ?)", DB_ADDRESS(peer), DB_BYTES_OF(*key));
}

bool db_pin_forget(db *state, const scope_address *peer, bool *found)
{
    bool done = DB_RUN(state, "DELETE FROM pins WHERE peer = ?", DB_ADDRESS(peer));
    *found = done && db_changed_rows(state) > 0;
    return done;
}

bool db_pin_list(db *state, db_pin_visitor *visit, void *context)
{
    db_query query = DB_QUERY(state, "SELECT peer, key FROM pins ORDER BY peer");
    while (db_row(&query)) {
        scope_address peer = db_column_address(&query);
        scope_public_key key;
        db_column_bytes(&query, &key, sizeof key);
        if (!query.failed)
            visit(context, &peer, &key);
    }
    return db_finish(&query);
}

static const char *find_pin(void *state, const scope_address *peer, bool *found, scope_public_key *key)
{
    return db_pin_find(state, peer, found, key) ? NULL : db_error(state);
}

/* A reader of a WAL file never waits, but a writer would. */
static const char *store_pin(void *context, const scope_address *peer, const scope_public_key *key)
{
    db *state = context;
    db_query query = DB_QUERY(state, "SELECT timeout FROM pragma_busy_timeout");
    db_require(&query, db_row(&query));
    int patience = (int)db_column_integer(&query);
    if (!db_finish(&query))
        return db_error(state);
    sqlite3_busy_timeout(state->handle, 0);
    db_begin(state, DB_SOFT);
    bool stored = db_pin_store(state, peer, key);
    stored = db_commit(state) && stored;
    sqlite3_busy_timeout(state->handle, patience);
    return stored ? NULL : db_error(state);
}

bool db_keys_load(db *state, scope_keys *keys)
{
    scope_random random;
    scope_random_init_system(&random);
    *keys = (scope_keys){.find_pin = find_pin, .store_pin = store_pin, .context = state};
    return db_identity_load(state, &random, &keys->identity);
}
