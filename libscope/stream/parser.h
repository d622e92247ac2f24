/* Parses the datagrams of one stream in turn, for what one datagram cannot show: raw MPEG-TS that is cut anywhere, as
 * ffmpeg cuts it unless it is given a pkt_size. Such a datagram may begin with any byte, and so look like RTP. */
#pragma once

#include "libscope/stream/packet.h"

/* A zeroed one is ready. */
typedef struct scope_stream_parser {
    bool is_ragged; /* the stream is of that kind */
    size_t carried;
    uint8_t carry[SCOPE_TS_PACKET_SIZE];
    uint8_t joined[SCOPE_TS_PACKET_SIZE];
} scope_stream_parser;

/* The packet's `ts_joined` is valid until the next call. */
scope_stream_packet scope_stream_parser_take(scope_stream_parser *parser, scope_bytes datagram);
