#include "libscope/stream/packet.h"

enum { MPEG_TS_PAYLOAD_TYPE = 33, MPEG_TS_PACKET_SIZE = 188, MPEG_TS_SYNC = 0x47 };
enum { VERSION_MASK = 0xc0, VERSION_2 = 0x80, PADDED = 0x20, EXTENDED = 0x10, SOURCE_COUNT = 0x0f, TYPE_MASK = 0x7f };
enum { FIRST_RTCP_TYPE = 72, LAST_RTCP_TYPE = 76 };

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

scope_stream_packet scope_stream_parse(scope_bytes datagram)
{
    scope_stream_packet packet = {.datagram = datagram, .playable = datagram};
    packet.is_rtp = scope_rtp_decode(datagram, &packet.rtp);
    if (!packet.is_rtp || packet.rtp.payload_type != MPEG_TS_PAYLOAD_TYPE)
        return packet;
    scope_reader payload = scope_reader_over(packet.rtp.payload);
    if (payload.left % MPEG_TS_PACKET_SIZE == 0 && scope_read_u8(&payload) == MPEG_TS_SYNC)
        packet.playable = packet.rtp.payload;
    return packet;
}
