/* A datagram of a stream, parsed once for all that measure it or pass it on. */
#pragma once

#include "libscope/base/cursor.h"
#include "libscope/base/time.h"

enum { SCOPE_RTP_HEADER_SIZE = 12, SCOPE_RTP_VIDEO_CLOCK = 90000, SCOPE_RTP_MPEG_TS = 33 };
enum { SCOPE_TS_PACKET_SIZE = 188, SCOPE_TS_SYNC = 0x47 };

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

static inline uint32_t scope_rtp_video_time(scope_time time)
{
    return (uint32_t)(time * (SCOPE_RTP_VIDEO_CLOCK / 10000) / 100);
}

/* Its bytes point into the datagram. */
typedef struct scope_stream_packet {
    scope_bytes datagram;
    scope_bytes playable; /* MPEG-TS in RTP without its RTP header, and anything else whole */
    bool is_rtp;
    scope_rtp_packet rtp;
    bool is_rtcp; /* a report that shares the stream's port (RFC 5761), and is no part of the stream */
    bool is_ts;
    scope_bytes ts_joined; /* an MPEG-TS packet that began in the datagram before, or nothing */
    scope_bytes ts;        /* the whole MPEG-TS packets after it */
} scope_stream_packet;

scope_stream_packet scope_stream_parse(scope_bytes datagram);

/* Whether more than half of the bytes at 0, 188, 376 and so on are MPEG-TS's sync byte. */
bool scope_ts_is_in_step(scope_bytes bytes);
