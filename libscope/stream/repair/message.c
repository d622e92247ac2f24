#include "libscope/stream/repair/message.h"

#include "libscope/stream/packet.h"

#define PURPOSE "scopecast repair"

enum { VERSION = 1 };
enum { LISTENS = 1, HEARS = 2, WANTS_CLOCK = 4 };
enum { WAS_SHARED = 1 };

scope_repair_type scope_repair_type_of(scope_bytes plain)
{
    scope_reader reader = scope_reader_over(plain);
    return scope_read_u8(&reader);
}

bool scope_repair_ask_is_new(const scope_repair_ask *ask)
{
    for (unsigned i = 0; i < ask->count; i++) {
        if (ask->packets[i].tries == 0)
            return true;
    }
    return false;
}

void scope_repair_ask_encode(scope_writer *writer, const scope_repair_ask *ask)
{
    scope_write_u8(writer, SCOPE_REPAIR_ASK);
    scope_write_u8(writer, (uint8_t)(ask->listens * LISTENS | ask->hears * HEARS | ask->wants_clock * WANTS_CLOCK));
    scope_write_u32(writer, ask->stamp);
    scope_write_u16(writer, ask->interval_ms);
    scope_write_u32(writer, ask->ssrc);
    for (unsigned i = 0; i < ask->count; i++) {
        scope_write_u16(writer, ask->packets[i].sequence);
        scope_write_u8(writer, ask->packets[i].tries);
    }
}

bool scope_repair_ask_decode(scope_bytes plain, scope_repair_ask *ask)
{
    scope_reader reader = scope_reader_over(plain);
    scope_reader_require(&reader, scope_read_u8(&reader) == SCOPE_REPAIR_ASK);
    uint8_t flags = scope_read_u8(&reader);
    ask->listens = flags & LISTENS;
    ask->hears = flags & HEARS;
    ask->wants_clock = flags & WANTS_CLOCK;
    ask->stamp = scope_read_u32(&reader);
    ask->interval_ms = scope_read_u16(&reader);
    ask->ssrc = scope_read_u32(&reader);
    for (ask->count = 0; !reader.failed && reader.left > 0 && ask->count < SCOPE_REPAIR_MAX_ASKED; ask->count++) {
        ask->packets[ask->count].sequence = scope_read_u16(&reader);
        ask->packets[ask->count].tries = scope_read_u8(&reader);
    }
    return scope_reader_done(&reader);
}

static void write_packet(scope_writer *writer, const scope_repair_answer *answer)
{
    scope_write_u32(writer, answer->ssrc);
    scope_write_u16(writer, answer->sequence);
    scope_write_bytes(writer, answer->packet.data, answer->packet.size);
}

static void read_packet(scope_reader *reader, scope_repair_answer *answer, size_t trailer)
{
    answer->ssrc = scope_read_u32(reader);
    answer->sequence = scope_read_u16(reader);
    answer->packet = scope_read_view(reader, reader->left - trailer);
    scope_read_skip(reader, trailer);
    scope_rtp_packet rtp;
    scope_reader_require(reader,
                         answer->packet.size == 0 || (answer->packet.size <= SCOPE_REPAIR_LARGEST_PACKET &&
                                                      scope_rtp_decode(answer->packet, &rtp) &&
                                                      rtp.ssrc == answer->ssrc && rtp.sequence == answer->sequence));
}

void scope_repair_answer_encode(scope_writer *writer, const scope_repair_answer *answer)
{
    scope_write_u8(writer, (uint8_t)answer->type);
    if (answer->type == SCOPE_REPAIR_CLOCK) {
        scope_write_u64(writer, answer->clock);
        return;
    }
    scope_write_u8(writer, answer->was_shared ? WAS_SHARED : 0);
    scope_write_u32(writer, answer->stamp);
    write_packet(writer, answer);
}

bool scope_repair_answer_decode(scope_bytes plain, scope_repair_answer *answer)
{
    scope_reader reader = scope_reader_over(plain);
    *answer = (scope_repair_answer){scope_read_u8(&reader)};
    if (answer->type == SCOPE_REPAIR_CLOCK) {
        answer->clock = scope_read_u64(&reader);
        return scope_reader_done(&reader);
    }
    answer->was_shared = scope_read_u8(&reader) & WAS_SHARED;
    answer->stamp = scope_read_u32(&reader);
    read_packet(&reader, answer, 0);
    return answer->type == SCOPE_REPAIR_COPY && scope_reader_done(&reader);
}

bool scope_repair_is_shared(scope_bytes datagram)
{
    scope_reader reader = scope_reader_over(datagram);
    return scope_read_u16(&reader) == (VERSION << 8 | SCOPE_REPAIR_SHARED);
}

void scope_repair_shared_encode(scope_writer *writer, const scope_repair_answer *answer, const scope_identity *signer)
{
    scope_write_u8(writer, VERSION);
    scope_write_u8(writer, SCOPE_REPAIR_SHARED);
    scope_write_channel(writer, &answer->channel);
    scope_write_u64(writer, answer->clock);
    scope_write_u32(writer, answer->speaker);
    scope_write_u16(writer, answer->interval_ms);
    write_packet(writer, answer);
    scope_signature signature = scope_identity_sign(signer, PURPOSE, scope_writer_bytes(writer));
    scope_write_bytes(writer, signature.bytes, sizeof signature.bytes);
}

bool scope_repair_shared_decode(scope_bytes datagram, scope_repair_answer *answer)
{
    scope_reader reader = scope_reader_over(datagram);
    scope_read_skip(&reader, 2);
    *answer = (scope_repair_answer){SCOPE_REPAIR_SHARED, .channel = scope_read_channel(&reader)};
    answer->clock = scope_read_u64(&reader);
    answer->speaker = scope_read_u32(&reader);
    answer->interval_ms = scope_read_u16(&reader);
    read_packet(&reader, answer, SCOPE_SIGNATURE_SIZE);
    return scope_repair_is_shared(datagram) && scope_reader_done(&reader);
}

bool scope_repair_shared_verify(scope_bytes datagram, const scope_public_key *signer)
{
    scope_reader reader = scope_reader_over(datagram);
    scope_bytes message = scope_read_view(&reader, reader.left - SCOPE_SIGNATURE_SIZE);
    scope_signature signature;
    scope_read_bytes(&reader, signature.bytes, sizeof signature.bytes);
    return !reader.failed && scope_public_key_verify(signer, PURPOSE, message, &signature);
}
