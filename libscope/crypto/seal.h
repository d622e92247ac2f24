/* A sealed link: datagrams between two identities, encrypted, authenticated and never accepted twice.
 * handshake.h makes one. It is found by its id and not by an address, so it follows a peer that moves.
 *
 * Every datagram on a port that serves sealed links starts with a version and one of the types below.
 * docs/wire/links.md has the layouts. */
#pragma once

#include "libscope/crypto/cipher.h"
#include "libscope/crypto/replay.h"

enum { SCOPE_SEAL_VERSION = 1, SCOPE_SEAL_HEADER_SIZE = 18, SCOPE_SEAL_OVERHEAD = 34 };

typedef enum scope_seal_type {
    SCOPE_SEAL_UNKNOWN, /* too short, or another version or type; types from 16 up are the service's own */
    SCOPE_SEAL_HELLO,
    SCOPE_SEAL_COOKIE,
    SCOPE_SEAL_OPEN,
    SCOPE_SEAL_ACCEPT,
    SCOPE_SEAL_MESSAGE,
    SCOPE_SEAL_RESET,
} scope_seal_type;

typedef struct scope_seal {
    uint64_t id; /* random, and never 0 */
    scope_key send_key;
    scope_key receive_key;
    uint64_t sent;
    scope_replay_window received;
} scope_seal;

/* A fifth of the size, for a service with very many links that carry no stream. Its replay window is 64 wide. */
typedef struct scope_small_seal {
    uint64_t id;
    scope_key send_key;
    scope_key receive_key;
    uint64_t sent;
    uint64_t highest;
    uint64_t seen; /* bit n stands for highest - n */
} scope_small_seal;

scope_seal_type scope_seal_type_of(scope_bytes datagram);
/* The link that a MESSAGE or a RESET names; otherwise 0. */
uint64_t scope_seal_id_of(scope_bytes datagram);

/* Appends a whole MESSAGE, SCOPE_SEAL_OVERHEAD longer than `plain`. */
void scope_seal_write(scope_seal *seal, scope_writer *out, scope_bytes plain);
/* Appends the plain text. A forged, replayed or misaddressed datagram fails, and changes nothing. */
SCOPE_MUST_CHECK bool scope_seal_open(scope_seal *seal, scope_writer *out, scope_bytes datagram);
void scope_small_seal_write(scope_small_seal *seal, scope_writer *out, scope_bytes plain);
SCOPE_MUST_CHECK bool scope_small_seal_open(scope_small_seal *seal, scope_writer *out, scope_bytes datagram);

/* Answers a MESSAGE for a link that we do not have, as after a restart, with fewer bytes than it had. Anyone who sees
 * the link's id can forge this, so the peer dials again but keeps its link until it has a new one. */
void scope_seal_write_reset(scope_writer *out, uint64_t id);
