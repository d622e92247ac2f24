/* Mtrace2's bytes: a run of blocks, each a type, a 16-bit length that counts the whole block, and a value. */
#include "libscope/trace/mtrace/private.h"

enum block_type { BLOCK_HOP = 4, BLOCK_AUGMENTED = 5, BLOCK_EXTENSION = 6 };
enum { BLOCK_PREAMBLE = 3, AUGMENTED_HOPS_RETURNED = 1, TRANSITIVE = 0x01 };
enum { IPV4_COUNTS_NETWORK = 0x80, IPV4_PREFIX_MASK = 0x7f, IPV6_COUNTS_NETWORK = 0x01 };
enum { HEALTH_FORWARDING = 0x01, HEALTH_QUERIER = 0x02, HEALTH_NEIGHBOR = 0x04 };

/* Returns a cursor over the next block's value. */
static scope_reader read_block(scope_reader *reader, uint8_t *type)
{
    *type = scope_read_u8(reader);
    uint16_t length = scope_read_u16(reader);
    scope_reader_require(reader, length > BLOCK_PREAMBLE && length % 4 == 0);
    return scope_read_nested(reader, reader->failed ? 0 : (size_t)length - BLOCK_PREAMBLE);
}

static void read_header(scope_reader *value, scope_family family, scope_mtrace_header *header)
{
    header->hop_limit = scope_read_u8(value);
    header->group = scope_mtrace_read_address(value, family);
    header->source = scope_mtrace_read_address(value, family);
    header->client.address = scope_read_raw_address(value, family);
    header->id = scope_read_u16(value);
    header->client.port = scope_read_u16(value);
}

static void read_interfaces(scope_reader *value, scope_family family, scope_hop *hop)
{
    if (family == SCOPE_IPV4) {
        hop->incoming = scope_read_raw_address(value, family);
    } else {
        hop->incoming_index = scope_read_u32(value);
        hop->outgoing_index = scope_read_u32(value);
    }
    hop->outgoing = scope_read_raw_address(value, family);
    hop->upstream = scope_read_raw_address(value, family);
}

static scope_hop read_hop(scope_reader *value, scope_family family)
{
    scope_hop hop = {0};
    scope_read_skip(value, 1);
    hop.arrival = scope_read_u32(value);
    read_interfaces(value, family, &hop);
    hop.packets_in = scope_read_u64(value);
    hop.packets_out = scope_read_u64(value);
    hop.packets = scope_read_u64(value);
    hop.unicast_protocol = scope_read_u16(value);
    hop.multicast_protocol = scope_read_u16(value);
    uint8_t threshold = scope_read_u8(value);
    uint8_t flags = scope_read_u8(value);
    uint8_t prefix = scope_read_u8(value);
    hop.ttl_threshold = family == SCOPE_IPV4 ? threshold : 0;
    hop.counts_network = family == SCOPE_IPV4 ? prefix & IPV4_COUNTS_NETWORK : flags & IPV6_COUNTS_NETWORK;
    hop.prefix_length = family == SCOPE_IPV4 ? prefix & IPV4_PREFIX_MASK : prefix;
    hop.code = scope_read_u8(value);
    return hop;
}

static scope_hop_health read_health(scope_reader *value)
{
    uint16_t flags = scope_read_u16(value);
    scope_hop_health health = {.known = true,
                               .forwarding = flags & HEALTH_FORWARDING,
                               .has_querier = flags & HEALTH_QUERIER,
                               .has_neighbor = flags & HEALTH_NEIGHBOR};
    health.mtu = scope_read_u32(value);
    health.incoming_mtu = scope_read_u32(value);
    health.expired = scope_read_u64(value);
    health.oversize = scope_read_u64(value);
    return health;
}

static void read_augmented(scope_reader *value, scope_mtrace_message *message)
{
    scope_read_skip(value, 1);
    uint16_t type = scope_read_u16(value);
    if (type == SCOPE_MTRACE2_HEALTH && message->hop_count > 0) {
        message->hops[message->hop_count - 1].health = read_health(value);
        return;
    }
    /* The RFC gives the count no width, so it is taken from the end of however much was sent. */
    if (value->left > 2)
        scope_read_skip(value, value->left - 2);
    uint16_t count = scope_read_u16(value);
    if (type == AUGMENTED_HOPS_RETURNED)
        message->header.hops_returned = count;
}

static scope_mtrace_extension read_extension(scope_reader *value)
{
    scope_mtrace_extension extension = {.transitive = scope_read_u8(value) & TRANSITIVE};
    extension.type = scope_read_u16(value);
    extension.value = scope_read_u16(value);
    return extension;
}

static bool read_body_block(uint8_t type, scope_reader *value, scope_family family, scope_mtrace_message *message)
{
    scope_mtrace_header *header = &message->header;
    if (type == BLOCK_HOP && message->hop_count < SCOPE_PATH_MAX_LINKS)
        message->hops[message->hop_count++] = read_hop(value, family);
    else if (type == BLOCK_EXTENSION && header->extension_count < SCOPE_MTRACE_MAX_EXTENSIONS)
        header->extensions[header->extension_count++] = read_extension(value);
    else if (type == BLOCK_AUGMENTED)
        read_augmented(value, message);
    else
        return false;
    return scope_reader_done(value);
}

