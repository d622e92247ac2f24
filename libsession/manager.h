/* The manager of one session: its members' links and keys, the root of the native tree, and the embedded core that
 * relays between that tree and the tunnels.
 *
 * It holds only those who are here now, and decides nothing. Its owner hears of each application, keeps who is
 * admitted and with what status, stores each decision, and then gives it as a command. After a restart the members
 * apply again by themselves. A command may be given from within `applied` or `request`, and from no other callback. */
#pragma once

#include "libscope/base/result.h"
#include "libsession/session.h"

typedef struct session_manager session_manager;

enum {
    SESSION_MAX_APPLICANTS = 1024, /* here, and not admitted */
    SESSION_MAX_BOOT = 65535,
    SESSION_DISOWN_SIZE = 84,
};

typedef struct session_manager_settings {
    const scope_identity *identity; /* this and `random` must outlive the manager */
    scope_random *random;
    uint8_t nonce[SESSION_NONCE_SIZE];
    scope_address group;
    scope_endpoint core; /* where routers reach us, and our native data's source; no address: tunnels only */
    uint32_t boot;       /* from 1; stored beforehand, and above any that this session has used */
    bool signed_data;
    session_timers timers;
} session_manager_settings;

typedef enum session_presence {
    SESSION_ABSENT,
    SESSION_APPLYING,
    SESSION_BY_TUNNEL,
    SESSION_NATIVE,
} session_presence;

typedef struct session_application {
    scope_public_key key; /* proved */
    char name[SESSION_NAME_SIZE];
    uint8_t ticket[SESSION_TICKET_SIZE];
    scope_endpoint endpoint;
    session_hosting hosting; /* proved */
} session_application;

typedef struct session_manager_callbacks {
    void *context;
    /* From the manager's port. Relayed data is the very buffer that was received; other bytes last for the call. */
    void (*send)(void *context, const scope_endpoint *to, scope_bytes datagram);
    /* To the group's data port, from the core address. */
    void (*send_native)(void *context, scope_bytes datagram);
    /* Once for each run of a member. Answer, now or later, with _admit, _hold or _dismiss. */
    void (*applied)(void *context, const session_application *application, scope_time now);
    /* A change in presence or address after `applied`. May be NULL. */
    void (*presence)(void *context, const scope_public_key *key, session_presence presence,
                     const scope_endpoint *endpoint);
    /* Once for each request of an admitted member. Answer, now or later, with _reply. */
    void (*request)(void *context, const scope_public_key *key, scope_bytes request, scope_time now);
    /* Half of this boot's numbers are used. Store the next boot, then call _extend. */
    void (*running_low)(void *context);
    /* Each datagram that is relayed, opened, with the name of its stream or "". May be NULL. */
    void (*heard)(void *context, const session_peer *from, const char *stream, scope_bytes payload);
} session_manager_callbacks;

typedef struct session_mark {
    scope_public_key key;
    session_status status;
} session_mark;

typedef struct session_manager_counters {
    uint64_t dropped; /* malformed, forged, replayed or not allowed */
    uint64_t relayed; /* data packets accepted */
    uint64_t changes;
    uint64_t rekeys;
} session_manager_counters;

session_manager *session_manager_new(const session_manager_settings *settings,
                                     const session_manager_callbacks *callbacks, scope_time now);
void session_manager_free(session_manager *manager);

/* Whether a datagram is of a kind that only a router on our own link sends. Nothing in it proves its source address,
 * which we then send to, so the owner must drop it unless it came with SESSION_NEIGHBOR_HOP_LIMIT. */
bool session_manager_needs_neighbor(scope_bytes datagram);
/* A datagram on the manager's port. */
void session_manager_receive(session_manager *manager, const scope_endpoint *from, scope_bytes datagram,
                             scope_time now);
/* A datagram on the group's data port. */
void session_manager_receive_native(session_manager *manager, const scope_address *from, scope_bytes datagram,
                                    scope_time now);
scope_time session_manager_deadline(const session_manager *manager);
void session_manager_advance(session_manager *manager, scope_time now);

/* SCOPE_NOT_FOUND if the key is not here, and SCOPE_EXISTS if it is admitted. SCOPE_FULL dismisses it. */
scope_result session_manager_admit(session_manager *manager, const scope_public_key *key, const char *name,
                                   session_status status, scope_time now);
/* These four do nothing for a key that is not here. _hold tells an applicant that it is on the waiting list. */
void session_manager_hold(session_manager *manager, const scope_public_key *key);
void session_manager_dismiss(session_manager *manager, const scope_public_key *key, session_outcome outcome,
                             scope_time now);
void session_manager_mark(session_manager *manager, const session_mark *marks, size_t count, scope_time now);
void session_manager_reply(session_manager *manager, const scope_public_key *key, scope_bytes reply);
/* An address of ours has gone. Tells everyone where we are, and that the core is now `core`, of the same family. */
void session_manager_move(session_manager *manager, const scope_endpoint *core, scope_time now);
void session_manager_extend(session_manager *manager);
/* Tells members and routers. Free the manager next: session_manager_disown serves whoever missed it. */
void session_manager_end(session_manager *manager);

/* Writes the signed answer "it has ended" to a datagram for a session that this identity no longer has. It is never
 * longer than the datagram; false if none is due. It costs a signature, so limit its rate. */
SCOPE_MUST_CHECK bool session_manager_disown(const scope_identity *identity, scope_bytes datagram,
                                             scope_writer *answer);

const session_id *session_manager_id(const session_manager *manager);
session_presence session_manager_presence(const session_manager *manager, const scope_public_key *key);
const session_manager_counters *session_manager_count(const session_manager *manager);
