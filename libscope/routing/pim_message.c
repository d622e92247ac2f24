#include "libscope/routing/pim_message.h"

#include "libscope/base/checksum.h"

enum {
    VERSION = 2,
    CHECKSUM_OFFSET = 2,
    DEFAULT_HOLD_SECONDS = 105,
    FAMILY_IPV4 = 1,
    FAMILY_IPV6 = 2,
    OPTION_HOLD_TIME = 1,
    OPTION_LAN_PRUNE_DELAY = 2,
    OPTION_PRIORITY = 19,
    OPTION_GENERATION = 20,
    OPTION_ADDRESS_LIST = 24,
    OPTION_SCOPECAST = 0xff53, /* from the range for private use, so its value must match too */
    SCOPECAST_MARK = 0x53435354,
    TRACKING_BIT = 0x8000,
    SOURCE_SPARSE = 4,
    SOURCE_WILDCARD = 2,
    SOURCE_RPT = 1,
};

scope_address scope_pim_all_routers(scope_family family)
{
    if (family == SCOPE_IPV4)
        return (scope_address){SCOPE_IPV4, {224, 0, 0, 13}};
    return (scope_address){SCOPE_IPV6, {0xff, 0x02, [15] = 0x0d}};
}

static uint16_t checksum(const scope_ip_packet *packet)
{
    if (packet->source.family == SCOPE_IPV4)
        return scope_checksum(packet->payload);
    return scope_checksum_transport(&packet->source, &packet->destination, SCOPE_IP_PIM, packet->payload);
}

static scope_family read_family(scope_reader *reader)
{
    uint8_t family = scope_read_u8(reader);
    uint8_t encoding = scope_read_u8(reader);
    scope_reader_require(reader, (family == FAMILY_IPV4 || family == FAMILY_IPV6) && encoding == 0);
    return family == FAMILY_IPV4 ? SCOPE_IPV4 : SCOPE_IPV6;
}

static scope_address read_unicast(scope_reader *reader)
{
    return scope_read_raw_address(reader, read_family(reader));
}

/* An encoded group or source. `whole` says whether its mask covers the whole address. */
static scope_address read_masked(scope_reader *reader, uint8_t *flags, bool *whole)
{
    scope_family family = read_family(reader);
    *flags = scope_read_u8(reader);
    *whole = scope_read_u8(reader) == scope_family_size(family) * 8;
    return scope_read_raw_address(reader, family);
}

static void read_delays(scope_reader *value, scope_pim_hello *hello)
{
    uint16_t propagation = scope_read_u16(value);
    hello->has_delays = true;
    hello->tracking = propagation & TRACKING_BIT;
    hello->propagation_ms = propagation & (TRACKING_BIT - 1);
    hello->override_ms = scope_read_u16(value);
}

/* The list may mix families: FRR names its IPv6 addresses in an IPv4 Hello. */
static void read_secondaries(scope_reader *value, scope_pim_hello *hello)
{
    while (value->left > 0 && !value->failed) {
        scope_address address = read_unicast(value);
        if (hello->secondary_count < SCOPE_PIM_MAX_SECONDARIES)
            hello->secondaries[hello->secondary_count++] = address;
    }
}

static void read_option(uint16_t type, scope_reader *value, scope_pim_hello *hello)
{
    switch (type) {
    case OPTION_HOLD_TIME:
        hello->hold_seconds = scope_read_u16(value);
        break;
    case OPTION_LAN_PRUNE_DELAY:
        read_delays(value, hello);
        break;
    case OPTION_PRIORITY:
        hello->has_priority = true;
        hello->priority = scope_read_u32(value);
        break;
    case OPTION_GENERATION:
        hello->generation = scope_read_u32(value);
        break;
    case OPTION_ADDRESS_LIST:
        read_secondaries(value, hello);
        break;
    case OPTION_SCOPECAST:
        hello->scopecast = value->left == 4 && scope_read_u32(value) == SCOPECAST_MARK;
        scope_read_rest(value);
        break;
    default:
        scope_read_rest(value);
    }
}

