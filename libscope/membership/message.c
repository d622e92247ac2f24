#include "libscope/membership/message.h"

#include "libscope/base/checksum.h"
#include "libscope/base/memory.h"

enum {
    CHECKSUM_OFFSET = 2,
    RECORD_COUNT_OFFSET = 6,
    REPORT_HEADER_SIZE = 8,
    QUERY_KEEP_TIMERS = 0x08,
    QUERY_ROBUSTNESS = 0x07,
};

#define TENTH (SCOPE_SECOND / 10)

/* A query's version is told by its length, so its row has none. */
static const struct message_type {
    scope_family family;
    uint8_t type;
    scope_membership_kind kind;
    unsigned version;
} message_types[] = {
    {SCOPE_IPV4, 0x11, SCOPE_MEMBERSHIP_QUERY, 0},  {SCOPE_IPV4, 0x12, SCOPE_MEMBERSHIP_REPORT, 1},
    {SCOPE_IPV4, 0x16, SCOPE_MEMBERSHIP_REPORT, 2}, {SCOPE_IPV4, 0x17, SCOPE_MEMBERSHIP_LEAVE, 2},
    {SCOPE_IPV4, 0x22, SCOPE_MEMBERSHIP_REPORT, 3}, {SCOPE_IPV6, 130, SCOPE_MEMBERSHIP_QUERY, 0},
    {SCOPE_IPV6, 131, SCOPE_MEMBERSHIP_REPORT, 2},  {SCOPE_IPV6, 132, SCOPE_MEMBERSHIP_LEAVE, 2},
    {SCOPE_IPV6, 143, SCOPE_MEMBERSHIP_REPORT, 3},
};

static const struct message_type *find_type(scope_family family, uint8_t type)
{
    for (size_t i = 0; i < SCOPE_COUNT_OF(message_types); i++)
        if (message_types[i].family == family && message_types[i].type == type)
            return &message_types[i];
    return NULL;
}

/* The family must have such a message. */
static uint8_t type_of(scope_family family, scope_membership_kind kind, unsigned version)
{
    for (size_t i = 0; i < SCOPE_COUNT_OF(message_types); i++) {
        const struct message_type *row = &message_types[i];
        if (row->family == family && row->kind == kind && (row->version == 0 || row->version == version))
            return row->type;
    }
    abort();
}

/* Times are linear below the top bit, and above it floating: three bits of exponent, then the mantissa. */
static int64_t expand_code(unsigned code, unsigned mantissa_bits)
{
    unsigned one = 1U << mantissa_bits;
    if (code < one << 3)
        return code;
    return (int64_t)(one | (code & (one - 1))) << (((code >> mantissa_bits) & 7) + 3);
}

/* Rounds down, but not to 0: in a short query that would turn every host to version 1. */
static unsigned compress_code(int64_t value, unsigned mantissa_bits)
{
    unsigned one = 1U << mantissa_bits;
    if (value < (int64_t)one << 3)
        return (unsigned)SCOPE_MAX(value, 1);
    for (unsigned exponent = 0; exponent < 8; exponent++)
        if (value >> (exponent + 3) < (int64_t)one << 1)
            return one << 3 | exponent << mantissa_bits | ((unsigned)(value >> (exponent + 3)) & (one - 1));
    return (one << 4) - 1;
}

scope_address_list scope_read_address_list(scope_reader *reader, scope_family family, size_t count)
{
    scope_bytes bytes = scope_read_view(reader, count * scope_family_size(family));
    return (scope_address_list){family, reader->failed ? 0 : count, bytes};
}

scope_address scope_address_list_at(const scope_address_list *list, size_t index)
{
    scope_reader reader = scope_reader_over(list->bytes);
    scope_read_skip(&reader, index * scope_family_size(list->family));
    return scope_read_raw_address(&reader, list->family);
}

static scope_record read_record(scope_reader *reader, scope_family family)
{
    scope_record record = {.type = scope_read_u8(reader)};
    size_t auxiliary_words = scope_read_u8(reader);
    size_t count = scope_read_u16(reader);
    record.group = scope_read_raw_address(reader, family);
    record.sources = scope_read_address_list(reader, family, count);
    scope_read_skip(reader, auxiliary_words * 4);
    return record;
}

