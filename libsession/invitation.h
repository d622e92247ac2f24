/* An invitation: all that a stranger needs to find a session, to trust its manager, and to apply.
 *
 * Its text is one word of letters and digits with a checksum, so that it survives mail and chat, and damage shows. */
#pragma once

#include "libsession/annex.h"

enum {
    SESSION_TITLE_SIZE = 65, /* a session's name, with the terminator */
    SESSION_INVITATION_TEXT_SIZE = 384,
    SESSION_INVITATION_WHOLE_SIZE = SESSION_INVITATION_TEXT_SIZE + SESSION_ANNEX_MARKS,
};

typedef struct session_invitation {
    scope_public_key manager;
    uint8_t nonce[SESSION_NONCE_SIZE];
    uint8_t ticket[SESSION_TICKET_SIZE];
    scope_address group;
    scope_endpoint endpoints[SESSION_MAX_ENDPOINTS]; /* the manager's; at least one */
    size_t endpoint_count;
    char name[SESSION_TITLE_SIZE];
    session_annex annex;
} session_invitation;

typedef struct session_invitation_text {
    char text[SESSION_INVITATION_TEXT_SIZE];
} session_invitation_text;

typedef struct session_invitation_whole {
    char text[SESSION_INVITATION_WHOLE_SIZE];
} session_invitation_whole;

/* Without the annex, and with it. */
session_invitation_text session_invitation_format(const session_invitation *invitation);
session_invitation_whole session_invitation_format_whole(const session_invitation *invitation);

/* Letter case, line breaks, mail quoting and the punctuation around a pasted word are ignored, and so is the URL
 * before it in a guests' link. On failure *problem completes the sentence "the invitation ...". */
SCOPE_MUST_CHECK bool session_invitation_parse(const char *text, session_invitation *invitation, const char **problem);

/* With the default timers. The caller adds the identity, the random source and the name. */
session_member_settings session_invitation_settings(const session_invitation *invitation);

/* The URLs of the guests' port, the best first. False if there is none of that index. */
bool session_invitation_url(const session_invitation *invitation, size_t index, char url[SESSION_URL_SIZE]);

/* The bytes inside the text, without the annex, for other messages to carry. */
void session_invitation_write(scope_writer *out, const session_invitation *invitation);
void session_invitation_read(scope_reader *in, session_invitation *invitation);
