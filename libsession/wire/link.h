/* What a member and its manager say over their sealed link. The member asks until it is answered, and the manager
 * repeats nothing by itself. */
#pragma once

#include "libscope/crypto/seal.h"
#include "libsession/stream.h"
#include "libsession/wire/change.h"

enum {
    SESSION_ROSTER_PIECE_SIZE = 1100, /* bytes of peers */
    SESSION_KEYS_MAX_EARLIER = 8,
};

typedef enum session_link_type {
    /* From the member. */
    SESSION_LINK_APPLY = 1,
    SESSION_LINK_POLL,
    SESSION_LINK_LEAVE,
    SESSION_LINK_ECHO,
    SESSION_LINK_REQUEST,
    /* From the manager. */
    SESSION_LINK_WAITING,
    SESSION_LINK_DISMISSED,
    SESSION_LINK_WELCOME,
    SESSION_LINK_ROSTER,
    SESSION_LINK_CHANGE,
    SESSION_LINK_GROUP_KEYS,
    SESSION_LINK_SENDER_KEY,
    SESSION_LINK_STATE,
    SESSION_LINK_PROBE,
    SESSION_LINK_REGISTER,
    SESSION_LINK_REPLY,
    /* Both ways. */
    SESSION_LINK_CHAT,
    SESSION_LINK_FEEDBACK,
    SESSION_LINK_TYPE_LIMIT,
} session_link_type;

typedef struct session_apply {
    uint64_t run; /* random; tells a member that dials again from one that started again */
    uint8_t ticket[SESSION_TICKET_SIZE];
    char name[SESSION_NAME_SIZE];
    session_hosting hosting;
} session_apply;

typedef struct session_feedback {
    scope_public_key peer; /* from a member, the sender that it is for; from the manager, the asker */
    char stream[SESSION_STREAM_NAME_SIZE];
    scope_bytes bytes;
} session_feedback;

/* In `roster` and `through`: the whole roster. In `keys`: none are needed. */
#define SESSION_COMPLETE UINT32_MAX

typedef struct session_poll {
    uint32_t number; /* the last change applied */
    uint32_t roster; /* every peer up to this sender id is known */
    uint32_t keys;   /* the epoch of the newest keys held */
    bool native;
} session_poll;

/* Admits a member, or starts it afresh when it is too far behind. */
typedef struct session_welcome {
    session_peer self;
    uint32_t number;
    uint32_t epoch;
    scope_key member_key;
    scope_endpoint core;
    bool signed_data;
    scope_bytes chat; /* empty unless both ends number lines */
} session_welcome;

/* The peers whose sender ids are above `after` and up to `through`, as of change `number`. */
typedef struct session_roster_piece {
    uint32_t number;
    uint32_t after;
    uint32_t through;
    scope_bytes peers;
} session_roster_piece;

typedef struct session_epoch_key {
    uint32_t epoch;
    scope_key key;
} session_epoch_key;

typedef struct session_group_keys {
    size_t earlier_count;
    session_epoch_key earlier[SESSION_KEYS_MAX_EARLIER]; /* missed, but perhaps still in use; oldest first */
    uint32_t epoch;
    scope_bytes path;
} session_group_keys;

/* Ends the answer to a poll. */
typedef struct session_state {
    uint32_t number;
    uint16_t mtu;
} session_state;

typedef struct session_link_message {
    session_link_type type;
    union {
        session_apply apply;
        session_poll poll;
        uint64_t token; /* PROBE and ECHO */
        struct {
            uint32_t serial;
            scope_bytes bytes;
        } exchange; /* REQUEST and REPLY */
        session_outcome outcome;
        session_welcome welcome;
        session_roster_piece roster;
        struct {
            session_change change;
            session_peer newcomer; /* of a join */
        };
        session_group_keys group_keys;
        session_epoch_key sender_key;
        session_state state;
        scope_bytes chat; /* see chat.h */
        session_feedback feedback;
    };
} session_link_message;

void session_link_encode(scope_writer *out, const session_link_message *message);
/* What it leaves in a scope_bytes points into `plain`. */
SCOPE_MUST_CHECK bool session_link_decode(scope_bytes plain, session_link_message *message);

/* Call once on a new link. Its handshake names only the manager, which may have other sessions. */
void session_link_bind(scope_seal *seal, const session_id *id);
/* Writes the whole datagram. */
void session_link_seal(scope_writer *out, const session_id *id, scope_seal *seal, const session_link_message *message);
/* Opens a packet's body into `plain`, and decodes it. */
SCOPE_MUST_CHECK bool session_link_open(scope_seal *seal, scope_bytes body, scope_writer *plain,
                                        session_link_message *message);