static bool is_known(const scope_record *record)
{
    return record->type >= SCOPE_RECORD_IS_INCLUDE && record->type <= SCOPE_RECORD_BLOCK;
}

static bool is_consistent(const scope_record *record)
{
    for (size_t i = 0; i < record->sources.count; i++) {
        scope_address source = scope_address_list_at(&record->sources, i);
        if (scope_address_is_multicast(&source))
            return false;
    }
    return scope_address_is_multicast(&record->group);
}

scope_record_list scope_read_record_list(scope_reader *reader, scope_family family, size_t count)
{
    scope_record_list records = {family, count, *reader};
    for (size_t i = 0; i < count && !reader->failed; i++) {
        scope_record record = read_record(reader, family);
        scope_reader_require(reader, !is_known(&record) || is_consistent(&record));
    }
    return records;
}

bool scope_record_next(scope_record_list *records, scope_record *record)
{
    while (records->count > 0) {
        records->count--;
        *record = read_record(&records->bytes, records->family);
        if (is_known(record))
            return true;
    }
    return false;
}

static bool type_excludes(scope_record_type type)
{
    return type == SCOPE_RECORD_IS_EXCLUDE || type == SCOPE_RECORD_TO_EXCLUDE;
}

scope_filter scope_record_filter(const scope_record *record)
{
    scope_filter filter = {.exclude = type_excludes(record->type)};
    if (record->sources.count > 0)
        SCOPE_RESERVE(filter.sources, filter.capacity, record->sources.count);
    for (size_t i = 0; i < record->sources.count; i++) {
        /* Linux lets a program name 0.0.0.0. Nothing is sent from there, and above this layer it means "any". */
        scope_address source = scope_address_list_at(&record->sources, i);
        if (scope_address_is_unicast(&source))
            filter.sources[filter.count++] = source;
    }
    scope_filter_sort(&filter);
    return filter;
}

void scope_record_apply(const scope_record *record, scope_filter *filter)
{
    scope_filter named = scope_record_filter(record);
    if (record->type == SCOPE_RECORD_BLOCK)
        scope_filter_subtract(filter, &named);
    else if (record->type == SCOPE_RECORD_ALLOW || record->type == SCOPE_RECORD_IS_INCLUDE)
        scope_filter_add(filter, &named);
    else
        scope_filter_copy(filter, &named);
    scope_filter_clear(&named);
}

static void read_query(scope_reader *reader, scope_family family, unsigned code, scope_membership_message *message)
{
    bool ipv4 = family == SCOPE_IPV4;
    scope_reader_require(reader,
                         scope_address_is_unspecified(&message->group) || scope_address_is_multicast(&message->group));
    if (reader->left == 0) {
        message->version = ipv4 && code == 0 ? 1 : 2;
        message->response_time = message->version == 1 ? 10 * SCOPE_SECOND : code * (ipv4 ? TENTH : SCOPE_MILLISECOND);
        return;
    }
    message->version = 3;
    message->response_time = ipv4 ? expand_code(code, 4) * TENTH : expand_code(code, 12) * SCOPE_MILLISECOND;
    uint8_t flags = scope_read_u8(reader);
    message->keep_timers = flags & QUERY_KEEP_TIMERS;
    message->robustness = flags & QUERY_ROBUSTNESS;
    message->query_interval = expand_code(scope_read_u8(reader), 4) * SCOPE_SECOND;
    message->sources = scope_read_address_list(reader, family, scope_read_u16(reader));
}

bool scope_membership_checksum_holds(scope_family family, scope_bytes message)
{
    return family != SCOPE_IPV4 || scope_checksum(message) == 0;
}

