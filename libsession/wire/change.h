/* A change: one numbered step in who is present and what they may do. It travels as a signed notice down the tree and
 * the tunnels, and again over a member's link when that member missed the notice or cannot read it. */
#pragma once

#include "libsession/wire/envelope.h"

enum { SESSION_CHANGE_MAX_ROWS = 200 };

typedef struct session_change_row {
    uint32_t sender;
    bool gone;
    session_status status;
} session_change_row;

typedef struct session_change {
    uint32_t number;
    uint32_t epoch; /* in force afterwards */
    size_t row_count;
    session_change_row rows[SESSION_CHANGE_MAX_ROWS];
} session_change;

/* A change whose only row names the change's own number. */
bool session_change_is_join(const session_change *change);

void session_change_row_write(scope_writer *out, const session_change_row *row);
session_change_row session_change_row_read(scope_reader *in);
void session_change_write(scope_writer *out, const session_change *change);
void session_change_read(scope_reader *in, session_change *change);
void session_peer_write(scope_writer *out, const session_peer *peer);
void session_peer_read(scope_reader *in, session_peer *peer);

/* The paper's join notification, leave notification and marking packet, in one. */
typedef struct session_notice {
    session_change change;
    scope_bytes rekey;    /* empty if the epoch stays, or if each member is sent its own keys */
    scope_bytes newcomer; /* of a join; sealed, since routers have no need of names */
} session_notice;

enum { SESSION_SEALED_PEER_SIZE = 4 + 1 + SCOPE_PUBLIC_KEY_SIZE + SESSION_NAME_SIZE + SCOPE_TAG_SIZE };

void session_notice_write(scope_writer *out, const session_notice *notice);
SCOPE_MUST_CHECK bool session_notice_read(scope_bytes body, session_notice *notice);
void session_newcomer_seal(scope_writer *out, const session_peer *peer, const scope_key *group_key);
SCOPE_MUST_CHECK bool session_newcomer_open(const session_notice *notice, const scope_key *group_key,
                                            session_peer *peer);
