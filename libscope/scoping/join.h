/* What a scoped join asks for, and what can become of it, whichever protocol finds its cost.
 *
 *     start -> WAITING* -> JOINED -> MHC* -> FORCED_LEAVE
 *           -> REFUSED | COST_UNKNOWN | DENIED
 *
 * The last event on each line ends the join, and DENIED can come at any time. One exception: a join with no
 * conditions outlives COST_UNKNOWN, and may report JOINED when it learns its cost after all. */
#pragma once

#include "libscope/tree/branch.h"

#define SCOPE_UNLIMITED UINT32_MAX

/* Join if and only if MHC <= J. Leave if and only if MHC > L. Invariant: J <= L. */
typedef struct scope_thresholds {
    uint32_t join;
    uint32_t leave;
} scope_thresholds;

/* What a receiver measured over its last window. All zero is "nothing". */
typedef struct scope_quality {
    uint32_t expected; /* packets */
    uint32_t lost;
    uint32_t jitter_us;
    uint32_t delay_us; /* the round trip to the source */
} scope_quality;

/* Why a join ended. The values up to SCOPE_REASON_LAYER go on the wire. */
typedef enum scope_reason {
    SCOPE_REASON_CHOICE,
    SCOPE_REASON_MHC,
    SCOPE_REASON_LOSS,
    SCOPE_REASON_JITTER,
    SCOPE_REASON_DELAY,
    SCOPE_REASON_LAYER, /* a layer below it was lost */
    SCOPE_REASON_EXPIRED,
    SCOPE_REASON_NO_TRACE,
    SCOPE_REASON_NO_ANSWER,
    SCOPE_REASON_NOT_SERVED,
    SCOPE_REASON_UNLISTED,
    SCOPE_REASON_KEY_CHANGED,
    SCOPE_REASON_FULL,
    SCOPE_REASON_VIEW_TOO_LARGE,
    SCOPE_REASON_RECOUNTED, /* a plain viewer is now listed under another entry, such as its scoped join */
} scope_reason;

typedef enum scope_join_event_kind {
    SCOPE_JOIN_WAITING,
    SCOPE_JOIN_JOINED,
    SCOPE_JOIN_MHC,
    SCOPE_JOIN_REFUSED,
    SCOPE_JOIN_FORCED_LEAVE,
    SCOPE_JOIN_COST_UNKNOWN,
    SCOPE_JOIN_DENIED,
    SCOPE_JOIN_LEFT,
} scope_join_event_kind;

typedef struct scope_join_event {
    scope_join_event_kind kind;
    bool has_mhc;
    scope_mhc mhc;
    scope_reason reason; /* of the last four kinds */
} scope_join_event;

/* The words that events and the API use: "forced-leave", "no-answer". */
const char *scope_join_event_name(scope_join_event_kind kind);
const char *scope_reason_name(scope_reason reason);

/* A receiver's tag: the last four bytes of the address that its IGMP or MLD reports come from. By it the source tells
 * apart hosts behind NAT, and knows a receiver's own membership among those that routers report. */
uint32_t scope_receiver_tag(const scope_address *reporting_address);

/* 0 when nothing was expected. */
double scope_quality_loss_percent(const scope_quality *quality);

/* A receiver that listened for a whole window and got nothing cannot know how much it missed. It reports this, which
 * no measurement gives. */
#define SCOPE_QUALITY_STARVED ((scope_quality){.expected = 1, .lost = 1})

static inline bool scope_quality_is_starved(const scope_quality *quality)
{
    return quality->lost > 0 && quality->lost == quality->expected;
}

static inline bool scope_thresholds_are_open(scope_thresholds thresholds)
{
    return thresholds.join == SCOPE_UNLIMITED;
}
