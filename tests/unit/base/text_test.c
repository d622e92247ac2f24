#include "libscope/base/text.h"
#include "tests/unit/support/test.h"

#include <stdlib.h>

static void expect_text(char *actual, const char *expected)
{
    assert_non_null(actual);
    assert_string_equal(actual, expected);
    free(actual);
}

TEST(every_way_of_saving_a_file_reads_alike)
{
    const scope_bytes saved[] = {
        test_text_bytes("a b\nc"),
        test_text_bytes("a b\r\nc"),
        test_text_bytes("a b\rc"),
        test_text_bytes("\ufeffa\u00a0b\n\u200bc"),
        BYTES(0xff, 0xfe, 'a', 0, ' ', 0, 'b', 0, '\r', 0, '\n', 0, 'c', 0),
        BYTES(0xfe, 0xff, 0, 'a', 0, ' ', 0, 'b', 0, '\n', 0, 'c'),
        BYTES('a', 0, ' ', 0, 'b', 0, '\n', 0, 'c', 0),
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(saved); i++)
        expect_text(scope_text_decode(saved[i]), "a b\nc");
}

TEST(surrogate_pairs_join_and_stray_bytes_are_marked)
{
    expect_text(scope_text_decode(BYTES(0xff, 0xfe, 0x3d, 0xd8, 0x00, 0xde)), "\U0001f600");
    expect_text(scope_text_decode(BYTES('Z', 0xfc, 'r')), "Z\ufffdr");
    assert_null(scope_text_decode(BYTES(0x7f, 'E', 'L', 'F', 2, 1, 1, 0)));
}

TEST(nothing_that_steers_a_terminal_is_printed)
{
    expect_text(scope_text_printable("\033[2Jh\u00e9\a\n"), "\\x1b[2Jh\u00e9\\x07\\x0a");
    const uint8_t override_and_stray_bytes[] = {0xe2, 0x80, 0xae, 0xc2, 0x9b, 0x9b, 0};
    expect_text(scope_text_printable((const char *)override_and_stray_bytes), "\\u202e\\x9b\\x9b");
}

TEST(distance_counts_edits_and_ignores_case)
{
    assert_int_equal(scope_text_distance("kitten", "sitting"), 3);
    assert_int_equal(scope_text_distance("Leave", "leave"), 0);
    assert_int_equal(scope_text_distance("", "port"), 4);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_way_of_saving_a_file_reads_alike),
        cmocka_unit_test(surrogate_pairs_join_and_stray_bytes_are_marked),
        cmocka_unit_test(nothing_that_steers_a_terminal_is_printed),
        cmocka_unit_test(distance_counts_edits_and_ignores_case),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
