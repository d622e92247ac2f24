#include "tests/unit/membership/rig.h"

RIG_TEST(queries_come_at_the_intervals_of_the_rfc)
{
    rig_start(r);
    assert_int_equal(rig_take_queries(r), 1);
    rig_wait(r, 31249 * MS);
    assert_int_equal(rig_take_queries(r), 0);
    rig_wait(r, MS);
    scope_membership_message query;
    assert_true(rig_take_query(r, &query));
    assert_int_equal(query.response_time, 10 * SECONDS);
    assert_int_equal(query.robustness, 2);
    assert_int_equal(query.query_interval, 125 * SECONDS);
    rig_wait(r, 10 * 125 * SECONDS);
    assert_int_equal(rig_take_queries(r), 10);
}

RIG_TEST(the_lower_address_queries_until_it_falls_silent)
{
    rig_start(r);
    rig_general_query(r, rig_host(r, RIG_ROUTER + 1));
    rig_general_query(r, scope_address_any(r->family));
    scope_address ours = rig_host(r, RIG_ROUTER);
    scope_members_status status = rig_status(r);
    assert_true(scope_address_equal(&status.querier, &ours));

    rig_take_queries(r);
    rig_general_query(r, rig_host(r, 1));
    rig_wait(r, 255 * SECONDS - 1);
    assert_int_equal(rig_take_queries(r), 0);
    rig_wait(r, 1);
    assert_int_equal(rig_take_queries(r), 1);
}

RIG_TEST(a_passive_router_never_queries_and_follows_the_other_poll)
{
    r->settings.passive = true;
    r->settings.leave = SCOPE_LEAVE_STANDARD;
    rig_start(r);
    rig_older(r, 10, SCOPE_MEMBERSHIP_REPORT, 1);
    rig_older(r, 10, SCOPE_MEMBERSHIP_LEAVE, 1);
    rig_wait(r, 5 * SECONDS);
    assert_int_equal(rig_flowing(r, 1), RIG_ALL);

    scope_address querier = rig_host(r, 200);
    scope_membership_message poll = {.version = 3, .group = rig_group(r, 1), .response_time = SECONDS};
    poll.keep_timers = true;
    rig_send(r, &querier, poll);
    rig_wait(r, 5 * SECONDS);
    assert_int_equal(rig_flowing(r, 1), RIG_ALL);
    poll.keep_timers = false;
    rig_send(r, &querier, poll);
    rig_wait(r, 2 * SECONDS);
    assert_int_equal(rig_flowing(r, 1), 0);
    rig_wait(r, SCOPE_HOUR);
    assert_int_equal(rig_take_queries(r), 0);
}

RIG_TEST(a_silent_member_lasts_260_seconds)
{
    rig_start(r);
    rig_report(r, 10, SCOPE_RECORD_ALLOW, 1, 0x01);
    rig_wait(r, 260 * SECONDS - 1);
    assert_int_equal(rig_flowing(r, 1), 0x01);
    rig_wait(r, 1);
    assert_int_equal(rig_flowing(r, 1), 0);
    assert_int_equal(rig_status(r).groups, 0);
}

