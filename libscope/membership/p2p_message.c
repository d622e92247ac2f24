#include "libscope/membership/p2p_message.h"

enum { VERSION = 1, FLAGS_OFFSET = 16, COUNT_OFFSET = 18 };

static uint8_t type_of(scope_family family, scope_p2p_kind kind)
{
    return (uint8_t)((family == SCOPE_IPV4 ? 0xF0 : 200) + (kind == SCOPE_P2P_ACKNOWLEDGEMENT));
}

static bool are_whole_filters(scope_record_list records)
{
    for (scope_record record; scope_record_next(&records, &record);)
        if (record.type != SCOPE_RECORD_IS_INCLUDE && record.type != SCOPE_RECORD_IS_EXCLUDE)
            return false;
    return true;
}

scope_decoding scope_p2p_decode(scope_family family, scope_bytes bytes, scope_p2p_message *message)
{
    scope_reader reader = scope_reader_over(bytes);
    uint8_t type = scope_read_u8(&reader);
    bool update = type == type_of(family, SCOPE_P2P_UPDATE);
    if (!update && type != type_of(family, SCOPE_P2P_ACKNOWLEDGEMENT))
        return SCOPE_DECODED_FOREIGN;

    *message = (scope_p2p_message){.kind = update ? SCOPE_P2P_UPDATE : SCOPE_P2P_ACKNOWLEDGEMENT};
    scope_reader_require(&reader, scope_read_u8(&reader) == VERSION);
    scope_read_skip(&reader, 2);
    message->host_boot = scope_read_u32(&reader);
    message->router_boot = scope_read_u32(&reader);
    message->sequence = scope_read_u32(&reader);
    message->flags = scope_read_u8(&reader);
    scope_read_skip(&reader, 1);
    size_t count = scope_read_u16(&reader);
    if (update)
        message->records = scope_read_record_list(&reader, family, count);
    else
        message->refused = scope_read_address_list(&reader, family, count);

    bool sound = scope_reader_done(&reader) && bytes.size <= SCOPE_P2P_MESSAGE_SIZE && message->host_boot != 0 &&
                 are_whole_filters(message->records) && scope_membership_checksum_holds(family, bytes);
    return sound ? SCOPE_DECODED : SCOPE_DECODED_MALFORMED;
}

void scope_p2p_write_header(scope_writer *writer, scope_family family, const scope_p2p_message *message)
{
    scope_write_u8(writer, type_of(family, message->kind));
    scope_write_u8(writer, VERSION);
    scope_write_u16(writer, 0);
    scope_write_u32(writer, message->host_boot);
    scope_write_u32(writer, message->router_boot);
    scope_write_u32(writer, message->sequence);
    scope_write_u32(writer, 0);
}

void scope_p2p_write_end(scope_writer *writer, scope_family family, uint8_t flags, size_t count)
{
    scope_writer_patch_u8(writer, FLAGS_OFFSET, flags);
    scope_writer_patch_u16(writer, COUNT_OFFSET, (uint16_t)count);
    scope_membership_write_checksum(writer, family);
}
