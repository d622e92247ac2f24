/* The head of an HTTP/1.1 request (RFC 9112), as far as the guests' port needs it. It takes no request with a body.
 * libevent's server is not used, since it cannot hand a connection over to a WebSocket. */
#pragma once

#include "libscope/base/address.h"

enum { GUEST_MAX_HEAD = 8192 };

/* Each points into the text, and an absent header is NULL. */
typedef struct guest_head {
    const char *method;
    const char *path; /* without the query */
    const char *host;
    const char *origin;
    const char *upgrade;
    const char *key;
    const char *version; /* of WebSocket */
    const char *forwarded_for;
    bool is_last; /* on its connection */
} guest_head;

/* Cuts up the text, which ends with its empty line. Returns 0, or the status that refuses it. */
int guest_head_read(char *text, size_t size, guest_head *head);
/* Whether it comes from no page, or from one of its own Host or of `url`, which may be "". */
bool guest_head_has_own_origin(const guest_head *head, const char *url, bool is_plain);
/* The address that the nearest proxy saw. False if it names none. */
bool guest_head_forwarded_address(const guest_head *head, scope_address *address);
