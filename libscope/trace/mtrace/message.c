#include "libscope/trace/mtrace/message.h"

#include "libscope/trace/mtrace/private.h"

bool scope_mtrace_decode(scope_trace_method method, scope_family family, scope_bytes bytes,
                         scope_mtrace_message *message)
{
    message->header = (scope_mtrace_header){.method = method};
    message->hop_count = 0;
    if (method == SCOPE_TRACE_MTRACE)
        return family == SCOPE_IPV4 && scope_mtrace1_read(bytes, message);
    return scope_mtrace2_read(bytes, family, message);
}

scope_bytes scope_mtrace_encode(const scope_mtrace_message *message, uint8_t *buffer, size_t capacity)
{
    scope_writer writer = scope_writer_over(buffer, capacity);
    if (message->header.method == SCOPE_TRACE_MTRACE)
        scope_mtrace1_write(&writer, message);
    else
        scope_mtrace2_write(&writer, message);
    return scope_writer_bytes(&writer);
}

/* The middle 32 bits of an NTP timestamp. NTP's seconds, which start in 1900, are 32384 ahead modulo 65536. */
uint32_t scope_mtrace_clock(int64_t unix_microseconds)
{
    uint32_t seconds = (uint32_t)(unix_microseconds / SCOPE_SECOND + 32384) & 0xffff;
    uint32_t fraction = (uint32_t)(unix_microseconds % SCOPE_SECOND * 65536 / SCOPE_SECOND);
    return seconds << 16 | fraction;
}

scope_address scope_mtrace_read_address(scope_reader *reader, scope_family family)
{
    scope_address address = scope_read_raw_address(reader, family);
    bool all_ones = address.family == SCOPE_IPV4 && scope_address_to_u32(&address) == UINT32_MAX;
    return all_ones ? scope_address_any(family) : address;
}

void scope_mtrace_write_address(scope_writer *writer, scope_family family, const scope_address *address)
{
    if (address->family == family)
        scope_write_raw_address(writer, address);
    else
        scope_write_zeros(writer, scope_family_size(family));
}

void scope_mtrace_write_wildcard(scope_writer *writer, scope_family family, const scope_address *address)
{
    if (family == SCOPE_IPV4 && scope_address_is_unspecified(address))
        scope_write_u32(writer, UINT32_MAX);
    else
        scope_mtrace_write_address(writer, family, address);
}