scope_decoding scope_membership_decode(scope_family family, scope_bytes bytes, scope_membership_message *message)
{
    scope_reader reader = scope_reader_over(bytes);
    const struct message_type *type = find_type(family, scope_read_u8(&reader));
    if (!type)
        return reader.failed ? SCOPE_DECODED_MALFORMED : SCOPE_DECODED_FOREIGN;
    *message =
        (scope_membership_message){.kind = type->kind, .version = type->version, .group = scope_address_any(family)};
    unsigned code = scope_read_u8(&reader);
    scope_read_skip(&reader, 2);
    if (type->version == 3) {
        message->flags = scope_read_u16(&reader);
        message->records = scope_read_record_list(&reader, family, scope_read_u16(&reader));
    } else {
        if (family == SCOPE_IPV6) {
            code = scope_read_u16(&reader);
            scope_read_skip(&reader, 2);
        }
        message->group = scope_read_raw_address(&reader, family);
        if (type->kind == SCOPE_MEMBERSHIP_QUERY)
            read_query(&reader, family, code, message);
        else
            scope_reader_require(&reader, scope_address_is_multicast(&message->group));
    }
    /* Bytes after the last field are legal, and count in the checksum. */
    return !reader.failed && scope_membership_checksum_holds(family, bytes) ? SCOPE_DECODED : SCOPE_DECODED_MALFORMED;
}

void scope_membership_write_checksum(scope_writer *writer, scope_family family)
{
    if (family == SCOPE_IPV4)
        scope_writer_patch_u16(writer, CHECKSUM_OFFSET, scope_checksum(scope_writer_bytes(writer)));
}

static unsigned response_code(const scope_membership_message *message)
{
    if (message->kind != SCOPE_MEMBERSHIP_QUERY || message->version == 1)
        return 0;
    bool ipv4 = message->group.family == SCOPE_IPV4;
    int64_t units = message->response_time / (ipv4 ? TENTH : SCOPE_MILLISECOND);
    if (message->version == 3)
        return compress_code(units, ipv4 ? 4 : 12);
    int64_t most = ipv4 ? UINT8_MAX : UINT16_MAX;
    return (unsigned)SCOPE_MAX(1, SCOPE_MIN(units, most));
}

void scope_membership_write(scope_writer *writer, const scope_membership_message *message, const scope_address *sources,
                            size_t source_count)
{
    scope_family family = message->group.family;
    scope_write_u8(writer, type_of(family, message->kind, message->version));
    scope_write_u8(writer, family == SCOPE_IPV4 ? (uint8_t)response_code(message) : 0);
    scope_write_u16(writer, 0);
    if (family == SCOPE_IPV6) {
        scope_write_u16(writer, (uint16_t)response_code(message));
        scope_write_u16(writer, 0);
    }
    scope_write_raw_address(writer, &message->group);
    if (message->version == 3) {
        unsigned robustness = message->robustness <= QUERY_ROBUSTNESS ? message->robustness : 0;
        scope_write_u8(writer, (uint8_t)((message->keep_timers ? QUERY_KEEP_TIMERS : 0) | robustness));
        scope_write_u8(writer, (uint8_t)compress_code(message->query_interval / SCOPE_SECOND, 4));
        scope_write_u16(writer, (uint16_t)source_count);
        for (size_t i = 0; i < source_count; i++)
            scope_write_raw_address(writer, &sources[i]);
    }
    scope_membership_write_checksum(writer, family);
}

size_t scope_membership_query_room(scope_family family)
{
    size_t header_size = family == SCOPE_IPV4 ? 12 : 28;
    return (SCOPE_MEMBERSHIP_MESSAGE_SIZE - header_size) / scope_family_size(family);
}

/* 224.0.0.n or ff02::n. */
static scope_address link_group(scope_family family, uint8_t last_byte)
{
    if (family == SCOPE_IPV4)
        return (scope_address){SCOPE_IPV4, {224, 0, 0, last_byte}};
    return (scope_address){SCOPE_IPV6, {0xff, 0x02, [15] = last_byte}};
}

scope_address scope_group_all_hosts(scope_family family)
{
    return link_group(family, 1);
}

scope_address scope_group_all_routers(scope_family family)
{
    return link_group(family, 2);
}

static scope_address group_of_reports(scope_family family)
{
    return link_group(family, 22);
}

bool scope_membership_names_routed_group(const scope_membership_message *message)
{
    scope_record_list records = message->records;
    for (scope_record record; scope_record_next(&records, &record);)
        if (!scope_address_is_link_local(&record.group))
            return true;
    return message->version < 3 && !scope_address_is_link_local(&message->group);
}

