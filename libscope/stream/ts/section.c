#include "libscope/stream/ts/section.h"

enum { PREFIX_SIZE = 3, CRC_SIZE = 4, LENGTH_MASK = 0x0fff, VERSION_MASK = 0x1f, IN_FORCE = 1, STUFFING = 0xff };

#define POLYNOMIAL UINT32_C(0x04c11db7)

uint32_t scope_ts_crc(scope_bytes bytes)
{
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < bytes.size; i++) {
        crc ^= (uint32_t)bytes.data[i] << 24;
        for (int bit = 0; bit < 8; bit++)
            crc = crc << 1 ^ (crc >> 31) * POLYNOMIAL;
    }
    return crc;
}

static bool decode(scope_bytes bytes, scope_ts_section *section)
{
    scope_reader reader = scope_reader_over(bytes);
    section->table = scope_read_u8(&reader);
    scope_read_skip(&reader, 2);
    section->subject = scope_read_u16(&reader);
    uint8_t flags = scope_read_u8(&reader);
    section->version = flags >> 1 & VERSION_MASK;
    section->number = scope_read_u8(&reader);
    scope_read_skip(&reader, 1);
    section->body = scope_read_view(&reader, reader.left - CRC_SIZE);
    return !reader.failed && (flags & IN_FORCE) && scope_ts_crc(bytes) == 0;
}

static bool fill(scope_ts_gatherer *gatherer, scope_reader *reader, size_t wanted)
{
    size_t size = gatherer->size < wanted ? SCOPE_MIN(wanted - gatherer->size, reader->left) : 0;
    scope_read_bytes(reader, gatherer->bytes + gatherer->size, size);
    gatherer->size += size;
    return gatherer->size >= wanted;
}

/* Reads to the end of one section, or of the packet. */
static void gather(scope_ts_gatherer *gatherer, scope_reader *reader, uint16_t pid, scope_ts_section_reader *use,
                   void *context)
{
    if (!fill(gatherer, reader, PREFIX_SIZE))
        return;
    size_t whole = PREFIX_SIZE + (size_t)((gatherer->bytes[1] << 8 | gatherer->bytes[2]) & LENGTH_MASK);
    scope_reader_require(reader, whole <= sizeof gatherer->bytes);
    if (!reader->failed && !fill(gatherer, reader, whole))
        return;
    gatherer->size = 0;
    scope_ts_section section = {pid};
    if (!reader->failed && decode((scope_bytes){gatherer->bytes, whole}, &section))
        use(context, &section);
}

void scope_ts_gatherer_take(scope_ts_gatherer *gatherer, const scope_ts_packet *packet, scope_ts_section_reader *use,
                            void *context)
{
    scope_reader reader = scope_reader_over(packet->payload);
    scope_reader tail = scope_read_nested(&reader, packet->starts_unit ? scope_read_u8(&reader) : reader.left);
    if (gatherer->size > 0)
        gather(gatherer, &tail, packet->pid, use, context);
    if (packet->starts_unit)
        gatherer->size = 0;
    while (reader.left > 0 && *reader.next != STUFFING)
        gather(gatherer, &reader, packet->pid, use, context);
}
