/* mtrace's bytes: a header of 24, then 32 for each hop. */
#include "libscope/base/checksum.h"
#include "libscope/trace/mtrace/private.h"

enum { CHECKSUM_AT = 2, COUNTS_NETWORK = 0x40, PREFIX_MASK = 0x3f, ID_MASK = 0xffffff };

static uint64_t read_count(scope_reader *reader)
{
    uint32_t count = scope_read_u32(reader);
    return count == UINT32_MAX ? SCOPE_HOP_NO_COUNT : count;
}

static scope_hop read_hop(scope_reader *reader)
{
    scope_hop hop = {.arrival = scope_read_u32(reader)};
    hop.incoming = scope_read_raw_address(reader, SCOPE_IPV4);
    hop.outgoing = scope_read_raw_address(reader, SCOPE_IPV4);
    hop.upstream = scope_read_raw_address(reader, SCOPE_IPV4);
    hop.packets_in = read_count(reader);
    hop.packets_out = read_count(reader);
    hop.packets = read_count(reader);
    hop.multicast_protocol = scope_read_u8(reader);
    hop.ttl_threshold = scope_read_u8(reader);
    uint8_t mask = scope_read_u8(reader);
    hop.counts_network = mask & COUNTS_NETWORK;
    hop.prefix_length = mask & PREFIX_MASK;
    hop.code = scope_read_u8(reader);
    return hop;
}

bool scope_mtrace1_read(scope_bytes bytes, scope_mtrace_message *message)
{
    scope_mtrace_header *header = &message->header;
    scope_reader reader = scope_reader_over(bytes);
    uint8_t type = scope_read_u8(&reader);
    header->hop_limit = scope_read_u8(&reader);
    scope_read_skip(&reader, 2);
    header->group = scope_mtrace_read_address(&reader, SCOPE_IPV4);
    header->source = scope_mtrace_read_address(&reader, SCOPE_IPV4);
    header->receiver = scope_read_raw_address(&reader, SCOPE_IPV4);
    header->client.address = scope_read_raw_address(&reader, SCOPE_IPV4);
    uint32_t ttl_and_id = scope_read_u32(&reader);
    header->reply_ttl = (uint8_t)(ttl_and_id >> 24);
    header->id = ttl_and_id & ID_MASK;
    while (!reader.failed && reader.left > 0 && message->hop_count < SCOPE_PATH_MAX_LINKS)
        message->hops[message->hop_count++] = read_hop(&reader);

    if (type == SCOPE_IGMP_MTRACE_REPLY)
        header->type = SCOPE_MTRACE_REPLY;
    else
        header->type = message->hop_count > 0 ? SCOPE_MTRACE_REQUEST : SCOPE_MTRACE_QUERY;
    return (type == SCOPE_IGMP_MTRACE_REPLY || type == SCOPE_IGMP_MTRACE_QUERY) && scope_reader_done(&reader) &&
           scope_checksum(bytes) == 0;
}

/* Cutting a count to 32 bits wraps it as the format expects, and keeps "no count" all ones. */
static void write_hop(scope_writer *writer, const scope_hop *hop)
{
    scope_write_u32(writer, hop->arrival);
    scope_mtrace_write_address(writer, SCOPE_IPV4, &hop->incoming);
    scope_mtrace_write_address(writer, SCOPE_IPV4, &hop->outgoing);
    scope_mtrace_write_address(writer, SCOPE_IPV4, &hop->upstream);
    scope_write_u32(writer, (uint32_t)hop->packets_in);
    scope_write_u32(writer, (uint32_t)hop->packets_out);
    scope_write_u32(writer, (uint32_t)hop->packets);
    scope_write_u8(writer, (uint8_t)hop->multicast_protocol);
    scope_write_u8(writer, hop->ttl_threshold);
    scope_write_u8(writer, (uint8_t)((hop->counts_network ? COUNTS_NETWORK : 0) | (hop->prefix_length & PREFIX_MASK)));
    scope_write_u8(writer, hop->code);
}

void scope_mtrace1_write(scope_writer *writer, const scope_mtrace_message *message)
{
    const scope_mtrace_header *header = &message->header;
    scope_write_u8(writer, header->type == SCOPE_MTRACE_REPLY ? SCOPE_IGMP_MTRACE_REPLY : SCOPE_IGMP_MTRACE_QUERY);
    scope_write_u8(writer, header->hop_limit);
    scope_write_u16(writer, 0);
    scope_mtrace_write_address(writer, SCOPE_IPV4, &header->group);
    scope_mtrace_write_wildcard(writer, SCOPE_IPV4, &header->source);
    scope_mtrace_write_address(writer, SCOPE_IPV4, &header->receiver);
    scope_mtrace_write_address(writer, SCOPE_IPV4, &header->client.address);
    scope_write_u32(writer, (uint32_t)header->reply_ttl << 24 | (header->id & ID_MASK));
    for (unsigned i = 0; i < message->hop_count; i++)
        write_hop(writer, &message->hops[i]);
    scope_writer_patch_u16(writer, CHECKSUM_AT, scope_checksum(scope_writer_bytes(writer)));
}
