/* Puts raw MPEG-TS, cut anywhere, into RTP (RFC 2250): whole packets only, a fixed number to a datagram at most. */
#pragma once

#include "libscope/stream/packet.h"

enum { SCOPE_TS_WRAPPER_ROOM = 2 * 65536 };

/* Zero it, and set the first two. */
typedef struct scope_ts_wrapper {
    scope_rtp_packet rtp; /* of the last datagram */
    size_t most;          /* bytes of payload: a multiple of 188, below 65,536 */
    bool in_step;
    uint64_t skipped; /* bytes that were no part of a whole packet */
    size_t start;
    size_t end;
    uint8_t bytes[SCOPE_TS_WRAPPER_ROOM];
} scope_ts_wrapper;

typedef enum scope_ts_supply {
    SCOPE_TS_FLOWING, /* only a full datagram goes */
    SCOPE_TS_PAUSED,  /* a short one too, if the input stopped between packets */
    SCOPE_TS_ENDED,   /* all that there is */
} scope_ts_supply;

/* Takes up to 65,536 bytes, once scope_ts_wrapper_next has returned false. */
void scope_ts_wrapper_take(scope_ts_wrapper *wrapper, scope_bytes bytes);
/* Writes the next datagram, if one is ready. */
bool scope_ts_wrapper_next(scope_ts_wrapper *wrapper, scope_ts_supply supply, scope_time now, scope_writer *datagram);
