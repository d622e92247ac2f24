#include "libscope/base/cursor.h"

#include <string.h>

/* What an empty view points at, so that no view holds NULL. */
static const uint8_t nothing[1];

scope_reader scope_reader_over(scope_bytes bytes)
{
    return (scope_reader){.next = bytes.data ? bytes.data : nothing, .left = bytes.size};
}

void scope_reader_require(scope_reader *reader, bool condition)
{
    if (!condition) {
        reader->failed = true;
        reader->left = 0;
    }
}

bool scope_reader_done(const scope_reader *reader)
{
    return !reader->failed && reader->left == 0;
}

scope_bytes scope_read_view(scope_reader *reader, size_t size)
{
    scope_reader_require(reader, size <= reader->left);
    if (reader->failed)
        return (scope_bytes){nothing, 0};
    scope_bytes view = {reader->next, size};
    reader->next += size;
    reader->left -= size;
    return view;
}

scope_bytes scope_read_rest(scope_reader *reader)
{
    return scope_read_view(reader, reader->left);
}

void scope_read_skip(scope_reader *reader, size_t size)
{
    scope_read_view(reader, size);
}

scope_reader scope_read_nested(scope_reader *reader, size_t size)
{
    scope_reader nested = scope_reader_over(scope_read_view(reader, size));
    nested.failed = reader->failed;
    return nested;
}

void scope_read_bytes(scope_reader *reader, void *out, size_t size)
{
    scope_bytes view = scope_read_view(reader, size);
    if (size == 0)
        return;
    if (view.size == size)
        memcpy(out, view.data, size);
    else
        memset(out, 0, size);
}

static uint64_t read_integer(scope_reader *reader, size_t size)
{
    scope_bytes view = scope_read_view(reader, size);
    uint64_t value = 0;
    for (size_t i = 0; i < view.size; i++)
        value = value << 8 | view.data[i];
    return value;
}

uint8_t scope_read_u8(scope_reader *reader)
{
    return (uint8_t)read_integer(reader, 1);
}

uint16_t scope_read_u16(scope_reader *reader)
{
    return (uint16_t)read_integer(reader, 2);
}

uint32_t scope_read_u32(scope_reader *reader)
{
    return (uint32_t)read_integer(reader, 4);
}

uint64_t scope_read_u64(scope_reader *reader)
{
    return read_integer(reader, 8);
}

scope_address scope_read_raw_address(scope_reader *reader, scope_family family)
{
    scope_address address = scope_address_any(family);
    scope_read_bytes(reader, address.bytes, scope_family_size(family));
    return address;
}

scope_address scope_read_address(scope_reader *reader)
{
    uint8_t family = scope_read_u8(reader);
    scope_reader_require(reader, family == SCOPE_NO_FAMILY || family == SCOPE_IPV4 || family == SCOPE_IPV6);
    return scope_read_raw_address(reader, reader->failed ? SCOPE_NO_FAMILY : family);
}

scope_endpoint scope_read_endpoint(scope_reader *reader)
{
    scope_endpoint endpoint = {.address = scope_read_address(reader)};
    endpoint.port = scope_read_u16(reader);
    return endpoint;
}

scope_channel scope_read_channel(scope_reader *reader)
{
    scope_channel channel = {.source = scope_read_address(reader)};
    channel.group = scope_read_address(reader);
    scope_reader_require(reader, channel.source.family == channel.group.family &&
                                     scope_address_is_unicast(&channel.source) &&
                                     scope_address_is_multicast(&channel.group));
    return channel;
}

scope_writer scope_writer_over(void *buffer, size_t capacity)
{
    return (scope_writer){.data = buffer, .capacity = capacity};
}

size_t scope_writer_room(const scope_writer *writer)
{
    return writer->failed ? 0 : writer->capacity - writer->size;
}

scope_bytes scope_writer_bytes(const scope_writer *writer)
{
    return (scope_bytes){writer->data, writer->failed ? 0 : writer->size};
}

uint8_t *scope_write_space(scope_writer *writer, size_t size)
{
    if (writer->failed || size > writer->capacity - writer->size) {
        writer->failed = true;
        return NULL;
    }
    writer->size += size;
    return writer->data + writer->size - size;
}

void scope_write_bytes(scope_writer *writer, const void *data, size_t size)
{
    uint8_t *space = scope_write_space(writer, size);
    if (space && size > 0)
        memmove(space, data, size);
}

void scope_write_zeros(scope_writer *writer, size_t size)
{
    uint8_t *space = scope_write_space(writer, size);
    if (space)
        memset(space, 0, size);
}

static void write_integer(scope_writer *writer, uint64_t value, size_t size)
{
    uint8_t *space = scope_write_space(writer, size);
    for (size_t i = size; space && i-- > 0; value >>= 8)
        space[i] = (uint8_t)value;
}

void scope_write_u8(scope_writer *writer, uint8_t value)
{
    write_integer(writer, value, 1);
}

void scope_write_u16(scope_writer *writer, uint16_t value)
{
    write_integer(writer, value, 2);
}

void scope_write_u32(scope_writer *writer, uint32_t value)
{
    write_integer(writer, value, 4);
}

void scope_write_u64(scope_writer *writer, uint64_t value)
{
    write_integer(writer, value, 8);
}

void scope_write_raw_address(scope_writer *writer, const scope_address *address)
{
    scope_write_bytes(writer, address->bytes, scope_family_size(address->family));
}

void scope_write_address(scope_writer *writer, const scope_address *address)
{
    scope_write_u8(writer, address->family);
    scope_write_raw_address(writer, address);
}

void scope_write_endpoint(scope_writer *writer, const scope_endpoint *endpoint)
{
    scope_write_address(writer, &endpoint->address);
    scope_write_u16(writer, endpoint->port);
}

void scope_write_channel(scope_writer *writer, const scope_channel *channel)
{
    scope_write_address(writer, &channel->source);
    scope_write_address(writer, &channel->group);
}

void scope_write_text(scope_writer *writer, const char *text)
{
    size_t length = strlen(text);
    writer->failed |= length > UINT8_MAX;
    scope_write_u8(writer, (uint8_t)length);
    scope_write_bytes(writer, text, length);
}

static void patch_integer(scope_writer *writer, size_t offset, uint64_t value, size_t size)
{
    writer->failed |= offset > writer->size;
    if (writer->failed)
        return;
    scope_writer place = scope_writer_over(writer->data + offset, writer->size - offset);
    write_integer(&place, value, size);
    writer->failed = place.failed;
}

void scope_writer_patch_u8(scope_writer *writer, size_t offset, uint8_t value)
{
    patch_integer(writer, offset, value, 1);
}

void scope_writer_patch_u16(scope_writer *writer, size_t offset, uint16_t value)
{
    patch_integer(writer, offset, value, 2);
}
