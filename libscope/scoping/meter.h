/* Loss and jitter of an RTP stream (RFC 3550), or the loss of raw MPEG-TS, over a sliding window. The owner moves the
 * window on by calling scope_meter_step SCOPE_METER_STEPS times in each. */
#pragma once

#include "libscope/crypto/replay.h"
#include "libscope/scoping/join.h"
#include "libscope/stream/ts/gaps.h"

enum { SCOPE_METER_STEPS = 5 };

typedef struct scope_meter_tally {
    uint32_t expected;
    uint32_t received;
    double deviation_us; /* summed over the packets received */
    scope_ts_tally raw;
} scope_meter_tally;

/* A packet that is far from the others. The next shows whether it was a stray. */
typedef struct scope_meter_suspect {
    bool held;
    bool is_latest;
    scope_rtp_packet packet; /* its payload is gone */
    scope_time arrival;
} scope_meter_suspect;

/* A zeroed meter is ready. */
typedef struct scope_meter {
    uint32_t clock_rate; /* of the timestamps; 0 goes by the payload type */
    bool following;
    uint32_t ssrc;
    scope_replay_window seen; /* sequence numbers, extended past their wrap */
    uint32_t timestamp;
    scope_time arrival;
    scope_meter_suspect suspect;
    uint16_t left_at; /* the highest sequence number before the last leap that was believed */
    int leap;         /* its length, or 0 */
    scope_ts_gaps gaps;
    double raw_lost; /* datagrams of raw MPEG-TS, in all closed steps; a restart keeps it */
    unsigned steps;  /* since the window was last emptied */
    scope_meter_tally open;
    scope_meter_tally window[SCOPE_METER_STEPS];
} scope_meter;

void scope_meter_take(scope_meter *meter, const scope_stream_packet *taken, scope_time now);
void scope_meter_step(scope_meter *meter);
/* Empties the window. */
void scope_meter_restart(scope_meter *meter);
/* Whether the first step since then, which may be short or hold the tail of a queue, has left the window. */
bool scope_meter_is_full(const scope_meter *meter);
/* Jitter is the mean of RFC 3550's |D| over the window. The delay is left at 0. */
scope_quality scope_meter_read(const scope_meter *meter);
/* The datagrams of raw MPEG-TS that have been missed in all, at least. */
uint64_t scope_meter_raw_lost(const scope_meter *meter);
