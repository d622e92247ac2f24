#include "libscope/crypto/identity.h"

#include <assert.h>
#include <sodium.h>
#include <string.h>

static_assert(sizeof(((scope_identity *)0)->secret) == crypto_sign_SECRETKEYBYTES, "secret size");

enum { DIGEST_SIZE = 64, FINGERPRINT_DIGITS = 16 };

scope_identity scope_identity_from_seed(const scope_key *seed)
{
    scope_identity identity;
    crypto_sign_seed_keypair(identity.public_key.bytes, identity.secret, seed->bytes);
    return identity;
}

scope_identity scope_identity_generate(scope_random *random)
{
    scope_key seed = scope_key_generate(random);
    scope_identity identity = scope_identity_from_seed(&seed);
    scope_secret_erase(&seed, sizeof seed);
    return identity;
}

scope_signature scope_identity_sign(const scope_identity *identity, const char *purpose, scope_bytes message)
{
    uint8_t digest[DIGEST_SIZE];
    scope_hash(digest, sizeof digest, NULL, purpose, message);
    scope_signature signature;
    crypto_sign_detached(signature.bytes, NULL, digest, sizeof digest, identity->secret);
    return signature;
}

bool scope_public_key_verify(const scope_public_key *key, const char *purpose, scope_bytes message,
                             const scope_signature *signature)
{
    uint8_t digest[DIGEST_SIZE];
    scope_hash(digest, sizeof digest, NULL, purpose, message);
    return crypto_sign_verify_detached(signature->bytes, digest, sizeof digest, key->bytes) == 0;
}

bool scope_public_key_equal(const scope_public_key *a, const scope_public_key *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

scope_label scope_public_key_text(const scope_public_key *key)
{
    scope_label label;
    sodium_bin2hex(label.text, sizeof label.text, key->bytes, sizeof key->bytes);
    return label;
}

bool scope_public_key_parse(const char *text, scope_public_key *key)
{
    scope_public_key parsed;
    size_t length = strlen(text);
    if (length != 2 * sizeof parsed.bytes ||
        sodium_hex2bin(parsed.bytes, sizeof parsed.bytes, text, length, NULL, NULL, NULL) != 0)
        return false;
    *key = parsed;
    return true;
}

scope_label scope_public_key_fingerprint(const scope_public_key *key)
{
    scope_label label = scope_public_key_text(key);
    label.text[FINGERPRINT_DIGITS] = '\0';
    return label;
}