const char *scope_membership_version_name(scope_family family, unsigned version)
{
    static const char *const names[][3] = {{"IGMPv1", "IGMPv2", "IGMPv3"}, {"MLDv1", "MLDv1", "MLDv2"}};
    return names[family == SCOPE_IPV6][version - 1];
}

scope_address scope_membership_destination(const scope_membership_message *message)
{
    if (message->kind == SCOPE_MEMBERSHIP_LEAVE)
        return scope_group_all_routers(message->group.family);
    return scope_address_is_unspecified(&message->group) ? scope_group_all_hosts(message->group.family)
                                                         : message->group;
}

scope_ip_packet scope_membership_packet(const scope_address *source, const scope_address *destination,
                                        scope_bytes message)
{
    return (scope_ip_packet){
        .source = *source,
        .destination = *destination,
        .protocol = source->family == SCOPE_IPV4 ? SCOPE_IP_IGMP : SCOPE_IP_ICMPV6,
        .ttl = 1,
        .traffic_class = SCOPE_IP_NETWORK_CONTROL,
        .router_alert = true,
        .payload = message,
    };
}

size_t scope_record_size(scope_family family, size_t source_count)
{
    return 4 + (1 + source_count) * scope_family_size(family);
}

void scope_write_record(scope_writer *writer, scope_record_type type, const scope_address *group,
                        const scope_address *sources, size_t count)
{
    scope_write_u8(writer, (uint8_t)type);
    scope_write_u8(writer, 0);
    scope_write_u16(writer, (uint16_t)count);
    scope_write_raw_address(writer, group);
    for (size_t i = 0; i < count; i++)
        scope_write_raw_address(writer, &sources[i]);
}

static void start_report(scope_report_packer *report)
{
    report->count = 0;
    report->writer = scope_writer_over(report->buffer, sizeof report->buffer);
    scope_write_u8(&report->writer, type_of(report->family, SCOPE_MEMBERSHIP_REPORT, 3));
    scope_write_zeros(&report->writer, 3);
    scope_write_u16(&report->writer, report->flags);
    scope_write_u16(&report->writer, 0);
}

void scope_report_packer_begin(scope_report_packer *report, scope_family family, uint16_t flags,
                               scope_membership_send *send, void *context)
{
    report->family = family;
    report->flags = flags;
    report->send = send;
    report->context = context;
    start_report(report);
}

void scope_report_packer_add(scope_report_packer *report, scope_record_type type, const scope_address *group,
                             const scope_filter *sources)
{
    size_t most = (sizeof report->buffer - REPORT_HEADER_SIZE - scope_record_size(report->family, 0)) /
                  scope_family_size(report->family);
    size_t written = 0;
    do {
        size_t count = SCOPE_MIN(sources->count - written, most);
        if (scope_record_size(report->family, count) > scope_writer_room(&report->writer))
            scope_report_packer_send(report);
        scope_write_record(&report->writer, type, group, count > 0 ? &sources->sources[written] : NULL, count);
        report->count++;
        written += count;
    } while (written < sources->count && !type_excludes(type));
}

void scope_report_packer_add_channel(scope_report_packer *report, unsigned version, const scope_channel *channel)
{
    if (version == 3) {
        /* Some routers take IS_INCLUDE for the whole list, while ALLOW only adds. */
        scope_address source = channel->source;
        bool any = scope_address_is_unspecified(&source);
        scope_report_packer_add(report, any ? SCOPE_RECORD_IS_EXCLUDE : SCOPE_RECORD_ALLOW, &channel->group,
                                &(scope_filter){.count = !any, .sources = &source});
        return;
    }
    uint8_t buffer[SCOPE_MEMBERSHIP_MESSAGE_SIZE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_membership_write(&writer, &(scope_membership_message){SCOPE_MEMBERSHIP_REPORT, version, channel->group}, NULL,
                           0);
    report->send(report->context, &channel->group, scope_writer_bytes(&writer));
}

void scope_report_packer_send(scope_report_packer *report)
{
    scope_writer_patch_u16(&report->writer, RECORD_COUNT_OFFSET, report->count);
    scope_membership_write_checksum(&report->writer, report->family);
    scope_address destination = group_of_reports(report->family);
    report->send(report->context, &destination, scope_writer_bytes(&report->writer));
    start_report(report);
}
