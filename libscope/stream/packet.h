/* A datagram of a stream, parsed once for all that measure it or pass it on. */
#pragma once

#include "libscope/base/cursor.h"

enum { SCOPE_RTP_HEADER_SIZE = 12, SCOPE_RTP_VIDEO_CLOCK = 90000 };

typedef struct scope_rtp_packet {
    uint8_t payload_type;
    uint16_t sequence;
    uint32_t timestamp;
    uint32_t ssrc;
    scope_bytes payload;
} scope_rtp_packet;

/* True for whatever has the form of RTP, which other data may have by chance. */
SCOPE_MUST_CHECK bool scope_rtp_decode(scope_bytes datagram, scope_rtp_packet *packet);
void scope_rtp_encode(scope_writer *writer, const scope_rtp_packet *packet);

/* Its bytes point into the datagram. */
typedef struct scope_stream_packet {
    scope_bytes datagram;
    scope_bytes playable; /* MPEG-TS in RTP without its RTP header, and anything else whole */
    bool is_rtp;
    scope_rtp_packet rtp;
} scope_stream_packet;

scope_stream_packet scope_stream_parse(scope_bytes datagram);
