/* The checked cursors through which every wire byte passes. Integers are big-endian.
 *
 * Failure is sticky: a read past the end gives zeros, a write past the end is dropped, and `failed` stays set. So a
 * codec moves all of its fields and checks once, before anything acts on them. */
#pragma once

#include "libscope/base/address.h"

typedef struct scope_bytes {
    const uint8_t *data;
    size_t size;
} scope_bytes;

typedef struct scope_reader {
    const uint8_t *next;
    size_t left;
    bool failed;
} scope_reader;

typedef struct scope_writer {
    uint8_t *data;
    size_t capacity;
    size_t size;
    bool failed;
} scope_writer;

scope_reader scope_reader_over(scope_bytes bytes);
uint8_t scope_read_u8(scope_reader *reader);
uint16_t scope_read_u16(scope_reader *reader);
uint32_t scope_read_u32(scope_reader *reader);
uint64_t scope_read_u64(scope_reader *reader);
void scope_read_bytes(scope_reader *reader, void *out, size_t size);
void scope_read_skip(scope_reader *reader, size_t size);
/* The next bytes, or all that are left, without copying. Empty on failure. */
scope_bytes scope_read_view(scope_reader *reader, size_t size);
scope_bytes scope_read_rest(scope_reader *reader);
/* A cursor over the next `size` bytes, for a field with a length of its own. It starts failed if they are missing. */
scope_reader scope_read_nested(scope_reader *reader, size_t size);
/* The bare 4 or 16 bytes, as in other people's protocols. */
scope_address scope_read_raw_address(scope_reader *reader, scope_family family);
/* Our own form: a family byte (0, 4 or 6), then 0, 4 or 16 bytes. An endpoint adds the port. */
scope_address scope_read_address(scope_reader *reader);
scope_endpoint scope_read_endpoint(scope_reader *reader);
/* Source, then group. Fails unless they are a unicast and a multicast address of one family. */
scope_channel scope_read_channel(scope_reader *reader);
/* A length byte, then text. Fails unless it is UTF-8 with no NUL, and fits `out` with its terminator. */
void scope_read_text(scope_reader *reader, char *out, size_t out_size);
/* Fails the cursor unless a decoded value meets its condition. */
void scope_reader_require(scope_reader *reader, bool condition);
/* Nothing failed and nothing is left over. */
SCOPE_MUST_CHECK bool scope_reader_done(const scope_reader *reader);

scope_writer scope_writer_over(void *buffer, size_t capacity);
void scope_write_u8(scope_writer *writer, uint8_t value);
void scope_write_u16(scope_writer *writer, uint16_t value);
void scope_write_u32(scope_writer *writer, uint32_t value);
void scope_write_u64(scope_writer *writer, uint64_t value);
void scope_write_bytes(scope_writer *writer, const void *data, size_t size);
void scope_write_zeros(scope_writer *writer, size_t size);
/* Claims the next bytes for the caller to fill. NULL on failure. */
uint8_t *scope_write_space(scope_writer *writer, size_t size);
void scope_write_raw_address(scope_writer *writer, const scope_address *address);
void scope_write_address(scope_writer *writer, const scope_address *address);
void scope_write_endpoint(scope_writer *writer, const scope_endpoint *endpoint);
void scope_write_channel(scope_writer *writer, const scope_channel *channel);
void scope_write_text(scope_writer *writer, const char *text);
/* Overwrites a count, length or checksum that was not known when its place was written. */
void scope_writer_patch_u8(scope_writer *writer, size_t offset, uint8_t value);
void scope_writer_patch_u16(scope_writer *writer, size_t offset, uint16_t value);
size_t scope_writer_room(const scope_writer *writer);
/* What was written. Empty if anything failed. */
scope_bytes scope_writer_bytes(const scope_writer *writer);
