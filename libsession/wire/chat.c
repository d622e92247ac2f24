#include "libsession/wire/chat.h"

#include <assert.h>
#include <string.h>

enum { WHOLE, FIRST_HALF, SECOND_HALF, PIECE_HEADER_SIZE = 11 };
enum { FLAG_CHAIR = 1, FLAG_COPIES = 2, FLAG_GAP = 4 };
enum { FLAG_OWN = 1, FLAG_BACKLOG = 2, FLAG_AFTER_GAP = 4, FLAG_PRIVATE = 8 };

#define RUN_MARK UINT64_C(0x63686174) /* "chat" */

typedef struct piece {
    uint32_t after;
    uint32_t number;
    uint8_t part;
    scope_bytes bytes;
} piece;

static uint8_t read_at_most(scope_reader *in, uint8_t most)
{
    uint8_t value = scope_read_u8(in);
    scope_reader_require(in, value <= most);
    return value;
}

static piece read_piece(scope_reader *in)
{
    piece read = {.after = scope_read_u32(in)};
    read.number = scope_read_u32(in);
    read.part = read_at_most(in, SECOND_HALF);
    read.bytes = scope_read_view(in, scope_read_u16(in));
    scope_reader_require(in, read.after < read.number && read.number < SESSION_CHAT_UNTOLD && read.bytes.size > 0 &&
                                 read.bytes.size <= SESSION_CHAT_PIECE_SIZE &&
                                 (read.part != FIRST_HALF || read.bytes.size == SESSION_CHAT_PIECE_SIZE));
    return read;
}

static void write_standing(scope_writer *out, const session_chat_standing *standing)
{
    scope_write_u8(out, (uint8_t)standing->typists);
    scope_write_u8(out, (uint8_t)(standing->is_chair * FLAG_CHAIR | standing->wants_copies * FLAG_COPIES |
                                  standing->saw_gap * FLAG_GAP));
    scope_write_u32(out, standing->accepted);
    scope_write_u32(out, standing->settled);
    scope_write_u32(out, standing->refused);
    scope_write_u8(out, (uint8_t)standing->refusal);
    scope_write_u32(out, standing->read);
}

static void read_standing(scope_reader *in, session_chat_standing *standing)
{
    standing->typists = read_at_most(in, SESSION_TYPISTS_CHAIRS);
    uint8_t flags = read_at_most(in, FLAG_CHAIR | FLAG_COPIES | FLAG_GAP);
    standing->is_chair = flags & FLAG_CHAIR;
    standing->wants_copies = flags & FLAG_COPIES;
    standing->saw_gap = flags & FLAG_GAP;
    standing->accepted = scope_read_u32(in);
    standing->settled = scope_read_u32(in);
    standing->refused = scope_read_u32(in);
    standing->refusal = read_at_most(in, SESSION_REFUSAL_OLD_READER);
    standing->read = scope_read_u32(in);
}

void session_chat_message_write(scope_writer *out, const session_chat_message *message)
{
    scope_write_u8(out, (uint8_t)message->kind);
    if (message->kind != SESSION_CHAT_SAY)
        scope_write_u32(out, message->number);
    if (message->kind == SESSION_CHAT_READ)
        scope_write_u8(out, message->again);
    else if (message->kind >= SESSION_CHAT_STANDING)
        write_standing(out, &message->standing);
    else
        scope_write_bytes(out, message->pieces.data, message->pieces.size);
}

bool session_chat_message_read(scope_bytes body, session_chat_message *message)
{
    scope_reader in = scope_reader_over(body);
    *message = (session_chat_message){.kind = read_at_most(&in, SESSION_CHAT_START)};
    scope_reader_require(&in, message->kind >= SESSION_CHAT_SAY);
    if (message->kind != SESSION_CHAT_SAY)
        message->number = scope_read_u32(&in);
    if (message->kind == SESSION_CHAT_READ) {
        message->again = read_at_most(&in, 1);
    } else if (message->kind >= SESSION_CHAT_STANDING) {
        read_standing(&in, &message->standing);
    } else {
        message->pieces = (scope_bytes){in.next, in.left};
        while (in.left > 0 && !in.failed)
            read_piece(&in);
    }
    return scope_reader_done(&in);
}

uint64_t session_chat_mark_run(uint64_t run)
{
    return RUN_MARK << 32 | (uint32_t)run;
}

bool session_chat_run_is_marked(uint64_t run)
{
    return run >> 32 == RUN_MARK;
}

void session_chat_pack_flush(session_chat_packer *packer)
{
    if (packer->size > 0)
        packer->send(packer->context, (scope_bytes){packer->buffer, packer->size});
    packer->size = 0;
}

