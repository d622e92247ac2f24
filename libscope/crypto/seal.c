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

static bool open_message(uint64_t own_id, const scope_key *key, uint64_t *highest, uint64_t *seen, size_t words,
                         scope_writer *out, scope_bytes datagram)
{
    scope_reader reader = scope_reader_over(datagram);
    scope_reader_require(&reader, scope_seal_type_of(datagram) == SCOPE_SEAL_MESSAGE);
    scope_read_skip(&reader, 2);
    uint64_t id = scope_read_u64(&reader);
    uint64_t counter = scope_read_u64(&reader);
    if (reader.failed || id == 0 || id != own_id || !scope_replay_ring_is_fresh(*highest, seen, words, counter))
        return false;
    scope_bytes header = {datagram.data, SCOPE_SEAL_HEADER_SIZE};
    if (!scope_cipher_open(out, key, counter, header, scope_read_rest(&reader)))
        return false;
    scope_replay_ring_record(highest, seen, words, counter);
    return true;
}

void scope_seal_write(scope_seal *seal, scope_writer *out, scope_bytes plain)
{
    write_message(seal->id, &seal->send_key, seal->sent++, out, plain);
}

bool scope_seal_open(scope_seal *seal, scope_writer *out, scope_bytes datagram)
{
    scope_replay_window *window = &seal->received;
    return open_message(seal->id, &seal->receive_key, &window->highest, window->seen, SCOPE_COUNT_OF(window->seen), out,
                        datagram);
}

void scope_small_seal_write(scope_small_seal *seal, scope_writer *out, scope_bytes plain)
{
    write_message(seal->id, &seal->send_key, seal->sent++, out, plain);
}

bool scope_small_seal_open(scope_small_seal *seal, scope_writer *out, scope_bytes datagram)
{
    return open_message(seal->id, &seal->receive_key, &seal->highest, seal->seen, SCOPE_COUNT_OF(seal->seen), out,
                        datagram);
}

void scope_seal_write_reset(scope_writer *out, uint64_t id)
{
    write_start(out, SCOPE_SEAL_RESET, id);
}
