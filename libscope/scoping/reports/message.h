/* The messages between a router and a source server, as they lie inside a sealed link. docs/wire/reports.md has the
 * layouts.
 *
 * A message is a head, and then records. Each record has its own length, so a later version can add kinds and fields.
 */
#pragma once

#include "libscope/scoping/reports/viewer.h"

enum {
    SCOPE_REPORT_USUAL_SIZE = 1180, /* sealed, it fits IPv6's least MTU. Only a very long path makes one larger. */
    SCOPE_REPORT_MAX_SIZE = 32 + SCOPE_PATH_MAX_BYTES,
};

typedef enum scope_report_type {
    SCOPE_REPORT_CHANGES = 1, /* numbered in order, from 0 on each link */
    SCOPE_REPORT_COUNTERS,    /* the number is the round that it answers */
    /* From the server. */
    SCOPE_REPORT_TAKEN = 16, /* the number is that of the next changes */
    SCOPE_REPORT_COUNT,      /* the number is a round */
} scope_report_type;

/* How a router stands with the server. */
typedef enum scope_router_standing {
    SCOPE_ROUTER_BELIEVED,
    SCOPE_ROUTER_OVER_QUOTA,
    SCOPE_ROUTER_OWES_LIST, /* there is room again for what was left out */
    /* The server will not have it. */
    SCOPE_ROUTER_UNLISTED,
    SCOPE_ROUTER_KEY_CHANGED,
    SCOPE_ROUTER_TOO_MANY,
} scope_router_standing;

typedef struct scope_report_head {
    scope_report_type type;
    uint32_t number;
    scope_router_standing standing; /* of TAKEN */
} scope_report_head;

typedef enum scope_report_kind {
    SCOPE_REPORTED_UNKNOWN, /* of a later version */
    SCOPE_REPORTED_PATH,
    SCOPE_REPORTED_CHANNEL,
    SCOPE_REPORTED_OUTPUT,
    SCOPE_REPORTED_VIEWER,
    SCOPE_REPORTED_LIST_BEGIN,
    SCOPE_REPORTED_LIST_END, /* what has not been stated since the beginning is gone */
    SCOPE_REPORTED_TRAFFIC,
    SCOPE_REPORTED_REFUSAL,
    SCOPE_REPORTED_ADDRESSES,
} scope_report_kind;

/* Only the fields of its kind mean anything. */
typedef struct scope_report_record {
    scope_report_kind kind;
    bool gone;
    scope_channel channel; /* of a PATH, only the source */
    scope_link link;       /* a CHANNEL's input, or an output. It may be zeroed. */
    scope_viewer viewer;
    scope_traffic traffic;
    char name[SCOPE_ROUTER_NAME_SIZE]; /* LIST_BEGIN */
    scope_refusal refusal;
    scope_router_addresses addresses;
    scope_path path;
} scope_report_record;

void scope_report_write_head(scope_writer *writer, const scope_report_head *head);
/* The readers fail the cursor on anything malformed. */
scope_report_head scope_report_read_head(scope_reader *reader);
void scope_report_record_write(scope_writer *writer, const scope_report_record *record);
void scope_report_record_read(scope_reader *reader, scope_report_record *record);
/* Whether the rest of a message is well-formed records, of the kinds that its type carries. */
SCOPE_MUST_CHECK bool scope_report_is_sound(scope_reader reader, scope_report_type type);

/* Whether a record may carry these. `link` and `host` may be zeroed. */
bool scope_report_can_carry(const scope_channel *channel, const scope_link *link, const scope_address *host);
