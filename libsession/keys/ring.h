/* The group keys of the latest epochs. Each stays good for a while after the next has come, since data sealed under it
 * may still be on its way. A zeroed ring is empty. Epochs only grow, and none is 0. */
#pragma once

#include "libscope/crypto/cipher.h"

enum { SESSION_KEY_RING_SIZE = 32 };

typedef struct session_ring_key {
    uint32_t epoch;
    scope_key key;
    scope_time expires;
} session_ring_key;

typedef struct session_key_ring {
    session_ring_key keys[SESSION_KEY_RING_SIZE];
    size_t added;
} session_key_ring;

/* Ignores an epoch that is not the newest. The one before it expires at `retire_at`. */
void session_key_ring_add(session_key_ring *ring, uint32_t epoch, const scope_key *key, scope_time retire_at);
void session_key_ring_clear(session_key_ring *ring);

/* 0 if the ring is empty. */
uint32_t session_key_ring_newest(const session_key_ring *ring);
/* NULL if that epoch is unknown or has expired. */
const scope_key *session_key_ring_find(const session_key_ring *ring, uint32_t epoch, scope_time now);
/* The newest has age 0. NULL past the oldest. */
const session_ring_key *session_key_ring_at(const session_key_ring *ring, size_t age);

/* A member's leaf in the key tree. */
scope_key session_leaf_key(const scope_key *member_key);
/* What one sender seals with in one epoch. It tells nothing of the group key. */
scope_key session_sender_key(const scope_key *group_key, uint32_t sender);
