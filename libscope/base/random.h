/* The random source that a protocol object is handed. Daemons pass the system's; the simulator, tests and fuzzers
 * pass a seeded one, and get the same run each time. */
#pragma once

#include "libscope/base/time.h"

#include <stddef.h>

/* Not safe to share between threads. */
typedef struct scope_random {
    void (*refill)(struct scope_random *random);
    uint8_t key[32];
    uint64_t refills;
    uint8_t pool[256];
    size_t left;
} scope_random;

/* Both also initialise libsodium. */
void scope_random_init_system(scope_random *random);
void scope_random_init_seeded(scope_random *random, uint64_t seed);

void scope_random_bytes(scope_random *random, void *out, size_t size);
uint64_t scope_random_u64(scope_random *random);
/* Uniform in [0, bound); 0 when the bound is 0. */
uint64_t scope_random_below(scope_random *random, uint64_t bound);
/* Uniform in [least, most]. */
scope_duration scope_random_between(scope_random *random, scope_duration least, scope_duration most);
/* Uniform in [0, 1). */
double scope_random_fraction(scope_random *random);
