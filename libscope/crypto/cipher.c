#include "libscope/crypto/cipher.h"

#include <assert.h>
#include <sodium.h>
#include <string.h>

static_assert(SCOPE_KEY_SIZE == crypto_aead_chacha20poly1305_ietf_KEYBYTES, "key size");
static_assert(SCOPE_TAG_SIZE == crypto_aead_chacha20poly1305_ietf_ABYTES, "tag size");

typedef struct nonce {
    uint8_t bytes[crypto_aead_chacha20poly1305_ietf_NPUBBYTES];
} nonce;

scope_key scope_key_generate(scope_random *random)
{
    scope_key key;
    scope_random_bytes(random, key.bytes, sizeof key.bytes);
    return key;
}

scope_key scope_key_derive(const scope_key *parent, const char *purpose, scope_bytes context)
{
    scope_key key;
    scope_hash(key.bytes, sizeof key.bytes, parent, purpose, context);
    return key;
}

void scope_hash(void *out, size_t size, const scope_key *key, const char *purpose, scope_bytes message)
{
    assert(size >= crypto_generichash_BYTES_MIN && size <= crypto_generichash_BYTES_MAX);
    crypto_generichash_state state;
    crypto_generichash_init(&state, key ? key->bytes : NULL, key ? sizeof key->bytes : 0, size);
    /* The terminator goes in too, so that no purpose is a prefix of another. */
    crypto_generichash_update(&state, (const uint8_t *)purpose, strlen(purpose) + 1);
    if (message.size > 0)
        crypto_generichash_update(&state, message.data, message.size);
    crypto_generichash_final(&state, out, size);
}

bool scope_secret_equal(const void *a, const void *b, size_t size)
{
    return sodium_memcmp(a, b, size) == 0;
}

void scope_secret_erase(void *secret, size_t size)
{
    sodium_memzero(secret, size);
}

static nonce nonce_of(uint64_t counter)
{
    nonce made = {0};
    scope_writer writer = scope_writer_over(made.bytes + sizeof made.bytes - sizeof counter, sizeof counter);
    scope_write_u64(&writer, counter);
    return made;
}

void scope_cipher_seal(scope_writer *out, const scope_key *key, uint64_t counter, scope_bytes header, scope_bytes plain)
{
    uint8_t *sealed = scope_write_space(out, plain.size + SCOPE_TAG_SIZE);
    if (sealed)
        crypto_aead_chacha20poly1305_ietf_encrypt(sealed, NULL, plain.data, plain.size, header.data, header.size, NULL,
                                                  nonce_of(counter).bytes, key->bytes);
}

bool scope_cipher_open(scope_writer *out, const scope_key *key, uint64_t counter, scope_bytes header,
                       scope_bytes sealed)
{
    if (sealed.size < SCOPE_TAG_SIZE)
        return false;
    scope_writer attempt = *out;
    uint8_t *plain = scope_write_space(&attempt, sealed.size - SCOPE_TAG_SIZE);
    if (!plain || crypto_aead_chacha20poly1305_ietf_decrypt(plain, NULL, NULL, sealed.data, sealed.size, header.data,
                                                            header.size, nonce_of(counter).bytes, key->bytes) != 0)
        return false;
    *out = attempt;
    return true;
}
