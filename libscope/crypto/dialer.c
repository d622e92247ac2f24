#include "libscope/crypto/handshake_wire.h"

#include "libscope/base/retry.h"

#include <sodium.h>
#include <string.h>

#define FIRST_WAIT (100 * SCOPE_MILLISECOND)
#define LONGEST_WAIT (2 * SCOPE_SECOND)

/* An OPEN that goes unanswered this often may hold a cookie from before a restart or a change of address. */
enum { OPEN_ATTEMPTS = 4 };

static void queue(scope_dialer *dialer, const scope_handshake_message *message, scope_time now)
{
    scope_writer writer = scope_writer_over(dialer->message, sizeof dialer->message);
    scope_handshake_encode(&writer, message);
    dialer->message_size = writer.size;
    dialer->attempts = 0;
    dialer->deadline = now;
}

static scope_bytes queued(const scope_dialer *dialer)
{
    return (scope_bytes){dialer->message, dialer->message_size};
}

static void queue_hello(scope_dialer *dialer, scope_time now)
{
    scope_handshake_message hello = {.type = SCOPE_SEAL_HELLO, .service = dialer->service};
    scope_random_bytes(dialer->random, dialer->nonce, sizeof dialer->nonce);
    memcpy(hello.nonce, dialer->nonce, sizeof hello.nonce);
    queue(dialer, &hello, now);
}

void scope_dialer_start(scope_dialer *dialer, scope_service service, const scope_identity *identity,
                        const scope_public_key *expected, scope_random *random, scope_time now)
{
    /* `expected` may point into the dialer. */
    scope_public_key pin = expected ? *expected : (scope_public_key){0};
    *dialer = (scope_dialer){.dialing = true,
                             .service = service,
                             .identity = identity,
                             .random = random,
                             .pinned = expected != NULL,
                             .expected = pin};
    queue_hello(dialer, now);
}

void scope_dialer_stop(scope_dialer *dialer)
{
    dialer->dialing = false;
    scope_secret_erase(dialer->share_secret, sizeof dialer->share_secret);
}

scope_time scope_dialer_deadline(const scope_dialer *dialer)
{
    return dialer->dialing ? dialer->deadline : SCOPE_NEVER;
}

/* Grows by half each time, with jitter, so that a crowd which lost its listener does not come back in step. */
static scope_duration next_wait(scope_dialer *dialer)
{
    scope_duration wait = scope_retry_wait(SCOPE_MAX(FIRST_WAIT, 2 * dialer->round_trip), SCOPE_RETRY_ADD_HALF,
                                           dialer->attempts + 2 * dialer->restarts, LONGEST_WAIT);
    return scope_random_between(dialer->random, wait, wait + wait / 4);
}

scope_bytes scope_dialer_poll(scope_dialer *dialer, scope_time now)
{
    if (now < scope_dialer_deadline(dialer))
        return (scope_bytes){dialer->message, 0};
    if (scope_seal_type_of(queued(dialer)) == SCOPE_SEAL_OPEN && dialer->attempts == OPEN_ATTEMPTS) {
        dialer->restarts++;
        queue_hello(dialer, now);
    }
    dialer->deadline = now + next_wait(dialer);
    dialer->attempts++;
    dialer->sent_at = now;
    return queued(dialer);
}

static scope_dial_outcome take_cookie(scope_dialer *dialer, const scope_handshake_message *cookie, scope_time now)
{
    dialer->peer = cookie->key;
    dialer->round_trip = now - dialer->sent_at;
    scope_handshake_make_share(dialer->random, dialer->share, dialer->share_secret);

    scope_handshake_message open = *cookie;
    open.type = SCOPE_SEAL_OPEN;
    open.key = dialer->identity->public_key;
    memcpy(open.share, dialer->share, sizeof open.share);
    scope_handshake_transcript transcript;
    open.signature = scope_identity_sign(dialer->identity, SCOPE_HANDSHAKE_PURPOSE,
                                         scope_handshake_signed_bytes(&transcript, &dialer->peer, &open, NULL));
    queue(dialer, &open, now);
    return SCOPE_DIAL_PROGRESS;
}

static scope_dial_outcome take_accept(scope_dialer *dialer, const scope_handshake_message *open,
                                      const scope_handshake_message *accept, scope_seal *seal)
{
    scope_handshake_transcript transcript;
    scope_seal made = {.id = accept->link};
    if (accept->link == 0 ||
        !scope_public_key_verify(&dialer->peer, SCOPE_HANDSHAKE_PURPOSE,
                                 scope_handshake_signed_bytes(&transcript, &dialer->peer, open, accept),
                                 &accept->signature) ||
        crypto_kx_client_session_keys(made.receive_key.bytes, made.send_key.bytes, dialer->share, dialer->share_secret,
                                      accept->share) != 0)
        return SCOPE_DIAL_DROPPED;
    scope_dialer_stop(dialer);
    /* Judged only now: until its signature, the key in a COOKIE is anybody's claim. */
    bool wrong_key = dialer->pinned && !scope_public_key_equal(&dialer->peer, &dialer->expected);
    if (!wrong_key)
        *seal = made;
    scope_secret_erase(&made, sizeof made);
    return wrong_key ? SCOPE_DIAL_WRONG_KEY : SCOPE_DIAL_OPEN;
}

scope_dial_outcome scope_dialer_receive(scope_dialer *dialer, scope_bytes datagram, scope_time now, scope_seal *seal)
{
    scope_handshake_message question;
    scope_handshake_message answer;
    if (!dialer->dialing || !scope_handshake_decode(queued(dialer), &question) ||
        !scope_handshake_decode(datagram, &answer) || answer.service != question.service ||
        !scope_secret_equal(answer.nonce, question.nonce, sizeof answer.nonce))
        return SCOPE_DIAL_DROPPED;
    if (question.type == SCOPE_SEAL_HELLO && answer.type == SCOPE_SEAL_COOKIE)
        return take_cookie(dialer, &answer, now);
    if (question.type == SCOPE_SEAL_OPEN && answer.type == SCOPE_SEAL_ACCEPT)
        return take_accept(dialer, &question, &answer, seal);
    return SCOPE_DIAL_DROPPED;
}
