#include "libscope/crypto/seal.h"

scope_seal_type scope_seal_type_of(scope_bytes datagram)
{
    scope_reader reader = scope_reader_over(datagram);
    uint8_t version = scope_read_u8(&reader);
    uint8_t type = scope_read_u8(&reader);
    return version == SCOPE_SEAL_VERSION && type <= SCOPE_SEAL_RESET ? type : SCOPE_SEAL_UNKNOWN;
}

uint64_t scope_seal_id_of(scope_bytes datagram)
{
    scope_seal_type type = scope_seal_type_of(datagram);
    if (type != SCOPE_SEAL_RESET && (type != SCOPE_SEAL_MESSAGE || datagram.size < SCOPE_SEAL_OVERHEAD))
        return 0;
    scope_reader reader = scope_reader_over(datagram);
    scope_read_skip(&reader, 2);
    return scope_read_u64(&reader);
}

static void write_start(scope_writer *out, scope_seal_type type, uint64_t id)
{
    scope_write_u8(out, SCOPE_SEAL_VERSION);
    scope_write_u8(out, (uint8_t)type);
    scope_write_u64(out, id);
}

static void write_message(uint64_t id, const scope_key *key, uint64_t counter, scope_writer *out, scope_bytes plain)
{
    size_t start = out->size;
    write_start(out, SCOPE_SEAL_MESSAGE, id);
    scope_write_u64(out, counter);
    scope_cipher_seal(out, key, counter, (scope_bytes){out->data + start, SCOPE_SEAL_HEADER_SIZE}, plain);
}

/* False unless the datagram is a MESSAGE of this link. */
static bool read_counter(uint64_t id, scope_bytes datagram, uint64_t *counter)
{
    scope_reader reader = scope_reader_over(datagram);
    scope_read_skip(&reader, SCOPE_SEAL_HEADER_SIZE - sizeof *counter);
    *counter = scope_read_u64(&reader);
    return scope_seal_type_of(datagram) == SCOPE_SEAL_MESSAGE && id != 0 && scope_seal_id_of(datagram) == id;
}

static bool open_body(const scope_key *key, uint64_t counter, scope_writer *out, scope_bytes datagram)
{
    scope_reader reader = scope_reader_over(datagram);
    scope_bytes header = scope_read_view(&reader, SCOPE_SEAL_HEADER_SIZE);
    return scope_cipher_open(out, key, counter, header, scope_read_rest(&reader));
}

void scope_seal_write(scope_seal *seal, scope_writer *out, scope_bytes plain)
{
    write_message(seal->id, &seal->send_key, seal->sent++, out, plain);
}

bool scope_seal_open(scope_seal *seal, scope_writer *out, scope_bytes datagram)
{
    uint64_t counter;
    if (!read_counter(seal->id, datagram, &counter) || !scope_replay_is_fresh(&seal->received, counter) ||
        !open_body(&seal->receive_key, counter, out, datagram))
        return false;
    scope_replay_record(&seal->received, counter);
    return true;
}

void scope_small_seal_write(scope_small_seal *seal, scope_writer *out, scope_bytes plain)
{
    write_message(seal->id, &seal->send_key, seal->sent++, out, plain);
}

bool scope_small_seal_open(scope_small_seal *seal, scope_writer *out, scope_bytes datagram)
{
    uint64_t counter;
    if (!read_counter(seal->id, datagram, &counter))
        return false;
    uint64_t highest = SCOPE_MAX(seal->highest, counter);
    uint64_t seen = highest - seal->highest < 64 ? seal->seen << (highest - seal->highest) : 0;
    uint64_t age = highest - counter;
    if (age >= 64 || (seen >> age & 1) || !open_body(&seal->receive_key, counter, out, datagram))
        return false;
    seal->highest = highest;
    seal->seen = seen | UINT64_C(1) << age;
    return true;
}

void scope_seal_write_reset(scope_writer *out, uint64_t id)
{
    write_start(out, SCOPE_SEAL_RESET, id);
}
