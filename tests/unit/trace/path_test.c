#include "libscope/trace/path.h"
#include "tests/unit/support/test.h"

static scope_result append(scope_path *path, const char *address, uint32_t tunnel)
{
    scope_address parsed = test_address(address);
    return scope_path_append(path, &parsed, tunnel);
}

static void append_silent(scope_path *path)
{
    scope_address receiver = test_address("10.0.9.9");
    assert_int_equal(scope_path_append_silent(path, &receiver), SCOPE_OK);
}

static bool reads(scope_bytes bytes)
{
    scope_path path;
    scope_reader reader = scope_reader_over(bytes);
    scope_read_path(&reader, &path);
    return scope_reader_done(&reader);
}

static scope_path mixed_path(void)
{
    scope_path path = {0};
    append_silent(&path);
    append_silent(&path);
    assert_int_equal(append(&path, "10.0.3.1", 0), SCOPE_OK);
    assert_int_equal(append(&path, "10.0.3.1", 7), SCOPE_OK);
    append_silent(&path);
    return path;
}

TEST(a_silent_hop_is_named_after_what_lies_below_it)
{
    const char *names[] = {"?2-above-10.0.3.1", "?1-above-10.0.3.1", "10.0.3.1", "10.0.3.1#7", "?1-above-10.0.9.9"};
    scope_path path = mixed_path();
    assert_int_equal(path.length, SCOPE_COUNT_OF(names));
    for (unsigned i = 0; i < path.length; i++)
        assert_string_equal(scope_link_text(&path.links[i]).text, names[i]);
    assert_int_equal(scope_path_silent_hops(&path), 3);
}

TEST(a_loop_a_group_and_a_sixty_fifth_link_are_refused)
{
    scope_path path = {0};
    for (uint32_t tunnel = 0; tunnel < SCOPE_PATH_MAX_LINKS; tunnel++)
        assert_int_equal(append(&path, "10.0.0.1", tunnel), SCOPE_OK);
    assert_int_equal(append(&path, "10.0.0.1", 5), SCOPE_EXISTS);
    assert_int_equal(append(&path, "232.0.0.1", 0), SCOPE_INVALID);
    assert_int_equal(append(&path, "10.0.0.2", 0), SCOPE_TOO_LARGE);
    assert_int_equal(path.length, SCOPE_PATH_MAX_LINKS);
}

TEST(a_path_survives_the_wire)
{
    scope_path path = mixed_path();
    uint8_t buffer[SCOPE_PATH_MAX_BYTES];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_write_path(&writer, &path);
    scope_bytes expected = BYTES(5, 2, 2, 0, 4, 10, 0, 3, 1, 1, 4, 10, 0, 3, 1, 0, 0, 0, 7, 3, 4, 10, 0, 9, 9);
    assert_int_equal(writer.size, expected.size);
    assert_memory_equal(buffer, expected.data, expected.size);

    scope_path read;
    scope_reader reader = scope_reader_over(expected);
    scope_read_path(&reader, &read);
    assert_true(scope_reader_done(&reader) && scope_path_equal(&path, &read));
}

TEST(the_wire_form_refuses_what_a_path_may_not_be)
{
    assert_true(reads(BYTES(0)));
    assert_false(reads(BYTES(2, 0, 4, 10, 0, 0, 1, 0, 4, 10, 0, 0, 1)));
    assert_false(reads(BYTES(1, 2)));
    assert_false(reads(BYTES(1, 1, 4, 10, 0, 0, 1, 0, 0, 0, 0)));
    assert_false(reads(BYTES(3, 2, 0, 4, 10, 0, 0, 1, 3, 4, 10, 0, 0, 1)));
    assert_false(reads(BYTES(2, 0, 4, 10, 0, 0, 1)));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_silent_hop_is_named_after_what_lies_below_it),
        cmocka_unit_test(a_loop_a_group_and_a_sixty_fifth_link_are_refused),
        cmocka_unit_test(a_path_survives_the_wire),
        cmocka_unit_test(the_wire_form_refuses_what_a_path_may_not_be),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
