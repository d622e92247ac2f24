#include "libscope/crypto/handshake_wire.h"

#include <sodium.h>

/* Makes a HELLO as long as the COOKIE that answers it. */
enum { HELLO_PADDING = SCOPE_COOKIE_SIZE + SCOPE_PUBLIC_KEY_SIZE };

static bool has_cookie_and_key(scope_seal_type type)
{
    return type == SCOPE_SEAL_COOKIE || type == SCOPE_SEAL_OPEN;
}

static bool is_signed(scope_seal_type type)
{
    return type == SCOPE_SEAL_OPEN || type == SCOPE_SEAL_ACCEPT;
}

bool scope_handshake_decode(scope_bytes datagram, scope_handshake_message *message)
{
    *message = (scope_handshake_message){.type = scope_seal_type_of(datagram)};
    scope_reader reader = scope_reader_over(datagram);
    scope_reader_require(&reader, message->type >= SCOPE_SEAL_HELLO && message->type <= SCOPE_SEAL_ACCEPT);
    scope_read_skip(&reader, 2);
    message->service = scope_read_u8(&reader);
    scope_read_bytes(&reader, message->nonce, sizeof message->nonce);
    if (message->type == SCOPE_SEAL_HELLO)
        scope_read_skip(&reader, HELLO_PADDING);
    if (has_cookie_and_key(message->type)) {
        scope_read_bytes(&reader, message->cookie, sizeof message->cookie);
        scope_read_bytes(&reader, &message->key, sizeof message->key);
    }
    if (message->type == SCOPE_SEAL_ACCEPT)
        message->link = scope_read_u64(&reader);
    if (is_signed(message->type)) {
        scope_read_bytes(&reader, message->share, sizeof message->share);
        scope_read_bytes(&reader, &message->signature, sizeof message->signature);
    }
    return scope_reader_done(&reader);
}

scope_service scope_handshake_service_of(scope_bytes datagram)
{
    scope_handshake_message message;
    return scope_handshake_decode(datagram, &message) ? message.service : 0;
}

static void write_unsigned_part(scope_writer *out, const scope_handshake_message *message)
{
    scope_write_u8(out, SCOPE_SEAL_VERSION);
    scope_write_u8(out, (uint8_t)message->type);
    scope_write_u8(out, (uint8_t)message->service);
    scope_write_bytes(out, message->nonce, sizeof message->nonce);
    if (message->type == SCOPE_SEAL_HELLO)
        scope_write_zeros(out, HELLO_PADDING);
    if (has_cookie_and_key(message->type)) {
        scope_write_bytes(out, message->cookie, sizeof message->cookie);
        scope_write_bytes(out, &message->key, sizeof message->key);
    }
    if (message->type == SCOPE_SEAL_ACCEPT)
        scope_write_u64(out, message->link);
    if (is_signed(message->type))
        scope_write_bytes(out, message->share, sizeof message->share);
}

void scope_handshake_encode(scope_writer *out, const scope_handshake_message *message)
{
    write_unsigned_part(out, message);
    if (is_signed(message->type))
        scope_write_bytes(out, &message->signature, sizeof message->signature);
}

scope_bytes scope_handshake_signed_bytes(scope_handshake_transcript *transcript, const scope_public_key *listener,
                                         const scope_handshake_message *open, const scope_handshake_message *accept)
{
    scope_writer writer = scope_writer_over(transcript->bytes, sizeof transcript->bytes);
    scope_write_bytes(&writer, listener, sizeof *listener);
    write_unsigned_part(&writer, open);
    if (accept)
        write_unsigned_part(&writer, accept);
    return scope_writer_bytes(&writer);
}

void scope_handshake_make_share(scope_random *random, uint8_t share[SCOPE_SHARE_SIZE], uint8_t secret[SCOPE_SHARE_SIZE])
{
    scope_key seed = scope_key_generate(random);
    crypto_kx_seed_keypair(share, secret, seed.bytes);
    scope_secret_erase(&seed, sizeof seed);
}
