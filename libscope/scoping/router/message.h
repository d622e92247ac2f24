/* The two messages of router-supported scoping (docs/wire/router-scoping.md). Each crosses one link: reports go up
 * from a subscriber, which is a host or a router, to its upstream router, and advertisements come back down.
 * They are the same size, so an answer is never larger than its question. */
#pragma once

#include "libscope/base/cursor.h"

#define SCOPE_ADVERT_PORT 5103
#define SCOPE_ADVERT_MAX_BYTES 58
/* Both are sent with this TTL, which proves that they crossed no router (RFC 5082). */
#define SCOPE_ADVERT_TTL 255

/* How many receivers a link or a branch serves. */
typedef enum scope_sharing { SCOPE_SHARING_NONE, SCOPE_SHARING_ONE, SCOPE_SHARING_MANY } scope_sharing;

typedef struct scope_advert_header {
    scope_channel channel;
    uint32_t token;        /* the subscriber's choice for this subscription */
    uint32_t sequence;     /* the sender's own, from 1 */
    uint32_t acknowledged; /* the latest sequence that it has from the other side, or 0 */
    bool wants_answer;
} scope_advert_header;

/* The paper's leave-threshold report. */
typedef struct scope_sharing_report {
    scope_advert_header header;
    bool from_router;
    bool ends;           /* the subscription is over */
    bool resumed;        /* the subscriber has been served before, by this router or another */
    bool joins_for_link; /* as the designated router, it has joined for hosts on the link that this report crosses */
    scope_sharing sharing;
    uint8_t height;         /* routers in the branch's longest chain; 0 from a host */
    uint32_t largest_leave; /* the largest L in the branch, less the cost of the way up to here */
} scope_sharing_report;

/* The cost of the subscriber's own link and of those above it that nobody else needs. The two counts differ only under
 * the paper's settings, where members are charged by what was reported and not by what is forwarded. */
typedef struct scope_advert_costs {
    bool known;
    bool settling; /* routers above may not have heard from everyone yet, so the counts may be too high */
    uint8_t depth; /* the links counted. Its bound keeps a cost from circling in a routing loop */
    uint32_t joiner;
    uint32_t member;
} scope_advert_costs;

typedef struct scope_advertisement {
    scope_advert_header header;
    bool full; /* the router has no room for the subscription */
    scope_advert_costs costs;
} scope_advertisement;

scope_bytes scope_sharing_report_encode(const scope_sharing_report *report, uint8_t out[SCOPE_ADVERT_MAX_BYTES]);
SCOPE_MUST_CHECK bool scope_sharing_report_decode(scope_bytes bytes, scope_sharing_report *report);

scope_bytes scope_advertisement_encode(const scope_advertisement *advertisement, uint8_t out[SCOPE_ADVERT_MAX_BYTES]);
SCOPE_MUST_CHECK bool scope_advertisement_decode(scope_bytes bytes, scope_advertisement *advertisement);

bool scope_advert_costs_equal(const scope_advert_costs *a, const scope_advert_costs *b);
