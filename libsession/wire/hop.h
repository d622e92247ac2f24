/* The bodies of the control messages that travel hop by hop. Notices are in change.h.
 * What a reader leaves in a scope_bytes points into the body. */
#pragma once

#include "libsession/wire/change.h"

enum {
    SESSION_MAX_HOPS = 64,
    SESSION_PROOF_SIZE = 16,
    SESSION_SUBGROUP_MAX = 256,
};

/* The metric of a router that no longer stands for election. */
#define SESSION_RESIGNED UINT32_MAX

/* A SOLICIT uses only `core`, and is as long as the HELLO that it draws. */
typedef struct session_hello {
    scope_address core;
    uint32_t metric;
    uint32_t boot; /* random for each run of a router */
    bool wanted;   /* someone on this link has lately asked the sender for this core */
} session_hello;

void session_hello_write(scope_writer *out, const session_hello *hello);
SCOPE_MUST_CHECK bool session_hello_read(scope_bytes body, session_hello *hello);

/* One random number from each router that a registration has passed, the member's own router first. */
typedef struct session_trail {
    size_t count;
    uint64_t challenges[SESSION_MAX_HOPS];
} session_trail;

typedef enum session_intent { SESSION_OPENING, SESSION_KEEPING, SESSION_CLOSING } session_intent;

typedef struct session_registration {
    /* The member's word, which `proof` covers. */
    scope_endpoint core;
    uint32_t sender;
    uint32_t counter;
    session_intent intent;
    scope_address address;
    uint8_t proof[SESSION_PROOF_SIZE];
    /* Routers change these on the way. */
    uint16_t mtu;
    bool new_branch; /* some router on the path has had no beacon */
    session_trail trail;
} session_registration;

void session_registration_write(scope_writer *out, const session_registration *registration);
SCOPE_MUST_CHECK bool session_registration_read(scope_bytes body, session_registration *registration);
void session_registration_prove(session_registration *registration, const scope_key *member_key);
SCOPE_MUST_CHECK bool session_registration_is_proved(const session_registration *registration,
                                                     const scope_key *member_key);

typedef struct session_confirmation {
    scope_public_key manager;
    uint8_t nonce[SESSION_NONCE_SIZE];
    scope_address group;
    scope_endpoint core;
    uint32_t number; /* the row is true as of this change */
    session_change_row row;
    uint32_t counter;
    scope_address address;
    session_trail trail;
} session_confirmation;

void session_confirmation_write(scope_writer *out, const session_confirmation *confirmation);
SCOPE_MUST_CHECK bool session_confirmation_read(scope_bytes body, session_confirmation *confirmation);

/* The members below a router whose way up has changed. */
typedef struct session_subgroup {
    scope_endpoint core;
    uint8_t hops;
    size_t count;
    uint32_t senders[SESSION_SUBGROUP_MAX];
} session_subgroup;

void session_subgroup_write(scope_writer *out, const session_subgroup *subgroup);
SCOPE_MUST_CHECK bool session_subgroup_read(scope_bytes body, session_subgroup *subgroup);

typedef struct session_beacon {
    uint32_t number;
    uint32_t serial;      /* orders the beacons of one number */
    uint32_t first;       /* the manager's number when it started; sender ids below it are void */
    bool shared;          /* several routers share the manager's link, and hear each other's members there */
    scope_bytes speakers; /* see speakers.h */
} session_beacon;

void session_beacon_write(scope_writer *out, const session_beacon *beacon);
SCOPE_MUST_CHECK bool session_beacon_read(scope_bytes body, session_beacon *beacon);

void session_forbid_write(scope_writer *out, const scope_address *source);
SCOPE_MUST_CHECK bool session_forbid_read(scope_bytes body, scope_address *source);
