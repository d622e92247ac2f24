/* The packets of an MPEG transport stream (ISO/IEC 13818-1, section 2.4.3), as one datagram holds them. */
#pragma once

#include "libscope/stream/packet.h"

enum { SCOPE_TS_PID_COUNT = 8192, SCOPE_TS_NULL_PID = 0x1fff, SCOPE_TS_COUNTER_MASK = 0x0f };

typedef struct scope_ts_packet {
    bool has_sync; /* without it, the rest means nothing */
    bool starts_unit;
    bool is_scrambled;
    bool has_payload;
    bool is_discontinuous; /* the sender says that its counter may leap here */
    uint16_t pid;
    uint8_t counter;
    scope_bytes payload;
} scope_ts_packet;

typedef struct scope_ts_walk {
    scope_bytes joined;
    scope_reader rest;
} scope_ts_walk;

scope_ts_walk scope_ts_walk_over(const scope_stream_packet *datagram);
/* False at the end. */
bool scope_ts_walk_next(scope_ts_walk *walk, scope_ts_packet *packet);
