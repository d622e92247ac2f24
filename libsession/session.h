/* Closed sessions, after PROMPT (Wang and Pavlou): the words that the manager, members and routers share.
 *
 * A session is one two-way tree, rooted at its manager. Each member also has a sealed link straight to the manager,
 * which carries its application, its keys and repairs, and whose path is its tunnel when no tree reaches it.
 *
 * One counter numbers all that happens in a session. Each join, leave or mark is a change with the next number; a
 * member's sender id is the number of its join, and an epoch is the number of the change that began it. */
#pragma once

#include "libscope/crypto/identity.h"
#include "libsession/wire/data_layout.h"

enum {
    SESSION_ROUTER_PORT = 5101,
    SESSION_MANAGER_PORT = 5102,
    SESSION_NEIGHBOR_HOP_LIMIT = 255, /* of a router's unicast: only a neighbour's can arrive so (RFC 5082) */

    SESSION_NONCE_SIZE = 16,
    SESSION_TICKET_SIZE = 16,
    SESSION_NAME_SIZE = 96,     /* with the terminator */
    SESSION_MAX_MEMBERS = 2048, /* present at once */
    SESSION_MAX_REQUEST = 1200, /* bytes in a member's request, or in its reply */
    SESSION_MAX_MTU = 1500,
};

typedef struct session_id {
    uint8_t bytes[SESSION_ID_SIZE];
} session_id;

/* Bit 0 is the right to receive, and bit 1 the right to send. */
typedef enum session_status {
    SESSION_DISABLED,
    SESSION_RECEIVE_ONLY,
    SESSION_SEND_ONLY,
    SESSION_ENABLED,
} session_status;

/* Why a member's run is over. */
typedef enum session_outcome {
    SESSION_LEFT,
    SESSION_ENDED,
    SESSION_DENIED,
    SESSION_REMOVED,
    SESSION_FULL,     /* the waiting list, or the session */
    SESSION_EXPIRED,  /* its invitation has expired, is spent, or was withdrawn */
    SESSION_REPLACED, /* the same identity joined again */
    SESSION_UNSTORED, /* the manager could not store what a newcomer needs */
    SESSION_UNLENT,   /* it is a lent guest, and its lender may not lend */
} session_outcome;

/* The last is only on the wire. No callback is given it. */
typedef enum session_content { SESSION_DATAGRAM, SESSION_CHAT, SESSION_NAMED_DATAGRAM } session_content;

typedef struct session_peer {
    uint32_t sender; /* names one run of the member; the key is the member */
    session_status status;
    scope_public_key key;
    char name[SESSION_NAME_SIZE];
} session_peer;

/* A hosted member is run for a browser by a host, which receives the session's data once for all its guests. So it is
 * given no data, no roster and no key but its own. The host is the manager, or else a lender, who vouches for it. */
typedef struct session_hosting {
    bool is_hosted;
    bool is_lent;
    scope_public_key lender;
    scope_signature proof;
} session_hosting;

session_hosting session_hosting_lend(const scope_identity *lender, const session_id *id, const scope_public_key *guest);
SCOPE_MUST_CHECK bool session_hosting_is_proved(const session_hosting *hosting, const session_id *id,
                                                const scope_public_key *guest);

typedef struct session_timers {
    scope_duration retry;      /* 200 ms between tries at an unanswered message */
    scope_duration poll;       /* 1 s between a member's polls, and between the manager's beacons */
    scope_duration refresh;    /* 2 s between a member's registrations */
    scope_duration fallback;   /* 700 ms without a confirmation, and a member uses its tunnel */
    scope_duration silence;    /* 3 s without a word, and the manager counts as down */
    scope_duration timeout;    /* 10 s until a silent member, a router's entry or a ban is dropped */
    scope_duration hello;      /* 1 s between a router's hellos */
    scope_duration hello_hold; /* 4 s until a silent router loses its election */
    scope_duration hold;       /* 1 s that a packet may wait for its key */
    scope_duration grace;      /* 2 s that an epoch is accepted after the next began */
} session_timers;

session_timers session_default_timers(void);

/* Only the holder of the key can speak for this id, so routers need no prior trust. */
session_id session_id_derive(const scope_public_key *manager, const uint8_t nonce[SESSION_NONCE_SIZE]);
bool session_id_equal(const session_id *a, const session_id *b);
scope_label session_id_text(const session_id *id);

/* The session that a datagram belongs to, for a socket that serves several. */
SCOPE_MUST_CHECK bool session_packet_peek(scope_bytes datagram, session_id *id);

bool session_status_may_send(session_status status);
bool session_status_may_receive(session_status status);
const char *session_status_name(session_status status);
/* In any letter case. */
SCOPE_MUST_CHECK bool session_status_parse(const char *text, session_status *status);

/* The link-local group on which routers are found: 224.0.0.254 or ff02::114, which RFC 4727 sets aside. */
scope_endpoint session_all_routers(scope_family family);
