#include "libscope/base/checksum.h"
#include "libscope/base/parse.h"
#include "tests/unit/support/test.h"

TEST(endpoints_read_and_print_in_both_families)
{
    static const char *const forms[][2] = {
        {"192.0.2.1:5004", "192.0.2.1:5004"},
        {"192.0.2.1", "192.0.2.1:0"},
        {"[2001:DB8:0::1]:65535", "[2001:db8::1]:65535"},
        {"2001:db8::1:80", "[2001:db8::1:80]:0"},
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(forms); i++) {
        scope_endpoint endpoint = test_endpoint(forms[i][0]);
        assert_string_equal(scope_endpoint_text(&endpoint).text, forms[i][1]);
    }
}

TEST(malformed_endpoints_are_refused)
{
    static const char *const wrong[] = {"",     "10.1",  "10.0.0.256", "10.0.0.1:",   "10.0.0.1:0", "10.0.0.1:65536",
                                        "[::1", "[]:80", "[::1]80",    "10.0.0.1:-1", ":80"};
    for (size_t i = 0; i < SCOPE_COUNT_OF(wrong); i++)
        assert_false(scope_endpoint_parse(wrong[i], &(scope_endpoint){0}));
}

static bool holds(const char *prefix_text, const char *address_text)
{
    scope_prefix prefix;
    assert_true(scope_prefix_parse(prefix_text, &prefix));
    scope_address address = test_address(address_text);
    return scope_prefix_contains(&prefix, &address);
}

TEST(a_prefix_ends_at_its_bit_and_its_family)
{
    assert_true(holds("10.0.0.0/9", "10.127.255.255"));
    assert_false(holds("10.0.0.0/9", "10.128.0.0"));
    assert_true(holds("0.0.0.0/0", "203.0.113.9"));
    assert_false(holds("0.0.0.0/0", "::1"));
    assert_true(holds("2001:db8::1", "2001:db8::1"));
    assert_false(holds("2001:db8::1", "2001:db8::"));
    assert_false(scope_prefix_parse("10.0.0.0/33", &(scope_prefix){0}));
}

TEST(addresses_are_classed_as_the_rfcs_class_them)
{
    static const struct {
        const char *text;
        bool unicast, multicast, link_local, source_specific;
    } cases[] = {
        {"0.0.0.0", 0, 0, 0, 0},         {"169.254.1.1", 1, 0, 1, 0}, {"224.0.0.251", 0, 1, 1, 0},
        {"224.0.1.1", 0, 1, 0, 0},       {"232.1.1.1", 0, 1, 0, 1},   {"255.255.255.255", 0, 0, 0, 0},
        {"fe80::1", 1, 0, 1, 0},         {"ff02::d", 0, 1, 1, 0},     {"ff3e::8000:1", 0, 1, 0, 1},
        {"ff3e:30:2001::1", 0, 1, 0, 0},
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(cases); i++) {
        scope_address address = test_address(cases[i].text);
        assert_int_equal(scope_address_is_unicast(&address), cases[i].unicast);
        assert_int_equal(scope_address_is_multicast(&address), cases[i].multicast);
        assert_int_equal(scope_address_is_link_local(&address), cases[i].link_local);
        assert_int_equal(scope_address_is_source_specific(&address), cases[i].source_specific);
    }
}

TEST(quantities_take_their_units)
{
    scope_duration duration;
    assert_true(scope_parse_duration("1.5", SCOPE_SECOND, &duration) && duration == 1500000);
    assert_true(scope_parse_duration("250 ms", SCOPE_SECOND, &duration) && duration == 250000);
    assert_true(scope_parse_duration("2H", SCOPE_SECOND, &duration) && duration == 7200000000);
    uint64_t number;
    assert_true(scope_parse_scaled("2.5M", &number) && number == 2500000);
    static const char *const wrong[] = {"", "-1", "inf", "nan", "0x10", " 1", "1x", "1e30", "1,5"};
    for (size_t i = 0; i < SCOPE_COUNT_OF(wrong); i++)
        assert_false(scope_parse_duration(wrong[i], SCOPE_SECOND, &duration));
    assert_true(scope_parse_unsigned("18446744073709551615", 0, UINT64_MAX, &number));
    assert_false(scope_parse_unsigned("18446744073709551616", 0, UINT64_MAX, &number));
}

TEST(the_checksum_matches_the_example_in_rfc_1071)
{
    assert_int_equal(scope_checksum(BYTES(0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7)), 0xffff - 0xddf2);
    assert_int_equal(scope_checksum(BYTES(0x12)), 0xffff - 0x1200);
}

TEST(a_reader_that_runs_out_stays_failed_and_gives_zeros)
{
    scope_reader reader = scope_reader_over(BYTES(1, 2, 3));
    assert_int_equal(scope_read_u16(&reader), 0x0102);
    assert_int_equal(scope_read_u16(&reader), 0);
    assert_int_equal(scope_read_u8(&reader), 0);
    assert_true(scope_read_nested(&reader, 0).failed);
    assert_false(scope_reader_done(&reader));
}

TEST(a_writer_that_overflows_yields_nothing)
{
    uint8_t buffer[3];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_write_u16(&writer, 0);
    scope_writer_patch_u16(&writer, 0, 0x0102);
    assert_memory_equal(buffer, "\1\2", 2);
    scope_write_u16(&writer, 7);
    scope_write_u8(&writer, 7);
    assert_int_equal(scope_writer_bytes(&writer).size, 0);
}

TEST(wire_text_and_channels_are_checked_as_they_are_read)
{
    char text[4];
    scope_reader reader = scope_reader_over(BYTES(2, 0xc3, 0xa9));
    scope_read_text(&reader, text, sizeof text);
    assert_true(scope_reader_done(&reader));
    assert_string_equal(text, "\u00e9");

    const scope_bytes wrong[] = {BYTES(2, 'a', 0), BYTES(2, 0xc0, 0x80), BYTES(4, 'l', 'o', 'n', 'g'), BYTES(2, 'a')};
    for (size_t i = 0; i < SCOPE_COUNT_OF(wrong); i++) {
        reader = scope_reader_over(wrong[i]);
        scope_read_text(&reader, text, sizeof text);
        assert_true(reader.failed);
    }
    reader = scope_reader_over(BYTES(4, 232, 1, 1, 1, 4, 10, 0, 0, 1));
    scope_read_channel(&reader);
    assert_true(reader.failed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(endpoints_read_and_print_in_both_families),
        cmocka_unit_test(malformed_endpoints_are_refused),
        cmocka_unit_test(a_prefix_ends_at_its_bit_and_its_family),
        cmocka_unit_test(addresses_are_classed_as_the_rfcs_class_them),
        cmocka_unit_test(quantities_take_their_units),
        cmocka_unit_test(the_checksum_matches_the_example_in_rfc_1071),
        cmocka_unit_test(a_reader_that_runs_out_stays_failed_and_gives_zeros),
        cmocka_unit_test(a_writer_that_overflows_yields_nothing),
        cmocka_unit_test(wire_text_and_channels_are_checked_as_they_are_read),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
