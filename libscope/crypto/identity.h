/* A host's Ed25519 identity: signatures, and the key's printed forms. */
#pragma once

#include "libscope/crypto/cipher.h"

enum { SCOPE_PUBLIC_KEY_SIZE = 32, SCOPE_SIGNATURE_SIZE = 64 };

typedef struct scope_public_key {
    uint8_t bytes[SCOPE_PUBLIC_KEY_SIZE];
} scope_public_key;

typedef struct scope_signature {
    uint8_t bytes[SCOPE_SIGNATURE_SIZE];
} scope_signature;

typedef struct scope_identity {
    scope_public_key public_key;
    uint8_t secret[64];
} scope_identity;

/* The seed is all that needs storing. */
scope_identity scope_identity_from_seed(const scope_key *seed);
scope_identity scope_identity_generate(scope_random *random);

/* What is signed is the hash of the purpose and the message, so a signature made for one use fits no other. */
scope_signature scope_identity_sign(const scope_identity *identity, const char *purpose, scope_bytes message);
SCOPE_MUST_CHECK bool scope_public_key_verify(const scope_public_key *key, const char *purpose, scope_bytes message,
                                              const scope_signature *signature);

bool scope_public_key_equal(const scope_public_key *a, const scope_public_key *b);
/* The whole key in 64 hexadecimal digits, for lists and pins. */
scope_label scope_public_key_text(const scope_public_key *key);
SCOPE_MUST_CHECK bool scope_public_key_parse(const char *text, scope_public_key *key);
/* The first 16 of those digits, for people to tell keys apart. */
scope_label scope_public_key_fingerprint(const scope_public_key *key);
