/* Symmetric keys, and what we do with them: ChaCha20-Poly1305 with a counter for its nonce, and BLAKE2b for hashes and
 * for deriving one key from another. A `purpose` is a short constant name that keeps one use apart from every other. */
#pragma once

#include "libscope/base/cursor.h"
#include "libscope/base/random.h"

enum { SCOPE_KEY_SIZE = 32, SCOPE_TAG_SIZE = 16 };

typedef struct scope_key {
    uint8_t bytes[SCOPE_KEY_SIZE];
} scope_key;

scope_key scope_key_generate(scope_random *random);
scope_key scope_key_derive(const scope_key *parent, const char *purpose, scope_bytes context);

/* `size` is 16 to 64. With a key, this is a MAC; `key` may be NULL. */
void scope_hash(void *out, size_t size, const scope_key *key, const char *purpose, scope_bytes message);

/* Compares in constant time. */
SCOPE_MUST_CHECK bool scope_secret_equal(const void *a, const void *b, size_t size);
void scope_secret_erase(void *secret, size_t size);

/* Appends the ciphertext and its tag, which also covers `header`. A (key, counter) pair must never seal twice. */
void scope_cipher_seal(scope_writer *out, const scope_key *key, uint64_t counter, scope_bytes header,
                       scope_bytes plain);
/* Appends the plain text. On failure appends nothing. */
SCOPE_MUST_CHECK bool scope_cipher_open(scope_writer *out, const scope_key *key, uint64_t counter, scope_bytes header,
                                        scope_bytes sealed);
