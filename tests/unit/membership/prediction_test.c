#include "tests/unit/membership/rig.h"

#define D (100 * MS)
#define T SECONDS

static void start_predicting(rig *r)
{
    r->settings.leave = SCOPE_LEAVE_PREDICT;
    rig_start(r);
    rig_take_queries(r);
}

/* A lone host joins and leaves. Returns whether the stream stopped at once. */
static bool visit(rig *r, unsigned group)
{
    rig_older(r, 10, SCOPE_MEMBERSHIP_REPORT, group);
    rig_older(r, 10, SCOPE_MEMBERSHIP_LEAVE, group);
    bool at_once = rig_flowing(r, group) == 0;
    rig_wait(r, 3 * T);
    assert_int_equal(rig_flowing(r, group), 0);
    return at_once;
}

RIG_TEST(the_first_leave_stops_the_stream_and_the_poll_waits_d)
{
    start_predicting(r);
    rig_older(r, 10, SCOPE_MEMBERSHIP_REPORT, 1);
    rig_older(r, 10, SCOPE_MEMBERSHIP_LEAVE, 1);
    assert_int_equal(rig_flowing(r, 1), 0);
    rig_wait(r, D - 1);
    assert_int_equal(rig_take_queries(r), 0);
    rig_wait(r, 1);
    assert_int_equal(rig_take_queries(r), 1);
    rig_wait(r, T);
    assert_int_equal(rig_take_queries(r), 1);
    rig_older(r, 11, SCOPE_MEMBERSHIP_REPORT, 1);
    assert_int_equal(rig_flowing(r, 1), RIG_ALL);
    assert_int_equal(rig_status(r).counters.wrong_predictions, 1);
}

RIG_TEST(an_answered_poll_is_remembered_for_two_more_even_with_no_members)
{
    start_predicting(r);
    rig_older(r, 10, SCOPE_MEMBERSHIP_REPORT, 1);
    rig_older(r, 10, SCOPE_MEMBERSHIP_LEAVE, 1);
    rig_older(r, 11, SCOPE_MEMBERSHIP_REPORT, 1);
    rig_wait(r, SCOPE_HOUR);
    assert_int_equal(rig_status(r).groups, 0);
    assert_true(visit(r, 2));
    assert_false(visit(r, 1));
    assert_false(visit(r, 1));
    assert_true(visit(r, 1));
}

RIG_TEST(a_tracked_host_is_never_guessed_away)
{
    start_predicting(r);
    rig_report(r, 11, SCOPE_RECORD_TO_EXCLUDE, 1, 0);
    rig_older(r, 10, SCOPE_MEMBERSHIP_REPORT, 1);
    rig_older(r, 10, SCOPE_MEMBERSHIP_LEAVE, 1);
    assert_int_equal(rig_flowing(r, 1), RIG_ALL);
}

/* One true member answers each query at the last moment, while false leaves come every `gap`. After each `stay` it
 * leaves, and the false leaves of a visitor then clear the history. Returns the share of its time spent blocked. */
static double blocked_share(rig *r, scope_duration gap, scope_duration stay)
{
    const scope_duration tick = 10 * MS;
    scope_duration blocked = 0;
    for (int round = 0; round < 5; round++) {
        scope_time answer_at = r->sim.now;
        scope_duration outage = 0;
        for (scope_duration elapsed = 0; elapsed < stay; elapsed += tick) {
            if (rig_take_queries(r) > 0)
                answer_at = scope_time_earliest(answer_at, r->sim.now + T);
            if (r->sim.now >= answer_at) {
                rig_older(r, 10, SCOPE_MEMBERSHIP_REPORT, 1);
                answer_at = SCOPE_NEVER;
            }
            if (elapsed % gap == 0)
                rig_older(r, 66, SCOPE_MEMBERSHIP_LEAVE, 1);
            outage = rig_flowing(r, 1) ? 0 : outage + tick;
            blocked += outage > 0 ? tick : 0;
            assert_true(outage <= rig_status(r).poll_delay + T);
            rig_wait(r, tick);
        }
        rig_wait(r, 300 * SECONDS);
        while (!visit(r, 1))
            continue;
        rig_take_queries(r);
    }
    return (double)blocked / (double)(5 * stay);
}

/* The paper's bound, 2 / (h (R + 1)), is for a member who stays h (T R + D), which is 9 s when D is T. */
RIG_TEST(false_leaves_block_a_member_for_less_than_22_percent_of_its_stay)
{
    start_predicting(r);
    static const scope_duration gaps[] = {10 * MS, 500 * MS, 2200 * MS};
    for (size_t i = 0; i < SCOPE_COUNT_OF(gaps); i++) {
        double share = blocked_share(r, gaps[i], 9 * SECONDS);
        assert_true(share > 0 && share <= 0.22);
        assert_true(blocked_share(r, gaps[i], 90 * SECONDS) <= 0.022);
    }
}

/* Two hosts leave `lag` apart, and the second answers the poll if it comes first. Returns whether it did. */
static bool leave_together(rig *r, unsigned group, scope_duration lag)
{
    rig_older(r, 10, SCOPE_MEMBERSHIP_REPORT, group);
    rig_take_queries(r);
    rig_older(r, 10, SCOPE_MEMBERSHIP_LEAVE, group);
    rig_wait(r, lag);
    scope_membership_message query;
    bool answered = rig_take_query(r, &query) && !scope_address_is_unspecified(&query.group);
    if (answered) {
        rig_older(r, 11, SCOPE_MEMBERSHIP_REPORT, group);
        rig_older(r, 11, SCOPE_MEMBERSHIP_LEAVE, group);
    }
    rig_wait(r, 5 * T);
    return answered;
}

RIG_TEST(d_grows_past_the_lag_of_false_reports_up_to_t_and_shrinks_again)
{
    start_predicting(r);
    assert_true(leave_together(r, 1, 400 * MS));
    assert_false(leave_together(r, 2, 400 * MS));
    assert_true(leave_together(r, 3, 990 * MS));
    assert_int_equal(rig_status(r).poll_delay, T);
    for (int i = 0; i < 100; i++)
        visit(r, 4);
    assert_in_range(rig_status(r).poll_delay, D, D + 5 * MS);
}

RIG_TEST(a_fixed_d_stays)
{
    r->settings.adapt_delay = false;
    start_predicting(r);
    assert_true(leave_together(r, 1, 400 * MS));
    assert_true(leave_together(r, 2, 400 * MS));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_first_leave_stops_the_stream_and_the_poll_waits_d),
        cmocka_unit_test(an_answered_poll_is_remembered_for_two_more_even_with_no_members),
        cmocka_unit_test(a_tracked_host_is_never_guessed_away),
        cmocka_unit_test(false_leaves_block_a_member_for_less_than_22_percent_of_its_stay),
        cmocka_unit_test(d_grows_past_the_lag_of_false_reports_up_to_t_and_shrinks_again),
        cmocka_unit_test(a_fixed_d_stays),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