static bool read_hello(scope_reader *reader, scope_pim_hello *hello)
{
    *hello = (scope_pim_hello){.hold_seconds = DEFAULT_HOLD_SECONDS};
    while (reader->left > 0 && !reader->failed) {
        uint16_t type = scope_read_u16(reader);
        scope_reader value = scope_read_nested(reader, scope_read_u16(reader));
        read_option(type, &value, hello);
        scope_reader_require(reader, scope_reader_done(&value));
    }
    return !reader->failed;
}

static void read_group(scope_pim_join_prune *message)
{
    uint8_t flags;
    bool whole;
    message->group = read_masked(&message->rest, &flags, &whole);
    message->group_is_range = !whole;
    message->joins_left = scope_read_u16(&message->rest);
    message->prunes_left = scope_read_u16(&message->rest);
    message->groups_left--;
}

bool scope_pim_next_entry(scope_pim_join_prune *message, scope_pim_entry *entry)
{
    while (message->joins_left + message->prunes_left == 0) {
        if (message->groups_left == 0 || message->rest.failed)
            return false;
        read_group(message);
    }
    uint8_t flags;
    bool whole;
    entry->channel = (scope_channel){read_masked(&message->rest, &flags, &whole), message->group};
    entry->shared_tree = message->group_is_range || (flags & (SOURCE_WILDCARD | SOURCE_RPT));
    entry->join = message->joins_left > 0;
    --*(entry->join ? &message->joins_left : &message->prunes_left);
    scope_reader_require(&message->rest, whole && entry->channel.source.family == message->group.family);
    return !message->rest.failed;
}

static bool read_join_prune(scope_reader *reader, scope_pim_join_prune *message)
{
    *message = (scope_pim_join_prune){.upstream = read_unicast(reader)};
    scope_read_skip(reader, 1);
    message->groups_left = scope_read_u8(reader);
    message->hold_seconds = scope_read_u16(reader);
    message->rest = *reader;

    scope_pim_join_prune trial = *message;
    scope_pim_entry entry;
    while (scope_pim_next_entry(&trial, &entry))
        continue;
    return !trial.rest.failed;
}

static bool read_assert(scope_reader *reader, const scope_address *sender, scope_pim_assert *assertion)
{
    uint8_t flags;
    bool whole;
    assertion->channel.group = read_masked(reader, &flags, &whole);
    assertion->channel.source = read_unicast(reader);
    assertion->metric.preference = scope_read_u32(reader);
    assertion->metric.metric = scope_read_u32(reader);
    assertion->metric.address = *sender;
    return whole && !reader->failed;
}

bool scope_pim_decode(const scope_ip_packet *packet, scope_pim_message *message)
{
    scope_reader reader = scope_reader_over(packet->payload);
    uint8_t first = scope_read_u8(&reader);
    scope_read_skip(&reader, 3);
    if (reader.failed || first >> 4 != VERSION)
        return false;
    message->type = first & 0xf;
    switch (message->type) {
    case SCOPE_PIM_HELLO:
        return checksum(packet) == 0 && read_hello(&reader, &message->hello);
    case SCOPE_PIM_JOIN_PRUNE:
        return checksum(packet) == 0 && read_join_prune(&reader, &message->join_prune);
    case SCOPE_PIM_ASSERT:
        return checksum(packet) == 0 && read_assert(&reader, &packet->source, &message->assertion);
    default:
        return true;
    }
}

static void write_header(scope_writer *writer, scope_pim_type type)
{
    scope_write_u8(writer, (uint8_t)(VERSION << 4 | type));
    scope_write_zeros(writer, 3);
}

static void write_family(scope_writer *writer, const scope_address *address)
{
    scope_write_u8(writer, address->family == SCOPE_IPV4 ? FAMILY_IPV4 : FAMILY_IPV6);
    scope_write_u8(writer, 0);
}

static void write_unicast(scope_writer *writer, const scope_address *address)
{
    write_family(writer, address);
    scope_write_raw_address(writer, address);
}

static void write_masked(scope_writer *writer, const scope_address *address, uint8_t flags)
{
    write_family(writer, address);
    scope_write_u8(writer, flags);
    scope_write_u8(writer, (uint8_t)(scope_family_size(address->family) * 8));
    scope_write_raw_address(writer, address);
}

static void write_option(scope_writer *writer, uint16_t type, uint16_t size)
{
    scope_write_u16(writer, type);
    scope_write_u16(writer, size);
}

