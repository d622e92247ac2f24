#include "libscope/scoping/view/piece.h"

enum { VERSION = 1, PIECE_TYPE = 16 };

static const char purpose[] = "scopecast tree view";

void scope_view_write_position(scope_writer *writer, const scope_view_position *position)
{
    scope_write_u64(writer, position->series);
    scope_write_u32(writer, position->number);
    scope_write_u32(writer, position->piece);
}

scope_view_position scope_view_read_position(scope_reader *reader)
{
    scope_view_position position;
    position.series = scope_read_u64(reader);
    position.number = scope_read_u32(reader);
    position.piece = scope_read_u32(reader);
    scope_reader_require(reader, position.piece < SCOPE_VIEW_MAX_PIECES);
    return position;
}

static void read_start(scope_reader *reader)
{
    scope_reader_require(reader, scope_read_u8(reader) == VERSION);
    scope_reader_require(reader, scope_read_u8(reader) == PIECE_TYPE);
}

bool scope_view_is_piece(scope_bytes datagram)
{
    scope_reader reader = scope_reader_over(datagram);
    read_start(&reader);
    return !reader.failed;
}

void scope_view_piece_encode(scope_writer *writer, const scope_view_piece *piece, const scope_identity *identity)
{
    scope_write_u8(writer, VERSION);
    scope_write_u8(writer, PIECE_TYPE);
    scope_write_channel(writer, &piece->channel);
    scope_view_write_position(writer, &piece->position);
    scope_write_u32(writer, piece->whole);
    scope_write_bytes(writer, piece->records.data, piece->records.size);
    scope_signature signature = scope_identity_sign(identity, purpose, scope_writer_bytes(writer));
    scope_write_bytes(writer, signature.bytes, sizeof signature.bytes);
}

bool scope_view_piece_decode(scope_bytes datagram, scope_view_piece *piece)
{
    scope_reader reader = scope_reader_over(datagram);
    read_start(&reader);
    piece->channel = scope_read_channel(&reader);
    piece->position = scope_view_read_position(&reader);
    piece->whole = scope_read_u32(&reader);
    scope_reader_require(&reader, piece->whole > 0 && piece->whole < SCOPE_VIEW_MAX_PIECES);
    scope_reader_require(&reader, reader.left >= SCOPE_SIGNATURE_SIZE && datagram.size <= SCOPE_VIEW_PIECE_SIZE);
    piece->records = scope_read_view(&reader, reader.left - SCOPE_SIGNATURE_SIZE);
    scope_read_skip(&reader, SCOPE_SIGNATURE_SIZE);
    return scope_reader_done(&reader);
}

bool scope_view_piece_verify(scope_bytes datagram, const scope_public_key *source)
{
    scope_reader reader = scope_reader_over(datagram);
    scope_bytes body = scope_read_view(&reader, datagram.size - SCOPE_SIGNATURE_SIZE);
    scope_signature signature;
    scope_read_bytes(&reader, signature.bytes, sizeof signature.bytes);
    return scope_reader_done(&reader) && scope_public_key_verify(source, purpose, body, &signature);
}

void scope_view_write_record(scope_writer *writer, const scope_view_record *record)
{
    scope_write_u8(writer, (uint8_t)record->kind);
    if (record->kind != SCOPE_VIEW_GONE)
        scope_write_u32(writer, record->parent);
    if (record->kind == SCOPE_VIEW_LINK) {
        scope_write_address(writer, &record->link.address);
        scope_write_u32(writer, record->link.tunnel);
        scope_write_u8(writer, record->link.above);
    } else {
        scope_write_raw_address(writer, &record->receiver.address);
        scope_write_u32(writer, record->receiver.tag);
    }
}

scope_view_record scope_view_read_record(scope_reader *reader, scope_family family)
{
    scope_view_record record = {.kind = scope_read_u8(reader)};
    scope_reader_require(reader, record.kind >= SCOPE_VIEW_LINK && record.kind <= SCOPE_VIEW_GONE);
    if (record.kind != SCOPE_VIEW_GONE)
        record.parent = scope_read_u32(reader);
    if (record.kind == SCOPE_VIEW_LINK) {
        record.link.address = scope_read_address(reader);
        record.link.tunnel = scope_read_u32(reader);
        record.link.above = scope_read_u8(reader);
    } else {
        record.receiver.address = scope_read_raw_address(reader, family);
        record.receiver.tag = scope_read_u32(reader);
    }
    return record;
}
