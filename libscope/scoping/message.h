/* The messages of end-to-end scoping, as they lie inside a sealed link. docs/wire/scoping.md has the layouts.
 *
 * A request states what the receiver wants, and a status states how it stands, so repeating either does no harm.
 * Requests are numbered by `sequence` and changes of status by `serial`. Both wrap. */
#pragma once

#include "libscope/scoping/join.h"
#include "libscope/scoping/view/piece.h"

enum { SCOPE_MESSAGE_MAX_SIZE = 64 + SCOPE_PATH_MAX_BYTES, SCOPE_FETCH_MAX_PIECES = 32 };

typedef enum scope_request_type {
    SCOPE_REQUEST_REPORT = 1,
    SCOPE_REQUEST_REFRESH,
    SCOPE_REQUEST_ACKNOWLEDGE,
    SCOPE_REQUEST_LEAVE,
    SCOPE_REQUEST_FETCH,
} scope_request_type;

typedef enum scope_intent {
    SCOPE_INTENT_JOIN,  /* enter me if my MHC fits J */
    SCOPE_INTENT_WAIT,  /* the same, or tell me when it might */
    SCOPE_INTENT_STAY,  /* I am a member already */
    SCOPE_INTENT_WATCH, /* I will judge from the full view */
} scope_intent;

typedef struct scope_join_report {
    scope_channel channel;
    uint32_t tag;
    uint32_t join_id; /* the same on every link that one join opens */
    scope_intent intent;
    bool full_view;
    bool tentative; /* silent hops are still being probed: decide only if they cannot matter */
    bool retraced;  /* the answer to a status that asked for a new trace */
    bool forked;    /* the path is one of several equal-cost routes, and the channel may take another */
    scope_thresholds thresholds;
    scope_path path;
} scope_join_report;

typedef struct scope_fetch {
    uint32_t number;
    unsigned count;
    uint32_t pieces[SCOPE_FETCH_MAX_PIECES];
} scope_fetch;

/* Only the fields of its type mean anything. */
typedef struct scope_request {
    scope_request_type type;
    uint16_t sequence;
    uint16_t heard;        /* REFRESH, ACKNOWLEDGE: the newest serial */
    scope_quality quality; /* REFRESH */
    scope_reason reason;   /* LEAVE */
    uint32_t mhc;          /* LEAVE */
    scope_fetch fetch;
    scope_join_report report;
} scope_request;

typedef enum scope_standing {
    SCOPE_STANDING_UNDECIDED,
    SCOPE_STANDING_MEMBER,
    SCOPE_STANDING_REFUSED,
    SCOPE_STANDING_WAITING,
    SCOPE_STANDING_GONE,
    /* The source will not have it. */
    SCOPE_STANDING_NOT_SERVED,
    SCOPE_STANDING_UNLISTED,
    SCOPE_STANDING_FULL,
    SCOPE_STANDING_VIEW_TOO_LARGE,
} scope_standing;

typedef struct scope_status {
    uint16_t sequence; /* of the newest request that the source has */
    uint16_t serial;
    scope_standing standing;
    bool pushed;      /* acknowledge it */
    bool provisional; /* the tree is settling: do not leave on its account */
    bool retrace;
    bool retry; /* to one that waits: report again */
    bool has_branch;
    bool has_view;
    bool repairs; /* the source keeps the stream, and a member may ask for what it misses */
    scope_duration interval;
    scope_view_position view;
    scope_address seen_as; /* with the view: the receiver's address in it */
    scope_branch branch;
} scope_status;

void scope_request_encode(scope_writer *writer, const scope_request *request);
SCOPE_MUST_CHECK bool scope_request_decode(scope_bytes bytes, scope_request *request);
void scope_status_encode(scope_writer *writer, const scope_status *status);
SCOPE_MUST_CHECK bool scope_status_decode(scope_bytes bytes, scope_status *status);

/* For sequences and serials. */
static inline bool scope_count_is_before(uint16_t a, uint16_t b)
{
    return (uint16_t)(a - b) > INT16_MAX;
}
