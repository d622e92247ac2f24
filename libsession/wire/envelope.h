/* The 20 bytes that start every datagram of a session, and the manager's signature that ends some.
 * docs/wire/sessions.md has all the layouts. */
#pragma once

#include "libsession/session.h"

enum {
    SESSION_ENVELOPE_SIZE = SESSION_DATA_ID_OFFSET + SESSION_ID_SIZE,
    SESSION_MAX_DATAGRAM = SESSION_MAX_MTU,
};

typedef enum session_type {
    SESSION_TYPE_DATA = SESSION_DATA_TYPE,
    SESSION_TYPE_LINK, /* holds a datagram of a sealed link, or of its handshake */
    SESSION_TYPE_SOLICIT,
    SESSION_TYPE_HELLO,
    SESSION_TYPE_REGISTRATION,
    SESSION_TYPE_SUBGROUP,
    SESSION_TYPE_FORBID,
    /* These come from the manager, and are signed. */
    SESSION_TYPE_CONFIRMATION,
    SESSION_TYPE_NOTICE,
    SESSION_TYPE_BEACON,
    SESSION_TYPE_END,
} session_type;

typedef struct session_packet {
    session_type type;
    session_id id;
    scope_bytes body; /* between the envelope and the manager's signature, if there is one */
    scope_bytes datagram;
} session_packet;

/* The result points into the datagram. */
SCOPE_MUST_CHECK bool session_packet_read(scope_bytes datagram, session_packet *packet);
void session_envelope_write(scope_writer *out, session_type type, const session_id *id);

/* Appends a signature of all that the writer holds. */
void session_packet_sign(scope_writer *out, const scope_identity *identity);
SCOPE_MUST_CHECK bool session_packet_verify(scope_bytes datagram, const scope_public_key *signer);
