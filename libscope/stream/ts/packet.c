#include "libscope/stream/ts/packet.h"

enum { UNIT_START = 0x40, PID_HIGH = 0x1f, SCRAMBLING = 0xc0, ADAPTATION = 0x20, PAYLOAD = 0x10 };
enum { DISCONTINUITY = 0x80, HEADER_SIZE = 4 };

scope_ts_walk scope_ts_walk_over(const scope_stream_packet *datagram)
{
    return (scope_ts_walk){datagram->ts_joined, scope_reader_over(datagram->ts)};
}

/* This runs seven times for each datagram, so the cursor is asked once, for all 188 bytes. */
bool scope_ts_walk_next(scope_ts_walk *walk, scope_ts_packet *packet)
{
    if (walk->joined.size == 0 && walk->rest.left < SCOPE_TS_PACKET_SIZE)
        return false;
    const uint8_t *bytes =
        walk->joined.size > 0 ? walk->joined.data : scope_read_view(&walk->rest, SCOPE_TS_PACKET_SIZE).data;
    walk->joined.size = 0;
    size_t adaptation = bytes[3] & ADAPTATION ? (size_t)1 + bytes[4] : 0;
    size_t start =
        bytes[3] & PAYLOAD ? SCOPE_MIN(HEADER_SIZE + adaptation, SCOPE_TS_PACKET_SIZE) : SCOPE_TS_PACKET_SIZE;
    *packet = (scope_ts_packet){.has_sync = bytes[0] == SCOPE_TS_SYNC,
                                .starts_unit = bytes[1] & UNIT_START,
                                .is_scrambled = bytes[3] & SCRAMBLING,
                                .has_payload = bytes[3] & PAYLOAD,
                                .is_discontinuous = adaptation > 1 && (bytes[5] & DISCONTINUITY),
                                .pid = (uint16_t)((bytes[1] & PID_HIGH) << 8 | bytes[2]),
                                .counter = bytes[3] & SCOPE_TS_COUNTER_MASK,
                                .payload = {bytes + start, SCOPE_TS_PACKET_SIZE - start}};
    return true;
}