/* RFC 3376, section 6.4, from INCLUDE {0, 1} and from EXCLUDE ({0, 1}, {2, 3}), for a record that lists {1, 2, 4}. */
RIG_TEST(each_record_does_what_the_tables_of_the_rfc_say)
{
    static const struct {
        bool from_exclude;
        scope_record_type type;
        uint8_t at_once, after_poll;
    } rows[] = {
        {false, SCOPE_RECORD_IS_INCLUDE, 0x17, 0x17}, {false, SCOPE_RECORD_ALLOW, 0x17, 0x17},
        {false, SCOPE_RECORD_IS_EXCLUDE, 0xeb, 0xeb}, {false, SCOPE_RECORD_TO_EXCLUDE, 0xeb, 0xe9},
        {false, SCOPE_RECORD_BLOCK, 0x03, 0x01},      {false, SCOPE_RECORD_TO_INCLUDE, 0x17, 0x16},
        {true, SCOPE_RECORD_IS_INCLUDE, 0xf7, 0xf7},  {true, SCOPE_RECORD_ALLOW, 0xf7, 0xf7},
        {true, SCOPE_RECORD_IS_EXCLUDE, 0xfb, 0xfb},  {true, SCOPE_RECORD_TO_EXCLUDE, 0xfb, 0xe9},
        {true, SCOPE_RECORD_BLOCK, 0xf3, 0xe1},       {true, SCOPE_RECORD_TO_INCLUDE, 0xf7, 0x16},
    };
    r->settings.leave = SCOPE_LEAVE_STANDARD;
    for (size_t i = 0; i < SCOPE_COUNT_OF(rows); i++) {
        rig_start(r);
        rig_report(r, 10, SCOPE_RECORD_ALLOW, 1, 0x03);
        if (rows[i].from_exclude)
            rig_report(r, 11, SCOPE_RECORD_IS_EXCLUDE, 1, 0x0c);
        rig_report(r, 12, rows[i].type, 1, 0x16);
        rig_wait(r, 2 * SECONDS - 1);
        assert_int_equal(rig_flowing(r, 1), rows[i].at_once);
        rig_wait(r, 1);
        assert_int_equal(rig_flowing(r, 1), rows[i].after_poll);
    }
}

RIG_TEST(a_named_source_stays_named_beside_a_join_without_one)
{
    rig_start(r);
    rig_report(r, 10, SCOPE_RECORD_ALLOW, 1, 0x01);
    rig_report(r, 11, SCOPE_RECORD_IS_EXCLUDE, 1, 0);
    rig_older(r, 12, SCOPE_MEMBERSHIP_REPORT, 1);
    rig_older(r, 12, SCOPE_MEMBERSHIP_LEAVE, 1);
    rig_wait(r, 10 * SECONDS);
    assert_int_equal(r->published[1].named, 0x01);
}

RIG_TEST(tracking_stops_with_the_last_host_and_still_polls)
{
    rig_start(r);
    rig_report(r, 10, SCOPE_RECORD_ALLOW, 1, 0x01);
    rig_report(r, 11, SCOPE_RECORD_ALLOW, 1, 0x01);
    assert_int_equal(rig_audience(r, 0, 1, NULL), SCOPE_AUDIENCE_MANY);
    rig_take_queries(r);
    rig_report(r, 10, SCOPE_RECORD_BLOCK, 1, 0x01);
    scope_address only;
    scope_address expected = rig_host(r, 11);
    assert_int_equal(rig_audience(r, 0, 1, &only), SCOPE_AUDIENCE_ONE);
    assert_true(scope_address_equal(&only, &expected));
    rig_report(r, 11, SCOPE_RECORD_BLOCK, 1, 0x01);
    assert_int_equal(rig_flowing(r, 1), 0);
    assert_int_equal(rig_audience(r, 0, 1, NULL), SCOPE_AUDIENCE_NONE);

    scope_membership_message query;
    assert_true(rig_take_query(r, &query));
    assert_true(query.sources.count == 1 && !query.keep_timers);
    rig_report(r, 12, SCOPE_RECORD_IS_INCLUDE, 1, 0x01);
    assert_int_equal(rig_flowing(r, 1), 0x01);
    rig_wait(r, 5 * SECONDS);
    assert_true(rig_take_query(r, &query));
    assert_true(query.keep_timers);
    assert_int_equal(rig_take_queries(r), 0);
    assert_int_equal(rig_flowing(r, 1), 0x01);
}

