/* Two round trips that prove two identities to each other and make a sealed link.
 *
 *     dialer                                  listener
 *     HELLO   nonce, padding             ->
 *                                        <-   COOKIE  key, cookie            keeps no state
 *     OPEN    cookie, key, share, signed ->
 *                                        <-   ACCEPT  link id, share, signed
 *
 * The shares are fresh X25519 keys for crypto_kx, and each signature covers both identities and all that went before.
 * The cookie proves the dialer's address before the listener spends anything, and no answer is longer than its
 * question.
 *
 * A repeated OPEN makes a second link, whose keys only the true dialer could learn. So a service acts for a link's
 * identity only once a message has opened on it. seal_table.h keeps links until then, and after. */
#pragma once

#include "libscope/crypto/identity.h"
#include "libscope/crypto/seal.h"

enum { SCOPE_HANDSHAKE_MAX_SIZE = 192, SCOPE_HANDSHAKE_NONCE_SIZE = 16 };

/* A handshake for one service is worthless to another, though a host has one identity for all. */
typedef enum scope_service {
    SCOPE_SERVICE_SOURCE = 1,
    SCOPE_SERVICE_MANAGER,
    SCOPE_SERVICE_TUNNEL,
    SCOPE_SERVICE_REPORTS,
} scope_service;

/* The service that a handshake message names, so that two can share a port; 0 for any other datagram. */
scope_service scope_handshake_service_of(scope_bytes datagram);

typedef struct scope_listener {
    scope_service service;
    const scope_identity *identity;
    scope_random *random;
    scope_key cookie_key;
} scope_listener;

typedef enum scope_listen_outcome {
    SCOPE_LISTEN_DROPPED,  /* count it */
    SCOPE_LISTEN_ANSWERED, /* send the answer */
    SCOPE_LISTEN_ACCEPTED, /* keep the link, and send the answer */
} scope_listen_outcome;

/* The identity and the random source must outlive the listener. */
void scope_listener_init(scope_listener *listener, scope_service service, const scope_identity *identity,
                         scope_random *random);
/* True for an OPEN from a proved address, which costs public-key work. A service that rations those asks this first, so
 * that forgeries do not use up the ration. */
bool scope_listener_is_costly(const scope_listener *listener, const scope_endpoint *from, scope_bytes datagram,
                              scope_time now);
/* Takes a HELLO or an OPEN. */
SCOPE_MUST_CHECK scope_listen_outcome scope_listener_receive(scope_listener *listener, const scope_endpoint *from,
                                                             scope_bytes datagram, scope_time now, scope_writer *answer,
                                                             scope_seal *seal, scope_public_key *peer);

/* A zeroed dialer is idle. */
typedef struct scope_dialer {
    bool dialing;
    scope_service service;
    const scope_identity *identity;
    scope_random *random;
    bool pinned;
    scope_public_key expected;
    scope_public_key peer; /* proved once the outcome is OPEN or WRONG_KEY */
    uint8_t nonce[SCOPE_HANDSHAKE_NONCE_SIZE];
    uint8_t share[32];
    uint8_t share_secret[32];
    uint8_t message[SCOPE_HANDSHAKE_MAX_SIZE]; /* the HELLO or OPEN that awaits its answer */
    size_t message_size;
    unsigned attempts; /* at that message */
    unsigned restarts;
    scope_time sent_at;
    scope_time deadline;
    scope_duration round_trip; /* of the last exchange; 0 before the first */
} scope_dialer;

typedef enum scope_dial_outcome {
    SCOPE_DIAL_DROPPED,
    SCOPE_DIAL_PROGRESS,  /* the next message is due now */
    SCOPE_DIAL_OPEN,      /* the seal is filled, and the dialer is idle */
    SCOPE_DIAL_WRONG_KEY, /* the peer proved a key other than the expected one; the dialer is idle */
} scope_dial_outcome;

/* `expected` is NULL to accept any key. Dials until it is answered or stopped, ever more slowly. */
void scope_dialer_start(scope_dialer *dialer, scope_service service, const scope_identity *identity,
                        const scope_public_key *expected, scope_random *random, scope_time now);
void scope_dialer_stop(scope_dialer *dialer);
scope_time scope_dialer_deadline(const scope_dialer *dialer);
/* The datagram to send now, valid until the next call; empty if none is due. */
scope_bytes scope_dialer_poll(scope_dialer *dialer, scope_time now);
/* Takes a COOKIE or an ACCEPT. Touches the seal only when the outcome is OPEN. */
SCOPE_MUST_CHECK scope_dial_outcome scope_dialer_receive(scope_dialer *dialer, scope_bytes datagram, scope_time now,
                                                         scope_seal *seal);
