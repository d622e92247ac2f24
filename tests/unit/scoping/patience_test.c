#include "tests/unit/scoping/audience.h"
#include "tests/unit/support/test.h"

enum { TRIALS = 400 };

/* One trial in a hundred may hear nothing at all in its first 2.5 s, or lose all tries of a later step. */
static void assert_joins_get_through(scope_duration one_way)
{
    uint64_t seed = test_seed();
    unsigned failures = 0;
    for (unsigned trial = 0; trial < TRIALS; trial++) {
        audience *world = audience_new(seed * TRIALS + trial, 2);
        world->medium.delay = one_way;
        world->medium.loss = 0.1;
        audience_start_source(world);
        const audience_seat *seat = audience_join(world, 1, "abc", 5, 5);
        audience_run(world, 30 * SCOPE_SECOND);
        failures += !seat->member;
        audience_free(world);
    }
    print_message("%u of %d joins failed\n", failures, TRIALS);
    assert_in_range(failures, 0, TRIALS / 100);
}

TEST(joins_get_through_a_slow_and_lossy_path)
{
    assert_joins_get_through(150 * SCOPE_MILLISECOND);
    assert_joins_get_through(300 * SCOPE_MILLISECOND);
}

TEST(a_source_that_falls_silent_is_given_up_in_the_end)
{
    audience *world = audience_new(test_seed(), 2);
    world->medium.delay = 100 * SCOPE_MILLISECOND;
    audience_start_source(world);
    const audience_seat *seat = audience_join(world, 1, "abc", 5, 5);
    audience_run(world, 250 * SCOPE_MILLISECOND);
    audience_stop_source(world);
    audience_run(world, 7 * SCOPE_SECOND);
    assert_false(scope_receiver_is_finished(seat->receiver));
    audience_run(world, SCOPE_SECOND);
    assert_int_equal(seat->last.reason, SCOPE_REASON_NO_ANSWER);
    audience_free(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(joins_get_through_a_slow_and_lossy_path),
        cmocka_unit_test(a_source_that_falls_silent_is_given_up_in_the_end),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
