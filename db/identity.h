/* This host's identity, and the keys that it has pinned for its peers. */
#pragma once

#include "db/db.h"
#include "libscope/host/keys.h"

/* Makes one on first use. Programs that start together all get the same. */
SCOPE_MUST_CHECK bool db_identity_load(db *state, scope_random *random, scope_identity *identity);

/* A peer is a source or a router, by its address. */
SCOPE_MUST_CHECK bool db_pin_find(db *state, const scope_address *peer, bool *found, scope_public_key *key);
/* Replaces an earlier pin. */
SCOPE_MUST_CHECK bool db_pin_store(db *state, const scope_address *peer, const scope_public_key *key);
SCOPE_MUST_CHECK bool db_pin_forget(db *state, const scope_address *peer, bool *found);

typedef void db_pin_visitor(void *context, const scope_address *peer, const scope_public_key *key);
SCOPE_MUST_CHECK bool db_pin_list(db *state, db_pin_visitor *visit, void *context);

/* Loads the identity, and serves the pins from `state`, which must outlive `keys`. Erase them after use. */
SCOPE_MUST_CHECK bool db_keys_load(db *state, scope_keys *keys);