static void write_secondaries(scope_writer *writer, const scope_pim_hello *hello)
{
    write_option(writer, OPTION_ADDRESS_LIST, 0);
    size_t start = writer->size;
    for (size_t i = 0; i < hello->secondary_count; i++)
        write_unicast(writer, &hello->secondaries[i]);
    scope_writer_patch_u16(writer, start - 2, (uint16_t)(writer->size - start));
}

void scope_pim_write_hello(scope_writer *writer, const scope_pim_hello *hello)
{
    write_header(writer, SCOPE_PIM_HELLO);
    write_option(writer, OPTION_HOLD_TIME, 2);
    scope_write_u16(writer, hello->hold_seconds);
    if (hello->has_delays) {
        write_option(writer, OPTION_LAN_PRUNE_DELAY, 4);
        scope_write_u16(writer, hello->propagation_ms | (hello->tracking ? TRACKING_BIT : 0));
        scope_write_u16(writer, hello->override_ms);
    }
    if (hello->has_priority) {
        write_option(writer, OPTION_PRIORITY, 4);
        scope_write_u32(writer, hello->priority);
    }
    write_option(writer, OPTION_GENERATION, 4);
    scope_write_u32(writer, hello->generation);
    if (hello->scopecast) {
        write_option(writer, OPTION_SCOPECAST, 4);
        scope_write_u32(writer, SCOPECAST_MARK);
    }
    if (hello->secondary_count > 0)
        write_secondaries(writer, hello);
}

void scope_pim_write_assert(scope_writer *writer, const scope_pim_assert *assertion)
{
    write_header(writer, SCOPE_PIM_ASSERT);
    write_masked(writer, &assertion->channel.group, 0);
    write_unicast(writer, &assertion->channel.source);
    scope_write_u32(writer, assertion->metric.preference);
    scope_write_u32(writer, assertion->metric.metric);
}

/* Writes one group record from the first entries: its joins, then its prunes. Returns how many it took. */
static size_t write_group(scope_writer *writer, const scope_pim_entry *entries, size_t count)
{
    const scope_address *group = &entries[0].channel.group;
    size_t address_size = 4 + scope_family_size(group->family);
    if (scope_writer_room(writer) < 2 * address_size + 4)
        return 0;
    write_masked(writer, group, 0);
    size_t counts_at = writer->size;
    scope_write_zeros(writer, 4);
    size_t taken = 0, joins = 0;
    for (; taken < count && scope_writer_room(writer) >= address_size; taken++) {
        const scope_pim_entry *entry = &entries[taken];
        if (!scope_address_equal(&entry->channel.group, group) || (entry->join && joins < taken))
            break;
        write_masked(writer, &entry->channel.source, SOURCE_SPARSE);
        joins += entry->join;
    }
    scope_writer_patch_u16(writer, counts_at, (uint16_t)joins);
    scope_writer_patch_u16(writer, counts_at + 2, (uint16_t)(taken - joins));
    return taken;
}

size_t scope_pim_write_join_prune(scope_writer *writer, const scope_address *upstream, uint16_t hold_seconds,
                                  const scope_pim_entry *entries, size_t count)
{
    write_header(writer, SCOPE_PIM_JOIN_PRUNE);
    write_unicast(writer, upstream);
    size_t groups_at = writer->size;
    scope_write_zeros(writer, 2);
    scope_write_u16(writer, hold_seconds);
    size_t taken = 0;
    uint8_t groups = 0;
    for (; taken < count && groups < UINT8_MAX; groups++) {
        size_t more = write_group(writer, entries + taken, count - taken);
        if (more == 0)
            break;
        taken += more;
    }
    scope_writer_patch_u16(writer, groups_at, groups);
    return taken;
}

scope_ip_packet scope_pim_finish(scope_writer *writer, const scope_address *source)
{
    scope_ip_packet packet = {
        .source = *source,
        .destination = scope_pim_all_routers(source->family),
        .protocol = SCOPE_IP_PIM,
        .ttl = 1,
        .traffic_class = SCOPE_IP_NETWORK_CONTROL,
        .payload = scope_writer_bytes(writer),
    };
    scope_writer_patch_u16(writer, CHECKSUM_OFFSET, checksum(&packet));
    return packet;
}
