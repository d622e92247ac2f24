/* What every unit test includes: cmocka, and a few shorthands. */
#pragma once

#include "libscope/base/cursor.h"
#include "libscope/base/random.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

#define TEST(name) static void name(__attribute__((unused)) void **state)

/* BYTES(0x11, 0x64) */
#define BYTES(...) ((scope_bytes){(const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})})

scope_bytes test_text_bytes(const char *text);
scope_address test_address(const char *text);
scope_endpoint test_endpoint(const char *text);

/* SCOPECAST_SEED, or else 1. Prints it. */
uint64_t test_seed(void);
scope_random test_random(void);

/* The whole of a file under SCOPECAST_TEST_DATA; the caller frees its data. Skips the test if that is unset. */
scope_bytes test_data(const char *relative_path);

/* The next IP packet of an Ethernet pcap file, cut to its own length. `capture` starts as a reader over the file. */
bool test_capture_next(scope_reader *capture, scope_bytes *packet);
