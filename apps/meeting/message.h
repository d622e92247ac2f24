/* A text message from a page, read and checked before anything acts on it. */
#pragma once

#include "libscope/crypto/cipher.h"
#include "libsession/meeting/packet.h"

#include <jansson.h>

enum { MEETING_MAX_SHOWN = 25, MEETING_MAX_MESSAGE = 16384 };

typedef enum meeting_message_type {
    MEETING_LOOK,
    MEETING_HELLO,
    MEETING_SAY,
    MEETING_SHOW,
    MEETING_ASK,
    MEETING_PING,
    MEETING_LEAVE,
    MEETING_UNKNOWN,
} meeting_message_type;

/* Its pointers are into the document. */
typedef struct meeting_message {
    json_t *document;
    meeting_message_type type;
    const char *link;
    const char *name;
    bool has_secret;
    scope_key secret;
    const char *text;
    uint16_t to;
    uint16_t shown[SESSION_MEDIUM_COUNT][MEETING_MAX_SHOWN]; /* 0 ends a shorter list */
    double number;                                           /* an ask's serial, or a ping's time */
    const char *action;
    const char *target;
    json_t *body;
} meeting_message;

/* Either way, the caller releases the document. */
SCOPE_MUST_CHECK bool meeting_message_read(scope_bytes text, meeting_message *message);