bool scope_mtrace2_read(scope_bytes bytes, scope_family family, scope_mtrace_message *message)
{
    scope_reader reader = scope_reader_over(bytes);
    uint8_t type;
    scope_reader value = read_block(&reader, &type);
    read_header(&value, family, &message->header);
    if (type < SCOPE_MTRACE_QUERY || type > SCOPE_MTRACE_REPLY || !scope_reader_done(&value))
        return false;
    message->header.type = (scope_mtrace_type)type;
    while (reader.left > 0) {
        value = read_block(&reader, &type);
        /* RFC 8487 section 3: a block that runs past the end is dropped, and what came before it stands. */
        if (reader.failed)
            break;
        if (!read_body_block(type, &value, family, message))
            return false;
    }
    return true;
}

static size_t begin_block(scope_writer *writer, unsigned type)
{
    size_t start = writer->size;
    scope_write_u8(writer, (uint8_t)type);
    scope_write_u16(writer, 0);
    return start;
}

static void end_block(scope_writer *writer, size_t start)
{
    scope_writer_patch_u16(writer, start + 1, (uint16_t)(writer->size - start));
}

static void write_header(scope_writer *writer, scope_family family, const scope_mtrace_header *header)
{
    size_t start = begin_block(writer, header->type);
    scope_write_u8(writer, header->hop_limit);
    scope_mtrace_write_wildcard(writer, family, &header->group);
    scope_mtrace_write_wildcard(writer, family, &header->source);
    scope_write_raw_address(writer, &header->client.address);
    scope_write_u16(writer, (uint16_t)header->id);
    scope_write_u16(writer, header->client.port);
    end_block(writer, start);
}

/* Extended queries and augmented blocks start alike: a byte of flags, a subtype and 16 bits of value. */
static size_t begin_subtyped(scope_writer *writer, enum block_type type, uint8_t flags, uint16_t subtype,
                             uint16_t value)
{
    size_t start = begin_block(writer, type);
    scope_write_u8(writer, flags);
    scope_write_u16(writer, subtype);
    scope_write_u16(writer, value);
    return start;
}

static void write_health(scope_writer *writer, const scope_hop_health *health)
{
    uint16_t flags = (health->forwarding ? HEALTH_FORWARDING : 0) | (health->has_querier ? HEALTH_QUERIER : 0) |
                     (health->has_neighbor ? HEALTH_NEIGHBOR : 0);
    size_t start = begin_subtyped(writer, BLOCK_AUGMENTED, 0, SCOPE_MTRACE2_HEALTH, flags);
    scope_write_u32(writer, health->mtu);
    scope_write_u32(writer, health->incoming_mtu);
    scope_write_u64(writer, health->expired);
    scope_write_u64(writer, health->oversize);
    end_block(writer, start);
}

static void write_interfaces(scope_writer *writer, scope_family family, const scope_hop *hop)
{
    if (family == SCOPE_IPV4) {
        scope_mtrace_write_address(writer, family, &hop->incoming);
    } else {
        scope_write_u32(writer, hop->incoming_index);
        scope_write_u32(writer, hop->outgoing_index);
    }
    scope_mtrace_write_address(writer, family, &hop->outgoing);
    scope_mtrace_write_address(writer, family, &hop->upstream);
}

static void write_hop(scope_writer *writer, scope_family family, const scope_hop *hop)
{
    size_t start = begin_block(writer, BLOCK_HOP);
    scope_write_u8(writer, 0);
    scope_write_u32(writer, hop->arrival);
    write_interfaces(writer, family, hop);
    scope_write_u64(writer, hop->packets_in);
    scope_write_u64(writer, hop->packets_out);
    scope_write_u64(writer, hop->packets);
    scope_write_u16(writer, hop->unicast_protocol);
    scope_write_u16(writer, hop->multicast_protocol);
    if (family == SCOPE_IPV4) {
        scope_write_u8(writer, hop->ttl_threshold);
        scope_write_u8(writer, 0);
        scope_write_u8(writer, (uint8_t)((hop->counts_network ? IPV4_COUNTS_NETWORK : 0) | hop->prefix_length));
    } else {
        scope_write_u16(writer, hop->counts_network ? IPV6_COUNTS_NETWORK : 0);
        scope_write_u8(writer, hop->prefix_length);
    }
    scope_write_u8(writer, hop->code);
    end_block(writer, start);
}

void scope_mtrace2_write(scope_writer *writer, const scope_mtrace_message *message)
{
    const scope_mtrace_header *header = &message->header;
    scope_family family = header->client.address.family;
    write_header(writer, family, header);
    for (unsigned i = 0; i < header->extension_count; i++) {
        const scope_mtrace_extension *extension = &header->extensions[i];
        uint8_t flags = extension->transitive ? TRANSITIVE : 0;
        end_block(writer, begin_subtyped(writer, BLOCK_EXTENSION, flags, extension->type, extension->value));
    }
    for (unsigned i = 0; i < message->hop_count; i++) {
        write_hop(writer, family, &message->hops[i]);
        if (message->hops[i].health.known)
            write_health(writer, &message->hops[i].health);
        if (i == 0 && header->hops_returned > 0)
            end_block(writer,
                      begin_subtyped(writer, BLOCK_AUGMENTED, 0, AUGMENTED_HOPS_RETURNED, header->hops_returned));
    }
}