RIG_TEST(tracking_waits_for_the_poll_where_hosts_may_hide)
{
    rig_start(r);
    rig_older(r, 10, SCOPE_MEMBERSHIP_REPORT, 1);
    scope_address switch_address = scope_address_any(r->family);
    scope_address group = rig_group(r, 2);
    rig_report_from(r, &switch_address, SCOPE_RECORD_TO_EXCLUDE, &group, 0);
    for (unsigned i = 1; i <= 2; i++) {
        assert_int_equal(rig_audience(r, 0, i, NULL), SCOPE_AUDIENCE_MANY);
        rig_report(r, 11, SCOPE_RECORD_TO_EXCLUDE, i, 0x01);
        rig_report(r, 11, SCOPE_RECORD_TO_INCLUDE, i, 0);
        rig_wait(r, 2 * SECONDS - 1);
        assert_int_equal(rig_flowing(r, i), RIG_ALL);
        rig_wait(r, 1);
        assert_int_equal(rig_flowing(r, i), 0);
    }
}

RIG_TEST(a_version_1_host_makes_leaves_count_for_nothing)
{
    if (r->family == SCOPE_IPV6)
        return;
    r->settings.leave = SCOPE_LEAVE_PREDICT;
    rig_start(r);
    scope_address host = rig_host(r, 10);
    rig_send(r, &host, (scope_membership_message){SCOPE_MEMBERSHIP_REPORT, .version = 1, .group = rig_group(r, 1)});
    rig_older(r, 11, SCOPE_MEMBERSHIP_LEAVE, 1);
    rig_report(r, 12, SCOPE_RECORD_TO_INCLUDE, 1, 0);
    rig_wait(r, 200 * SECONDS);
    assert_int_equal(rig_flowing(r, 1), RIG_ALL);
}

RIG_TEST(link_local_groups_and_sourceless_joins_of_channels_are_ignored)
{
    rig_start(r);
    bool ipv4 = r->family == SCOPE_IPV4;
    scope_address host = rig_host(r, 10);
    scope_address local = test_address(ipv4 ? "224.0.0.251" : "ff02::fb");
    scope_address channel = test_address(ipv4 ? "232.1.0.1" : "ff3e::8000:1");
    rig_report_from(r, &host, SCOPE_RECORD_TO_EXCLUDE, &local, 0);
    rig_report_from(r, &host, SCOPE_RECORD_TO_EXCLUDE, &channel, 0);
    rig_send(r, &host, (scope_membership_message){.kind = SCOPE_MEMBERSHIP_REPORT, .version = 2, .group = channel});
    assert_int_equal(rig_status(r).groups, 0);
    assert_int_equal(rig_status(r).counters.ignored, 2);
    rig_report_from(r, &host, SCOPE_RECORD_ALLOW, &channel, 0x01);
    assert_int_equal(rig_flowing(r, 1), 0x01);
}

RIG_TEST(past_a_limit_newcomers_are_refused_once_aloud_and_members_stay)
{
    r->settings.max_groups = 3;
    r->settings.max_sources = 2;
    rig_start(r);
    for (unsigned group = 1; group <= 6; group++)
        rig_report(r, 10, SCOPE_RECORD_ALLOW, group, 0x01);
    assert_int_equal(r->limits_told, 1);
    rig_report(r, 11, SCOPE_RECORD_ALLOW, 1, 0x0e);
    assert_int_equal(r->limits_told, 2);
    assert_int_equal(rig_status(r).counters.refused, 5);
    assert_int_equal(rig_flowing(r, 1), 0x03);
    assert_int_equal(rig_flowing(r, 3), 0x01);
    assert_int_equal(rig_flowing(r, 4), 0);
}

enum { HOSTS = 4 };

/* The hosts of RFC 3376, section 5, who answer at once. */
static void answer_queries(rig *r, const uint8_t *wanted)
{
    for (scope_membership_message query; rig_take_query(r, &query);) {
        scope_filter named = scope_record_filter(&(scope_record){.sources = query.sources});
        uint8_t asked = rig_filter_set(r, &named);
        scope_filter_clear(&named);
        for (unsigned host = 0; host < HOSTS; host++) {
            if (!asked && wanted[host] & 0x80)
                rig_report(r, 10 + host, SCOPE_RECORD_IS_EXCLUDE, 1, (uint8_t)~wanted[host]);
            else if (wanted[host] & (asked ? asked : RIG_ALL))
                rig_report(r, 10 + host, SCOPE_RECORD_IS_INCLUDE, 1, wanted[host] & (asked ? asked : RIG_ALL));
        }
    }
}

