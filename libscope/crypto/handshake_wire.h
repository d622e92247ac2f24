/* The bytes of the four handshake messages, shared by the dialer and the listener. */
#pragma once

#include "libscope/crypto/handshake.h"

enum { SCOPE_COOKIE_SIZE = 16, SCOPE_SHARE_SIZE = 32 };

/* Each type uses the fields that docs/wire/links.md gives it. */
typedef struct scope_handshake_message {
    scope_seal_type type;
    scope_service service;
    uint8_t nonce[SCOPE_HANDSHAKE_NONCE_SIZE];
    uint8_t cookie[SCOPE_COOKIE_SIZE];
    scope_public_key key;
    uint64_t link;
    uint8_t share[SCOPE_SHARE_SIZE];
    scope_signature signature;
} scope_handshake_message;

SCOPE_MUST_CHECK bool scope_handshake_decode(scope_bytes datagram, scope_handshake_message *message);
void scope_handshake_encode(scope_writer *out, const scope_handshake_message *message);

typedef struct scope_handshake_transcript {
    uint8_t bytes[2 * SCOPE_HANDSHAKE_MAX_SIZE];
} scope_handshake_transcript;

#define SCOPE_HANDSHAKE_PURPOSE "scopecast handshake"

/* What a signature covers: the listener's key, the OPEN and, unless it is NULL, the ACCEPT, less their signatures.
 * The result points into `transcript`. */
scope_bytes scope_handshake_signed_bytes(scope_handshake_transcript *transcript, const scope_public_key *listener,
                                         const scope_handshake_message *open, const scope_handshake_message *accept);

void scope_handshake_make_share(scope_random *random, uint8_t share[SCOPE_SHARE_SIZE],
                                uint8_t secret[SCOPE_SHARE_SIZE]);
