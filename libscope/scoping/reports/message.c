#include "libscope/scoping/reports/message.h"

enum { GONE = 1, OR_MORE = 2 };

void scope_report_write_head(scope_writer *writer, const scope_report_head *head)
{
    scope_write_u8(writer, (uint8_t)head->type);
    scope_write_u32(writer, head->number);
    if (head->type == SCOPE_REPORT_TAKEN)
        scope_write_u8(writer, (uint8_t)head->standing);
}

scope_report_head scope_report_read_head(scope_reader *reader)
{
    scope_report_head head = {.type = scope_read_u8(reader)};
    head.number = scope_read_u32(reader);
    if (head.type == SCOPE_REPORT_TAKEN)
        head.standing = scope_read_u8(reader);
    scope_reader_require(reader, head.standing <= SCOPE_ROUTER_TOO_MANY);
    return head;
}

bool scope_report_can_carry(const scope_channel *channel, const scope_link *link, const scope_address *host)
{
    bool routed = scope_address_is_unicast(&channel->source) && scope_address_is_multicast(&channel->group) &&
                  channel->source.family == channel->group.family && !scope_address_is_link_local(&channel->group);
    bool named = link->address.family ? scope_address_is_unicast(&link->address) : link->tunnel == 0;
    return routed && named && link->above == 0 &&
           (scope_address_is_unspecified(host) || scope_address_is_unicast(host));
}

static void write_entry(scope_writer *writer, const scope_report_record *record)
{
    scope_write_channel(writer, &record->channel);
    scope_write_address(writer, &record->link.address);
    scope_write_u32(writer, record->link.tunnel);
    if (record->kind == SCOPE_REPORTED_VIEWER)
        scope_write_address(writer, &record->viewer.host);
}

static void read_entry(scope_reader *reader, scope_report_record *record)
{
    record->channel = scope_read_channel(reader);
    record->link = (scope_link){.address = scope_read_address(reader)};
    record->link.tunnel = scope_read_u32(reader);
    record->viewer.host = record->kind == SCOPE_REPORTED_VIEWER ? scope_read_address(reader) : (scope_address){0};
    scope_reader_require(reader, scope_report_can_carry(&record->channel, &record->link, &record->viewer.host));
}

static void write_refusal(scope_writer *writer, const scope_refusal *refusal)
{
    scope_write_address(writer, &refusal->host);
    scope_write_address(writer, &refusal->group);
    scope_write_address(writer, &refusal->link);
    scope_write_text(writer, refusal->reason);
}

static void read_refusal(scope_reader *reader, scope_refusal *refusal)
{
    *refusal = (scope_refusal){scope_read_address(reader)};
    refusal->group = scope_read_address(reader);
    refusal->link = scope_read_address(reader);
    scope_read_text(reader, refusal->reason, sizeof refusal->reason);
    scope_reader_require(reader, scope_address_is_multicast(&refusal->group));
}

static void write_addresses(scope_writer *writer, const scope_router_addresses *addresses)
{
    scope_write_u8(writer, (uint8_t)addresses->count);
    for (size_t i = 0; i < addresses->count; i++)
        scope_write_address(writer, &addresses->items[i]);
}

static void read_addresses(scope_reader *reader, scope_router_addresses *addresses)
{
    size_t count = scope_read_u8(reader);
    scope_reader_require(reader, count <= SCOPE_ROUTER_MAX_ADDRESSES);
    for (addresses->count = 0; addresses->count < count && !reader->failed; addresses->count++)
        addresses->items[addresses->count] = scope_read_address(reader);
}

static void write_body(scope_writer *writer, const scope_report_record *record)
{
    switch (record->kind) {
    case SCOPE_REPORTED_PATH:
        scope_write_address(writer, &record->channel.source);
        scope_write_path(writer, &record->path);
        break;
    case SCOPE_REPORTED_CHANNEL:
    case SCOPE_REPORTED_OUTPUT:
    case SCOPE_REPORTED_VIEWER:
        write_entry(writer, record);
        break;
    case SCOPE_REPORTED_LIST_BEGIN:
        scope_write_text(writer, record->name);
        break;
    case SCOPE_REPORTED_TRAFFIC:
        scope_write_channel(writer, &record->channel);
        scope_write_u64(writer, record->traffic.packets);
        scope_write_u64(writer, record->traffic.bytes);
        break;
    case SCOPE_REPORTED_REFUSAL:
        write_refusal(writer, &record->refusal);
        break;
    case SCOPE_REPORTED_ADDRESSES:
        write_addresses(writer, &record->addresses);
        break;
    default:
        break;
    }
}

static void read_body(scope_reader *reader, scope_report_record *record)
{
    switch (record->kind) {
    case SCOPE_REPORTED_PATH:
        record->channel = (scope_channel){.source = scope_read_address(reader)};
        scope_reader_require(reader, scope_address_is_unicast(&record->channel.source));
        scope_read_path(reader, &record->path);
        break;
    case SCOPE_REPORTED_CHANNEL:
    case SCOPE_REPORTED_OUTPUT:
    case SCOPE_REPORTED_VIEWER:
        read_entry(reader, record);
        break;
    case SCOPE_REPORTED_LIST_BEGIN:
        scope_read_text(reader, record->name, sizeof record->name);
        break;
    case SCOPE_REPORTED_TRAFFIC:
        record->channel = scope_read_channel(reader);
        record->traffic.packets = scope_read_u64(reader);
        record->traffic.bytes = scope_read_u64(reader);
        break;
    case SCOPE_REPORTED_REFUSAL:
        read_refusal(reader, &record->refusal);
        break;
    case SCOPE_REPORTED_ADDRESSES:
        read_addresses(reader, &record->addresses);
        break;
    default:
        break;
    }
}

void scope_report_record_write(scope_writer *writer, const scope_report_record *record)
{
    bool or_more = record->kind == SCOPE_REPORTED_VIEWER && record->viewer.or_more;
    scope_write_u8(writer, (uint8_t)record->kind);
    scope_write_u8(writer, (uint8_t)((record->gone ? GONE : 0) | (or_more ? OR_MORE : 0)));
    size_t length_at = writer->size;
    scope_write_u16(writer, 0);
    write_body(writer, record);
    scope_writer_patch_u16(writer, length_at, (uint16_t)(writer->size - length_at - 2));
}

void scope_report_record_read(scope_reader *reader, scope_report_record *record)
{
    uint8_t kind = scope_read_u8(reader);
    uint8_t flags = scope_read_u8(reader);
    scope_reader body = scope_read_nested(reader, scope_read_u16(reader));
    record->kind = kind <= SCOPE_REPORTED_ADDRESSES ? kind : SCOPE_REPORTED_UNKNOWN;
    record->gone = flags & GONE;
    record->viewer.or_more = flags & OR_MORE;
    read_body(&body, record);
    scope_reader_require(reader, !body.failed);
}

bool scope_report_is_sound(scope_reader reader, scope_report_type type)
{
    scope_report_record record;
    while (reader.left > 0 && !reader.failed) {
        scope_report_record_read(&reader, &record);
        scope_reader_require(&reader, record.kind == SCOPE_REPORTED_UNKNOWN ||
                                          (record.kind == SCOPE_REPORTED_TRAFFIC) == (type == SCOPE_REPORT_COUNTERS));
    }
    return !reader.failed;
}
