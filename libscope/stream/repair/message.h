/* The messages of repair. All but the shared copy lie inside a sealed link. docs/wire/repair.md has the layouts. */
#pragma once

#include "libscope/crypto/identity.h"

enum {
    SCOPE_REPAIR_MAX_ASKED = 128,
    SCOPE_REPAIR_LARGEST_PACKET = 9000,
    SCOPE_REPAIR_MAX_SIZE = SCOPE_REPAIR_LARGEST_PACKET + 120,
};

/* They share their numbers with scoping's messages and the directory's. */
typedef enum scope_repair_type {
    SCOPE_REPAIR_ASK = 6,
    SCOPE_REPAIR_COPY = 17,
    SCOPE_REPAIR_CLOCK,
    SCOPE_REPAIR_SHARED, /* a whole datagram, to the repair group */
} scope_repair_type;

typedef struct scope_repair_ask {
    bool listens;     /* to the repair group */
    bool hears;       /* it has had a shared copy */
    bool wants_clock; /* by which it tells a shared copy from a replay */
    uint32_t stamp;
    uint16_t interval_ms; /* between its tries */
    uint32_t ssrc;
    unsigned count;
    struct {
        uint16_t sequence;
        uint8_t tries; /* before this one */
    } packets[SCOPE_REPAIR_MAX_ASKED];
} scope_repair_ask;

/* Only the fields of its type mean anything. */
typedef struct scope_repair_answer {
    scope_repair_type type;
    uint64_t clock;        /* CLOCK, SHARED: the server's, in microseconds from a random origin */
    bool was_shared;       /* COPY: the asker should have had it from the group */
    uint32_t stamp;        /* COPY: the ask's */
    scope_channel channel; /* SHARED */
    uint32_t speaker;      /* SHARED: the low half of the link id of the receiver that is to go on asking */
    uint16_t interval_ms;  /* SHARED: the speaker's */
    uint32_t ssrc;         /* COPY and SHARED, like the rest */
    uint16_t sequence;
    scope_bytes packet; /* empty if the server does not have it either */
} scope_repair_answer;

/* The first byte of a sealed message, which may be another protocol's type. */
scope_repair_type scope_repair_type_of(scope_bytes plain);
bool scope_repair_is_shared(scope_bytes datagram);

/* Whether it has the first try for some packet. */
bool scope_repair_ask_is_new(const scope_repair_ask *ask);
void scope_repair_ask_encode(scope_writer *writer, const scope_repair_ask *ask);
SCOPE_MUST_CHECK bool scope_repair_ask_decode(scope_bytes plain, scope_repair_ask *ask);
void scope_repair_answer_encode(scope_writer *writer, const scope_repair_answer *answer);
SCOPE_MUST_CHECK bool scope_repair_answer_decode(scope_bytes plain, scope_repair_answer *answer);

/* The writer must be empty. */
void scope_repair_shared_encode(scope_writer *writer, const scope_repair_answer *answer, const scope_identity *signer);
/* The signature is dear, so it is checked apart, and only for a copy that matters. */
SCOPE_MUST_CHECK bool scope_repair_shared_decode(scope_bytes datagram, scope_repair_answer *answer);
SCOPE_MUST_CHECK bool scope_repair_shared_verify(scope_bytes datagram, const scope_public_key *signer);
