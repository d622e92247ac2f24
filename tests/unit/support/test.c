#include "tests/unit/support/test.h"

#include "libscope/base/memory.h"
#include "libscope/base/parse.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

scope_bytes test_text_bytes(const char *text)
{
    return (scope_bytes){(const uint8_t *)text, strlen(text)};
}

scope_address test_address(const char *text)
{
    scope_address address = {0};
    assert_true(scope_address_parse(text, &address));
    return address;
}

scope_endpoint test_endpoint(const char *text)
{
    scope_endpoint endpoint = {0};
    assert_true(scope_endpoint_parse(text, &endpoint));
    return endpoint;
}

uint64_t test_seed(void)
{
    uint64_t seed = 1;
    const char *chosen = getenv("SCOPECAST_SEED");
    assert_true(!chosen || scope_parse_unsigned(chosen, 0, UINT64_MAX, &seed));
    print_message("SCOPECAST_SEED=%" PRIu64 "\n", seed);
    return seed;
}

scope_random test_random(void)
{
    scope_random random;
    scope_random_init_seeded(&random, test_seed());
    return random;
}

scope_bytes test_data(const char *relative_path)
{
    const char *folder = getenv("SCOPECAST_TEST_DATA");
    if (!folder) {
        print_message("needs %s: set SCOPECAST_TEST_DATA to the folder of public test data\n", relative_path);
        skip();
    }
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", folder, relative_path);
    FILE *file = fopen(path, "rb");
    assert_non_null(file);
    fseek(file, 0, SEEK_END);
    size_t size = (size_t)ftell(file);
    rewind(file);
    uint8_t *data = scope_allocate(size + 1, 1);
    assert_int_equal(fread(data, 1, size, file), size);
    fclose(file);
    return (scope_bytes){data, size};
}

static scope_bytes ip_packet_in(scope_reader frame)
{
    scope_read_skip(&frame, 12);
    uint16_t type = scope_read_u16(&frame);
    if (type != 0x0800 && type != 0x86dd)
        return (scope_bytes){0};
    scope_reader header = frame;
    scope_read_skip(&header, type == 0x0800 ? 2 : 4);
    return scope_read_view(&frame, scope_read_u16(&header) + (type == 0x0800 ? 0U : 40U));
}

bool test_capture_next(scope_reader *capture, scope_bytes *packet)
{
    /* Only little-endian files with microsecond times are read. */
    scope_reader start = *capture;
    if (scope_read_u32(&start) == 0xd4c3b2a1)
        scope_read_skip(capture, 24);
    while (capture->left > 0) {
        scope_read_skip(capture, 8);
        uint32_t size = __builtin_bswap32(scope_read_u32(capture));
        scope_read_skip(capture, 4);
        *packet = ip_packet_in(scope_read_nested(capture, size));
        assert_false(capture->failed);
        if (packet->size > 0)
            return true;
    }
    return false;
}