static void pack_piece(session_chat_packer *packer, const piece *next)
{
    if (packer->size + PIECE_HEADER_SIZE + next->bytes.size > sizeof packer->buffer)
        session_chat_pack_flush(packer);
    scope_writer out = scope_writer_over(packer->buffer + packer->size, sizeof packer->buffer - packer->size);
    scope_write_u32(&out, next->after);
    scope_write_u32(&out, next->number);
    scope_write_u8(&out, next->part);
    scope_write_u16(&out, (uint16_t)next->bytes.size);
    scope_write_bytes(&out, next->bytes.data, next->bytes.size);
    assert(!out.failed);
    packer->size += out.size;
}

void session_chat_pack(session_chat_packer *packer, uint32_t after, uint32_t number, scope_bytes record)
{
    size_t first = SESSION_CHAT_PIECE_SIZE;
    if (record.size <= first) {
        pack_piece(packer, &(piece){after, number, WHOLE, record});
        return;
    }
    pack_piece(packer, &(piece){after, number, FIRST_HALF, {record.data, first}});
    pack_piece(packer, &(piece){after, number, SECOND_HALF, {record.data + first, record.size - first}});
}

session_chat_step session_chat_unpack(session_chat_unpacker *unpacker, scope_reader *pieces, uint32_t position,
                                      uint32_t *number, scope_bytes *record)
{
    piece next = read_piece(pieces);
    if (pieces->failed || next.number <= position)
        return SESSION_CHAT_NOTHING;
    if (next.after > position || (next.part == SECOND_HALF && unpacker->number != next.number))
        return SESSION_CHAT_GAP;
    if (next.part == FIRST_HALF) {
        unpacker->number = next.number;
        memcpy(unpacker->record, next.bytes.data, next.bytes.size);
        return SESSION_CHAT_NOTHING;
    }
    *number = next.number;
    *record = next.bytes;
    if (next.part == SECOND_HALF) {
        memcpy(unpacker->record + SESSION_CHAT_PIECE_SIZE, next.bytes.data, next.bytes.size);
        *record = (scope_bytes){unpacker->record, SESSION_CHAT_PIECE_SIZE + next.bytes.size};
    }
    return SESSION_CHAT_NEXT;
}

void session_chat_saying_write(scope_writer *out, const session_chat_saying *saying)
{
    scope_write_u8(out, saying->is_private);
    if (saying->is_private)
        scope_write_bytes(out, saying->reader.bytes, sizeof saying->reader.bytes);
    scope_write_bytes(out, saying->text.data, saying->text.size);
}

bool session_chat_saying_read(scope_bytes record, session_chat_saying *saying)
{
    scope_reader in = scope_reader_over(record);
    *saying = (session_chat_saying){.is_private = read_at_most(&in, 1)};
    if (saying->is_private)
        scope_read_bytes(&in, saying->reader.bytes, sizeof saying->reader.bytes);
    saying->text = scope_read_rest(&in);
    return !in.failed && saying->text.size <= SESSION_CHAT_MAX_TEXT;
}

void session_chat_line_write(scope_writer *out, const session_line *line)
{
    scope_write_u8(out, (uint8_t)(line->own * FLAG_OWN | line->backlog * FLAG_BACKLOG |
                                  line->after_gap * FLAG_AFTER_GAP | (line->to ? FLAG_PRIVATE : 0)));
    scope_write_u64(out, (uint64_t)line->time);
    scope_write_bytes(out, line->author.bytes, sizeof line->author.bytes);
    scope_write_text(out, line->from);
    if (line->to)
        scope_write_text(out, line->to);
    scope_write_bytes(out, line->text.data, line->text.size);
}

bool session_chat_line_read(scope_bytes record, session_line *line, session_chat_names *names)
{
    scope_reader in = scope_reader_over(record);
    uint8_t flags = read_at_most(&in, FLAG_OWN | FLAG_BACKLOG | FLAG_AFTER_GAP | FLAG_PRIVATE);
    *line = (session_line){.time = (int64_t)scope_read_u64(&in),
                           .from = names->from,
                           .to = flags & FLAG_PRIVATE ? names->to : NULL,
                           .own = flags & FLAG_OWN,
                           .backlog = flags & FLAG_BACKLOG,
                           .after_gap = flags & FLAG_AFTER_GAP};
    scope_read_bytes(&in, line->author.bytes, sizeof line->author.bytes);
    scope_read_text(&in, names->from, sizeof names->from);
    if (line->to)
        scope_read_text(&in, names->to, sizeof names->to);
    line->text = scope_read_rest(&in);
    return !in.failed && line->text.size <= SESSION_CHAT_MAX_TEXT;
}
