#include "libscope/routing/ip_packet.h"

#include "libscope/base/checksum.h"

enum {
    IPV4_HEADER = 20,
    IPV4_FRAGMENT_BITS = 0x3fff,
    IPV4_CHECKSUM_OFFSET = 10,
    IPV4_OPTION_END = 0,
    IPV4_OPTION_NOTHING = 1,
    IPV4_OPTION_ROUTER_ALERT = 0x94,
    IPV6_HOP_BY_HOP = 0,
    IPV6_FRAGMENT = 44,
    IPV6_OPTION_PAD_ONE = 0,
    IPV6_OPTION_PAD = 1,
    IPV6_OPTION_ROUTER_ALERT = 5,
    ICMPV6_CHECKSUM_OFFSET = 2,
};

static bool read_ipv4_options(scope_reader options, scope_ip_packet *packet)
{
    while (options.left > 0 && !options.failed) {
        uint8_t type = scope_read_u8(&options);
        if (type == IPV4_OPTION_END)
            break;
        if (type == IPV4_OPTION_NOTHING)
            continue;
        uint8_t size = scope_read_u8(&options);
        scope_reader_require(&options, size >= 2);
        scope_read_skip(&options, size - 2U);
        packet->router_alert |= type == IPV4_OPTION_ROUTER_ALERT;
    }
    return !options.failed;
}

static bool decode_ipv4(scope_bytes bytes, scope_ip_packet *packet)
{
    scope_reader reader = scope_reader_over(bytes);
    size_t header_size = (size_t)(scope_read_u8(&reader) & 0xf) * 4;
    packet->traffic_class = scope_read_u8(&reader);
    size_t total_size = scope_read_u16(&reader);
    scope_read_skip(&reader, 2);
    packet->fragment = (scope_read_u16(&reader) & IPV4_FRAGMENT_BITS) != 0;
    packet->ttl = scope_read_u8(&reader);
    packet->protocol = scope_read_u8(&reader);
    scope_read_skip(&reader, 2);
    packet->source = scope_read_raw_address(&reader, SCOPE_IPV4);
    packet->destination = scope_read_raw_address(&reader, SCOPE_IPV4);
    if (packet->fragment || header_size < IPV4_HEADER || total_size < header_size)
        return false;
    scope_reader options = scope_read_nested(&reader, header_size - IPV4_HEADER);
    packet->payload = scope_read_view(&reader, total_size - header_size);
    return !reader.failed && read_ipv4_options(options, packet) &&
           scope_checksum((scope_bytes){bytes.data, header_size}) == 0;
}

static void read_hop_by_hop(scope_reader *reader, scope_ip_packet *packet)
{
    packet->protocol = scope_read_u8(reader);
    scope_reader options = scope_read_nested(reader, (size_t)scope_read_u8(reader) * 8 + 6);
    while (options.left > 0 && !options.failed) {
        uint8_t type = scope_read_u8(&options);
        if (type != IPV6_OPTION_PAD_ONE)
            scope_read_skip(&options, scope_read_u8(&options));
        packet->router_alert |= type == IPV6_OPTION_ROUTER_ALERT;
    }
    scope_reader_require(reader, !options.failed);
}

static bool decode_ipv6(scope_bytes bytes, scope_ip_packet *packet)
{
    scope_reader reader = scope_reader_over(bytes);
    packet->traffic_class = (uint8_t)(scope_read_u32(&reader) >> 20);
    size_t size = scope_read_u16(&reader);
    packet->protocol = scope_read_u8(&reader);
    packet->ttl = scope_read_u8(&reader);
    packet->source = scope_read_raw_address(&reader, SCOPE_IPV6);
    packet->destination = scope_read_raw_address(&reader, SCOPE_IPV6);
    scope_reader body = scope_read_nested(&reader, size);
    if (packet->protocol == IPV6_HOP_BY_HOP)
        read_hop_by_hop(&body, packet);
    packet->payload = scope_read_rest(&body);
    packet->fragment = packet->protocol == IPV6_FRAGMENT;
    if (reader.failed || body.failed || packet->fragment)
        return false;
    return packet->protocol != SCOPE_IP_ICMPV6 ||
           scope_checksum_transport(&packet->source, &packet->destination, SCOPE_IP_ICMPV6, packet->payload) == 0;
}