static void announce_change(rig *r, unsigned host, uint8_t before, uint8_t after)
{
    if ((before ^ after) & 0x80) {
        bool exclude = after & 0x80;
        rig_report(r, host, exclude ? SCOPE_RECORD_TO_EXCLUDE : SCOPE_RECORD_TO_INCLUDE, 1,
                   exclude ? (uint8_t)~after : after);
        return;
    }
    if (after & ~before)
        rig_report(r, host, SCOPE_RECORD_ALLOW, 1, after & ~before);
    if (before & ~after)
        rig_report(r, host, SCOPE_RECORD_BLOCK, 1, before & ~after);
}

static void assert_audiences(const rig *r, const uint8_t *wanted)
{
    for (unsigned source = 0; source < 8; source++) {
        unsigned count = 0;
        for (unsigned host = 0; host < HOSTS; host++)
            count += wanted[host] >> source & 1U;
        assert_int_equal(rig_audience(r, source, 1, NULL), SCOPE_MIN(count, 2));
    }
}

static void run_random_hosts(rig *r)
{
    rig_start(r);
    uint8_t wanted[HOSTS] = {0};
    for (int step = 0; step < 1500; step++) {
        unsigned host = (unsigned)scope_random_below(&r->sim.random, HOSTS);
        uint8_t after = scope_random_below(&r->sim.random, 3) == 0 ? 0 : (uint8_t)scope_random_u64(&r->sim.random);
        announce_change(r, 10 + host, wanted[host], after);
        wanted[host] = after;
        uint8_t all = wanted[0] | wanted[1] | wanted[2] | wanted[3];
        assert_int_equal(all & ~rig_flowing(r, 1), 0);
        assert_audiences(r, wanted);
        if (r->settings.leave == SCOPE_LEAVE_TRACK && !(all & 0x80))
            assert_int_equal(rig_flowing(r, 1), all);

        /* Now and then, long enough for what nobody wants to run out. */
        uint64_t seconds = step % 100 == 99 ? 700 : scope_random_below(&r->sim.random, 4);
        for (uint64_t i = 0; i < seconds; i++) {
            answer_queries(r, wanted);
            rig_wait(r, SECONDS);
            assert_int_equal(all & ~rig_flowing(r, 1), 0);
        }
        if (seconds == 700)
            assert_int_equal(rig_flowing(r, 1), all);
    }
}

RIG_TEST(random_hosts_get_what_they_want_and_are_counted_exactly)
{
    run_random_hosts(r);
    r->settings.leave = SCOPE_LEAVE_STANDARD;
    run_random_hosts(r);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(queries_come_at_the_intervals_of_the_rfc),
        cmocka_unit_test(the_lower_address_queries_until_it_falls_silent),
        cmocka_unit_test(a_passive_router_never_queries_and_follows_the_other_poll),
        cmocka_unit_test(a_silent_member_lasts_260_seconds),
        cmocka_unit_test(each_record_does_what_the_tables_of_the_rfc_say),
        cmocka_unit_test(a_named_source_stays_named_beside_a_join_without_one),
        cmocka_unit_test(tracking_stops_with_the_last_host_and_still_polls),
        cmocka_unit_test(tracking_waits_for_the_poll_where_hosts_may_hide),
        cmocka_unit_test(a_version_1_host_makes_leaves_count_for_nothing),
        cmocka_unit_test(link_local_groups_and_sourceless_joins_of_channels_are_ignored),
        cmocka_unit_test(past_a_limit_newcomers_are_refused_once_aloud_and_members_stay),
        cmocka_unit_test(random_hosts_get_what_they_want_and_are_counted_exactly),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
