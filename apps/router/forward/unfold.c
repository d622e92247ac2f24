/* Doing a network card's work for the packets that the daemon is handed. */

#include "apps/router/forward/private.h"
#include "libscope/base/checksum.h"

enum { UDP_HEADER = 8, UDP_CHECKSUM_OFFSET = 6 };

/* Until a card finishes it, the checksum field holds the sum of the pseudo-header alone. */
static uint16_t unfinished_checksum(const scope_ip_packet *packet)
{
    uint8_t buffer[2 * sizeof packet->source.bytes + 4];
    scope_writer pseudo = scope_writer_over(buffer, sizeof buffer);
    scope_write_raw_address(&pseudo, &packet->source);
    scope_write_raw_address(&pseudo, &packet->destination);
    scope_write_u16(&pseudo, SCOPE_IP_UDP);
    scope_write_u16(&pseudo, (uint16_t)packet->payload.size);
    return (uint16_t)~scope_checksum(scope_writer_bytes(&pseudo));
}

static scope_bytes rebuild(scope_writer *out, scope_ip_packet packet, uint32_t ports, scope_bytes data)
{
    uint8_t buffer[FORWARD_MAX_PACKET];
    scope_writer udp = scope_writer_over(buffer, sizeof buffer);
    scope_write_u32(&udp, ports);
    scope_write_u16(&udp, (uint16_t)(UDP_HEADER + data.size));
    scope_write_u16(&udp, 0);
    scope_write_bytes(&udp, data.data, data.size);
    packet.payload = scope_writer_bytes(&udp);
    uint16_t checksum = scope_checksum_transport(&packet.source, &packet.destination, SCOPE_IP_UDP, packet.payload);
    scope_writer_patch_u16(&udp, UDP_CHECKSUM_OFFSET, checksum ? checksum : UINT16_MAX);
    scope_ip_encode(out, &packet);
    return scope_writer_bytes(out);
}

void forward_unfold(scope_bytes bytes, size_t segment_size, const forward_report *report, forward_listener *listener,
                    void *context)
{
    scope_ip_packet packet;
    bool is_udp = scope_ip_decode(bytes, &packet) && packet.protocol == SCOPE_IP_UDP;
    scope_reader udp = scope_reader_over(is_udp ? packet.payload : (scope_bytes){0});
    uint32_t ports = scope_read_u32(&udp);
    scope_read_skip(&udp, 2);
    uint16_t checksum = scope_read_u16(&udp);
    if (udp.failed || (segment_size == 0 && checksum != unfinished_checksum(&packet))) {
        listener(context, report, bytes);
        return;
    }
    do {
        uint8_t buffer[FORWARD_MAX_PACKET];
        scope_writer out = scope_writer_over(buffer, sizeof buffer);
        scope_bytes data = scope_read_view(&udp, segment_size ? SCOPE_MIN(segment_size, udp.left) : udp.left);
        listener(context, report, rebuild(&out, packet, ports, data));
    } while (udp.left > 0);
}
