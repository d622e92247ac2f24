/* What a join or a member needs of this host's stored keys. db/identity.h fills it from state.db. */
#pragma once

#include "libscope/crypto/identity.h"

/* A peer is a source or a router, by its address. Neither function waits for another program, since both are called
 * from the loop. Each returns NULL, or a line that says what failed, valid until the next call. */
typedef struct scope_keys {
    scope_identity identity;
    const char *(*find_pin)(void *context, const scope_address *peer, bool *found, scope_public_key *key);
    const char *(*store_pin)(void *context, const scope_address *peer, const scope_public_key *key);
    void *context;
} scope_keys;
