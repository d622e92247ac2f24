#include "libscope/base/random.h"

#include "libscope/base/cursor.h"

#include <sodium.h>
#include <string.h>

static void refill_from_system(scope_random *random)
{
    randombytes_buf(random->pool, sizeof random->pool);
}

static void refill_from_seed(scope_random *random)
{
    uint8_t nonce[crypto_stream_chacha20_NONCEBYTES];
    scope_writer writer = scope_writer_over(nonce, sizeof nonce);
    scope_write_u64(&writer, random->refills++);
    crypto_stream_chacha20(random->pool, sizeof random->pool, nonce, random->key);
}

void scope_random_init_system(scope_random *random)
{
    if (sodium_init() < 0)
        abort();
    *random = (scope_random){.refill = refill_from_system};
}

void scope_random_init_seeded(scope_random *random, uint64_t seed)
{
    scope_random_init_system(random);
    random->refill = refill_from_seed;
    scope_writer writer = scope_writer_over(random->key, sizeof random->key);
    scope_write_u64(&writer, seed);
}

void scope_random_bytes(scope_random *random, void *out, size_t size)
{
    uint8_t *next = out;
    while (size > 0) {
        if (random->left == 0) {
            random->refill(random);
            random->left = sizeof random->pool;
        }
        size_t taken = SCOPE_MIN(size, random->left);
        uint8_t *from = random->pool + sizeof random->pool - random->left;
        memcpy(next, from, taken);
        /* These bytes may have become a key. */
        memset(from, 0, taken);
        random->left -= taken;
        next += taken;
        size -= taken;
    }
}

uint64_t scope_random_u64(scope_random *random)
{
    uint8_t bytes[8];
    scope_random_bytes(random, bytes, sizeof bytes);
    scope_reader reader = scope_reader_over((scope_bytes){bytes, sizeof bytes});
    return scope_read_u64(&reader);
}

uint64_t scope_random_below(scope_random *random, uint64_t bound)
{
    if (bound == 0)
        return 0;
    /* Values under 2^64 mod bound would favour the low results. */
    uint64_t biased = -bound % bound;
    uint64_t value = scope_random_u64(random);
    while (value < biased)
        value = scope_random_u64(random);
    return value % bound;
}

scope_duration scope_random_between(scope_random *random, scope_duration least, scope_duration most)
{
    return most <= least ? least : least + (scope_duration)scope_random_below(random, (uint64_t)(most - least) + 1);
}

double scope_random_fraction(scope_random *random)
{
    return (double)(scope_random_u64(random) >> 11) * 0x1p-53;
}
