#include "libscope/crypto/replay.h"
#include "tests/unit/support/test.h"

static bool take(scope_replay_window *window, uint64_t counter)
{
    bool fresh = scope_replay_is_fresh(window, counter);
    if (fresh)
        scope_replay_record(window, counter);
    return fresh;
}

TEST(a_second_of_video_may_arrive_backwards)
{
    enum { PACKETS = 40000000 / 8 / 1316 };
    scope_replay_window window = {0};
    for (uint64_t second = 1; second <= 3; second++)
        for (uint64_t back = 1; back <= PACKETS; back++)
            assert_true(take(&window, second * PACKETS - back));
}

TEST(the_window_agrees_with_a_list_of_all_that_was_seen)
{
    enum { COUNTERS = 1 << 21 };
    static bool seen[COUNTERS];
    scope_random random = test_random();
    scope_replay_window window = {0};
    for (uint64_t highest = 0; highest < COUNTERS - 3 * SCOPE_REPLAY_WIDTH;) {
        uint64_t reach = scope_random_below(&random, 500) ? 20 : 3 * SCOPE_REPLAY_WIDTH;
        uint64_t counter = highest + scope_random_below(&random, reach);
        if (scope_random_below(&random, 4))
            counter = highest - scope_random_below(&random, SCOPE_MIN(highest, SCOPE_REPLAY_WIDTH + 200U));
        bool fresh = !seen[counter] && counter + SCOPE_REPLAY_WIDTH > highest;
        assert_int_equal(take(&window, counter), fresh);
        seen[counter] = true;
        highest = SCOPE_MAX(highest, counter);
    }
    assert_true(take(&window, UINT64_MAX));
    assert_false(take(&window, UINT64_MAX));
    assert_true(take(&window, UINT64_MAX - 1));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_second_of_video_may_arrive_backwards),
        cmocka_unit_test(the_window_agrees_with_a_list_of_all_that_was_seen),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
