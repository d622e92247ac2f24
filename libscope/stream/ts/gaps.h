/* How much of raw MPEG-TS is missing, by the continuity counter of each PID. A counter has four bits, and null packets
 * have none, so this is a lower bound. Datagrams that change places look like loss, as they do to a player. */
#pragma once

#include "libscope/stream/ts/packet.h"

/* A prime, so that the round numbers which PIDs often are fall apart. Two that share a slot hide each other's gaps. */
enum { SCOPE_TS_GAP_SLOTS = 251, SCOPE_TS_RECENT_DATAGRAMS = 4 };

/* A zeroed one is ready. */
typedef struct scope_ts_gaps {
    struct {
        uint8_t owner; /* 1 + PID / SCOPE_TS_GAP_SLOTS */
        uint8_t counter;
    } slots[SCOPE_TS_GAP_SLOTS];
    uint64_t recent[SCOPE_TS_RECENT_DATAGRAMS]; /* samples, by which a datagram that comes twice is known */
    unsigned datagrams;
} scope_ts_gaps;

/* Of MPEG-TS packets that have a counter. */
typedef struct scope_ts_tally {
    uint32_t datagrams;
    uint32_t received;
    uint32_t missing;
} scope_ts_tally;

/* Adds what the datagram shows to the tally. */
void scope_ts_gaps_take(scope_ts_gaps *gaps, const scope_stream_packet *datagram, scope_ts_tally *tally);
/* The missing packets as datagrams like those that came. */
double scope_ts_tally_lost(const scope_ts_tally *tally);
