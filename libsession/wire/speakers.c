#include "libsession/wire/speakers.h"

#include <assert.h>
#include <sodium.h>

enum { PROBES = 4, BYTES_EACH = 8, LEAST_SIZE = 64 };

static_assert(SESSION_ID_SIZE == crypto_shorthash_KEYBYTES, "the id is the hash's key");

static void find_bits(size_t size, const session_id *id, const scope_address *address, size_t bits[PROBES])
{
    uint8_t hash[crypto_shorthash_BYTES];
    crypto_shorthash(hash, address->bytes, scope_family_size(address->family), id->bytes);
    scope_reader reader = scope_reader_over((scope_bytes){hash, sizeof hash});
    for (size_t i = 0; i < PROBES; i++)
        bits[i] = scope_read_u16(&reader) % (8 * size);
}

void session_speakers_reset(session_speakers *speakers, size_t count)
{
    size_t size = SCOPE_MAX(BYTES_EACH * count, LEAST_SIZE);
    *speakers = (session_speakers){.size = SCOPE_MIN(size, SESSION_SPEAKERS_MAX_SIZE)};
}

void session_speakers_add(session_speakers *speakers, const session_id *id, const scope_address *address)
{
    size_t bits[PROBES];
    find_bits(speakers->size, id, address, bits);
    for (size_t i = 0; i < PROBES; i++)
        speakers->bits[bits[i] / 8] |= (uint8_t)(1U << bits[i] % 8);
}

bool session_speakers_may_hold(const session_speakers *speakers, const session_id *id, const scope_address *address)
{
    if (speakers->size == 0)
        return true;
    size_t bits[PROBES];
    find_bits(speakers->size, id, address, bits);
    for (size_t i = 0; i < PROBES; i++) {
        if (!(speakers->bits[bits[i] / 8] & 1U << bits[i] % 8))
            return false;
    }
    return true;
}