bool scope_ip_decode(scope_bytes bytes, scope_ip_packet *packet)
{
    scope_reader reader = scope_reader_over(bytes);
    unsigned version = scope_read_u8(&reader) >> 4;
    *packet = (scope_ip_packet){0};
    return version == 4 ? decode_ipv4(bytes, packet) : version == 6 && decode_ipv6(bytes, packet);
}

static void encode_ipv4(scope_writer *writer, const scope_ip_packet *packet)
{
    size_t start = writer->size;
    size_t header_size = IPV4_HEADER + (packet->router_alert ? 4 : 0);
    scope_write_u8(writer, (uint8_t)(0x40 | header_size / 4));
    scope_write_u8(writer, packet->traffic_class);
    scope_write_u16(writer, (uint16_t)(header_size + packet->payload.size));
    scope_write_zeros(writer, 4);
    scope_write_u8(writer, packet->ttl);
    scope_write_u8(writer, packet->protocol);
    scope_write_zeros(writer, 2);
    scope_write_raw_address(writer, &packet->source);
    scope_write_raw_address(writer, &packet->destination);
    if (packet->router_alert)
        scope_write_bytes(writer, (const uint8_t[]){IPV4_OPTION_ROUTER_ALERT, 4, 0, 0}, 4);
    scope_write_bytes(writer, packet->payload.data, packet->payload.size);
    if (!writer->failed)
        scope_writer_patch_u16(writer, start + IPV4_CHECKSUM_OFFSET,
                               scope_checksum((scope_bytes){writer->data + start, header_size}));
}

static void encode_ipv6(scope_writer *writer, const scope_ip_packet *packet)
{
    const uint8_t alert[] = {packet->protocol, 0, IPV6_OPTION_ROUTER_ALERT, 2, 0, 0, IPV6_OPTION_PAD, 0};
    size_t alert_size = packet->router_alert ? sizeof alert : 0;
    scope_write_u32(writer, 6U << 28 | (uint32_t)packet->traffic_class << 20);
    scope_write_u16(writer, (uint16_t)(alert_size + packet->payload.size));
    scope_write_u8(writer, packet->router_alert ? IPV6_HOP_BY_HOP : packet->protocol);
    scope_write_u8(writer, packet->ttl);
    scope_write_raw_address(writer, &packet->source);
    scope_write_raw_address(writer, &packet->destination);
    scope_write_bytes(writer, alert, alert_size);
    size_t start = writer->size;
    scope_write_bytes(writer, packet->payload.data, packet->payload.size);
    if (writer->failed || packet->protocol != SCOPE_IP_ICMPV6 || packet->payload.size < ICMPV6_CHECKSUM_OFFSET + 2)
        return;
    scope_bytes message = {writer->data + start, packet->payload.size};
    scope_writer_patch_u16(writer, start + ICMPV6_CHECKSUM_OFFSET, 0);
    scope_writer_patch_u16(writer, start + ICMPV6_CHECKSUM_OFFSET,
                           scope_checksum_transport(&packet->source, &packet->destination, SCOPE_IP_ICMPV6, message));
}

void scope_ip_encode(scope_writer *writer, const scope_ip_packet *packet)
{
    if (packet->payload.size > UINT16_MAX - SCOPE_IP_MAX_HEADER || packet->source.family != packet->destination.family)
        writer->failed = true;
    else if (packet->destination.family == SCOPE_IPV4)
        encode_ipv4(writer, packet);
    else
        encode_ipv6(writer, packet);
}
