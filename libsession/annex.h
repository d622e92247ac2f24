/* An invitation's annex: the manager's host names, and its guests' port.
 *
 * A reader from before the annex refuses any further letter, and skips punctuation. So it is spelled in four marks that
 * shells and URLs leave alone, and stands before the invitation's first letter. */
#pragma once

#include "libsession/member.h"

enum {
    SESSION_HOST_SIZE = 128,
    SESSION_URL_SIZE = 200,
    SESSION_ANNEX_BYTES = 728,
    SESSION_ANNEX_MARKS = 4 * SESSION_ANNEX_BYTES,
};

typedef struct session_host {
    char name[SESSION_HOST_SIZE];
    uint16_t port;
} session_host;

typedef struct session_annex {
    session_host hosts[SESSION_MAX_ENDPOINTS];
    size_t host_count;
    uint16_t guests_port;              /* HTTPS, at any of the manager's names and addresses; or 0 */
    char guests_url[SESSION_URL_SIZE]; /* or else here, with no final slash; or empty */
} session_annex;

/* Letters, digits and "-._", and not an address. */
bool session_host_is_valid(const char *name);
/* http[s]://HOST[:PORT][/PATH] */
bool session_url_is_valid(const char *url);

/* Writes no mark if the annex is empty, and no terminator. Returns the end. */
char *session_annex_spell(char *marks, const session_annex *annex);
/* Reads up to the first letter or digit. False if it is damaged. */
SCOPE_MUST_CHECK bool session_annex_read(const char *text, session_annex *annex);
