#include "libscope/crypto/handshake_wire.h"

#include <sodium.h>
#include <string.h>

/* A cookie is good in the period that made it and in the next. */
#define COOKIE_PERIOD (30 * SCOPE_SECOND)

void scope_listener_init(scope_listener *listener, scope_service service, const scope_identity *identity,
                         scope_random *random)
{
    *listener = (scope_listener){service, identity, random, scope_key_generate(random)};
}

static void make_cookie(const scope_listener *listener, const scope_endpoint *from, const uint8_t *nonce,
                        scope_time when, uint8_t cookie[SCOPE_COOKIE_SIZE])
{
    uint8_t buffer[64];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_write_u64(&writer, (uint64_t)(when / COOKIE_PERIOD));
    scope_write_endpoint(&writer, from);
    scope_write_bytes(&writer, nonce, SCOPE_HANDSHAKE_NONCE_SIZE);
    scope_hash(cookie, SCOPE_COOKIE_SIZE, &listener->cookie_key, "scopecast cookie", scope_writer_bytes(&writer));
}

static bool has_cookie_of(const scope_listener *listener, const scope_endpoint *from,
                          const scope_handshake_message *open, scope_time when)
{
    uint8_t cookie[SCOPE_COOKIE_SIZE];
    make_cookie(listener, from, open->nonce, when, cookie);
    return scope_secret_equal(cookie, open->cookie, sizeof cookie);
}

static bool has_cookie(const scope_listener *listener, const scope_endpoint *from, const scope_handshake_message *open,
                       scope_time now)
{
    return has_cookie_of(listener, from, open, now) || has_cookie_of(listener, from, open, now - COOKIE_PERIOD);
}

bool scope_listener_is_costly(const scope_listener *listener, const scope_endpoint *from, scope_bytes datagram,
                              scope_time now)
{
    scope_handshake_message message;
    return scope_handshake_decode(datagram, &message) && message.type == SCOPE_SEAL_OPEN &&
           has_cookie(listener, from, &message, now);
}

static void write_cookie(const scope_listener *listener, const scope_endpoint *from,
                         const scope_handshake_message *question, scope_time now, scope_writer *answer)
{
    scope_handshake_message cookie = *question;
    cookie.type = SCOPE_SEAL_COOKIE;
    cookie.key = listener->identity->public_key;
    make_cookie(listener, from, question->nonce, now, cookie.cookie);
    scope_handshake_encode(answer, &cookie);
}

static bool accept_open(const scope_listener *listener, const scope_handshake_message *open, scope_writer *answer,
                        scope_seal *seal)
{
    const scope_public_key *own_key = &listener->identity->public_key;
    scope_handshake_transcript transcript;
    if (!scope_public_key_verify(&open->key, SCOPE_HANDSHAKE_PURPOSE,
                                 scope_handshake_signed_bytes(&transcript, own_key, open, NULL), &open->signature))
        return false;

    scope_handshake_message accept = *open;
    accept.type = SCOPE_SEAL_ACCEPT;
    accept.link = 1 + scope_random_below(listener->random, UINT64_MAX);
    uint8_t secret[SCOPE_SHARE_SIZE];
    scope_handshake_make_share(listener->random, accept.share, secret);
    *seal = (scope_seal){.id = accept.link};
    int weak_share =
        crypto_kx_server_session_keys(seal->receive_key.bytes, seal->send_key.bytes, accept.share, secret, open->share);
    scope_secret_erase(secret, sizeof secret);
    if (weak_share)
        return false;

    accept.signature = scope_identity_sign(listener->identity, SCOPE_HANDSHAKE_PURPOSE,
                                           scope_handshake_signed_bytes(&transcript, own_key, open, &accept));
    scope_handshake_encode(answer, &accept);
    return true;
}

scope_listen_outcome scope_listener_receive(scope_listener *listener, const scope_endpoint *from, scope_bytes datagram,
                                            scope_time now, scope_writer *answer, scope_seal *seal,
                                            scope_public_key *peer)
{
    scope_handshake_message message;
    if (!scope_handshake_decode(datagram, &message) || message.service != listener->service)
        return SCOPE_LISTEN_DROPPED;
    if (message.type == SCOPE_SEAL_HELLO) {
        write_cookie(listener, from, &message, now, answer);
        return SCOPE_LISTEN_ANSWERED;
    }
    if (message.type != SCOPE_SEAL_OPEN || !has_cookie(listener, from, &message, now))
        return SCOPE_LISTEN_DROPPED;
    if (!accept_open(listener, &message, answer, seal))
        return SCOPE_LISTEN_DROPPED;
    *peer = message.key;
    return SCOPE_LISTEN_ACCEPTED;
}
