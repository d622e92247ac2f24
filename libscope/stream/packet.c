#include "libscope/stream/packet.h"

enum { VERSION_MASK = 0xc0, VERSION_2 = 0x80, PADDED = 0x20, EXTENDED = 0x10, SOURCE_COUNT = 0x0f, TYPE_MASK = 0x7f };
enum { FIRST_RTCP_TYPE = 72, LAST_RTCP_TYPE = 76, FIRST_DYNAMIC_TYPE = 96 };
/* RFC 5761, section 4: what the second byte may be. */
enum { LOWEST_RTCP = 192, HIGHEST_RTCP = 223 };

bool scope_rtp_decode(scope_bytes datagram, scope_rtp_packet *packet)
{
    scope_reader reader = scope_reader_over(datagram);
    uint8_t first = scope_read_u8(&reader);
    packet->payload_type = scope_read_u8(&reader) & TYPE_MASK;
    packet->sequence = scope_read_u16(&reader);
    packet->timestamp = scope_read_u32(&reader);
    packet->ssrc = scope_read_u32(&reader);
    scope_reader_require(&reader, (first & VERSION_MASK) == VERSION_2);
    scope_reader_require(&reader, packet->payload_type < FIRST_RTCP_TYPE || packet->payload_type > LAST_RTCP_TYPE);
    scope_read_skip(&reader, (size_t)4 * (first & SOURCE_COUNT));
    if (first & EXTENDED) {
        scope_read_skip(&reader, 2);
        scope_read_skip(&reader, (size_t)4 * scope_read_u16(&reader));
    }
    scope_reader last = reader;
    scope_read_skip(&last, last.left - 1);
    size_t padding = first & PADDED ? scope_read_u8(&last) : 0;
    packet->payload = scope_read_view(&reader, reader.left - padding);
    return !reader.failed;
}

void scope_rtp_encode(scope_writer *writer, const scope_rtp_packet *packet)
{
    scope_write_u8(writer, VERSION_2);
    scope_write_u8(writer, packet->payload_type);
    scope_write_u16(writer, packet->sequence);
    scope_write_u32(writer, packet->timestamp);
    scope_write_u32(writer, packet->ssrc);
    scope_write_bytes(writer, packet->payload.data, packet->payload.size);
}

/* The lengths must add up (RFC 3550, A.2), so that other data is not dropped for its first two bytes. */
static bool is_rtcp(scope_bytes datagram)
{
    scope_reader reader = scope_reader_over(datagram);
    do {
        uint8_t first = scope_read_u8(&reader);
        uint8_t type = scope_read_u8(&reader);
        if ((first & VERSION_MASK) != VERSION_2 || type < LOWEST_RTCP || type > HIGHEST_RTCP)
            return false;
        scope_read_skip(&reader, (size_t)4 * scope_read_u16(&reader));
    } while (reader.left > 0);
    return !reader.failed;
}

bool scope_ts_is_in_step(scope_bytes bytes)
{
    int lead = 0;
    for (size_t at = 0; at < bytes.size; at += SCOPE_TS_PACKET_SIZE)
        lead += bytes.data[at] == SCOPE_TS_SYNC ? 1 : -1;
    return lead > 0;
}

static bool is_whole_ts(scope_bytes bytes)
{
    return bytes.size % SCOPE_TS_PACKET_SIZE == 0 && scope_ts_is_in_step(bytes);
}

/* MPEG-TS's own payload type is believed even where sync bytes are damaged. */
static bool carries_ts(const scope_rtp_packet *rtp)
{
    if (rtp->payload_type == SCOPE_RTP_MPEG_TS)
        return rtp->payload.size > 0 && rtp->payload.size % SCOPE_TS_PACKET_SIZE == 0;
    return rtp->payload_type >= FIRST_DYNAMIC_TYPE && is_whole_ts(rtp->payload);
}

scope_stream_packet scope_stream_parse(scope_bytes datagram)
{
    scope_stream_packet packet = {.datagram = datagram, .playable = datagram, .is_rtcp = is_rtcp(datagram)};
    packet.is_rtp = !packet.is_rtcp && scope_rtp_decode(datagram, &packet.rtp);
    packet.is_ts = packet.is_rtp ? carries_ts(&packet.rtp) : !packet.is_rtcp && is_whole_ts(datagram);
    if (packet.is_ts)
        packet.ts = packet.playable = packet.is_rtp ? packet.rtp.payload : datagram;
    return packet;
}
