#include "tests/unit/scoping/audience.h"
#include "tests/unit/support/test.h"

#include <string.h>

#define ANY SCOPE_UNLIMITED
/* A dozen round trips. */
#define MOMENT (30 * SCOPE_MILLISECOND)

static audience *world;

static int open_world(__attribute__((unused)) void **state)
{
    world = audience_new(test_seed(), 32);
    audience_start_source(world);
    return 0;
}

static int open_world_with_full_views(void **state)
{
    open_world(state);
    world->receiver_settings.full_view = true;
    return 0;
}

static int close_world(__attribute__((unused)) void **state)
{
    audience_free(world);
    return 0;
}

static audience_seat *join(unsigned host, const char *path, uint32_t j, uint32_t l)
{
    audience_seat *seat = audience_join(world, host, path, j, l);
    audience_run(world, MOMENT);
    return seat;
}

static void leave(audience_seat *seat)
{
    audience_leave(seat);
    audience_run(world, MOMENT);
}

static void restart_source(void)
{
    audience_stop_source(world);
    audience_start_source(world);
}

#define assert_last(seat, event, cost) \
    do { \
        assert_int_equal((seat)->last.kind, SCOPE_JOIN_##event); \
        assert_int_equal((seat)->last.mhc.low, (cost)); \
    } while (0)

#define assert_ended(seat, event, why) \
    do { \
        assert_int_equal((seat)->last.kind, SCOPE_JOIN_##event); \
        assert_int_equal((seat)->last.reason, SCOPE_REASON_##why); \
    } while (0)

#define assert_on_tree(hosts) assert_int_equal(audience_tree(world)->receivers.count, (hosts))

/* Clay and Ammar, section 2. */
TEST(the_papers_example)
{
    audience_seat *h4 = join(4, "Aklm", 5, 7);
    assert_last(h4, JOINED, 4);
    audience_seat *h1 = join(1, "ABcd", 2, 2);
    assert_last(h1, REFUSED, 3);
    audience_seat *h2 = join(2, "ABefg", 4, 4);
    assert_last(h2, JOINED, 4);
    assert_last(h4, MHC, 3);
    h1 = join(1, "ABcd", 2, 2);
    assert_last(h1, JOINED, 2);
    assert_last(h2, MHC, 3);
    audience_seat *h3 = join(3, "Aij", 7, 7);
    assert_last(h3, JOINED, 2);
    leave(h4);
    leave(h3);
    assert_last(h1, JOINED, 2);
    assert_last(h2, MHC, 3);
    leave(h2);
    assert_last(h1, FORCED_LEAVE, 4);
    assert_on_tree(0);
    assert_int_equal(scope_source_join_count(world->source), 0);
    assert_int_equal(world->observed[SCOPE_SOURCE_JOINED], 4);
    assert_int_equal(world->observed[SCOPE_SOURCE_REFUSED], 1);
    assert_int_equal(world->observed[SCOPE_SOURCE_LEFT], 3);
    assert_int_equal(world->observed[SCOPE_SOURCE_FORCED_OUT], 1);
}

TEST(two_joiners_at_once_are_taken_in_turn)
{
    audience_seat *first = audience_join(world, 8, "abc", 3, 3);
    audience_seat *second = audience_join(world, 16, "abd", 3, 3);
    audience_run(world, MOMENT);
    assert_int_equal(first->counts[SCOPE_JOIN_MHC] + second->counts[SCOPE_JOIN_MHC], 1);
    assert_int_equal(first->last.mhc.low, 1);
    assert_int_equal(second->last.mhc.low, 1);
}

TEST(a_host_is_counted_once_and_each_join_has_its_own_limit)
{
    audience_seat *neighbour = join(1, "abd", ANY, ANY);
    audience_seat *strict = join(2, "abc", 1, 1);
    audience_seat *lenient = audience_join(world, 3, "abc", 1, 5);
    lenient->host = 2;
    audience_run(world, MOMENT);
    assert_last(lenient, JOINED, 1);
    assert_on_tree(2);
    leave(neighbour);
    assert_last(strict, FORCED_LEAVE, 3);
    assert_last(lenient, MHC, 3);
    assert_on_tree(1);
    leave(lenient);
    assert_on_tree(0);
}

TEST(links_may_have_costs_which_a_reload_changes)
{
    world->dear_link = 'b';
    audience_seat *seat = join(1, "abc", 11, 12);
    assert_last(seat, REFUSED, 12);
    seat = join(1, "abc", 12, 12);
    assert_last(seat, JOINED, 12);
    world->dear_link = 0;
    scope_source_reconfigure(world->source, &world->settings, world->sim.now);
    audience_run(world, MOMENT);
    assert_last(seat, MHC, 3);
}

TEST(a_crashed_member_expires_and_a_live_one_does_not)
{
    audience_seat *crashed = join(1, "abc", ANY, ANY);
    audience_seat *dependent = join(2, "abd", 1, 1);
    audience_run(world, 10 * SCOPE_MINUTE);
    assert_on_tree(2);
    audience_crash(crashed);
    audience_run(world, world->settings.lifetime + SCOPE_SECOND);
    assert_last(dependent, FORCED_LEAVE, 3);
    assert_int_equal(scope_source_count(world->source)->expired, 1);
}

TEST(forced_leaves_stay_prompt_when_a_third_of_the_datagrams_are_lost)
{
    unsigned late = 0;
    for (unsigned round = 0; round < 1000; round++) {
        audience_seat *neighbour = join(1, "abc", ANY, ANY);
        audience_seat *dependent = join(2, "abd", 1, 1);
        assert_true(dependent->member);
        world->medium.loss = 1.0 / 3;
        audience_leave(neighbour);
        audience_run(world, 2 * SCOPE_SECOND);
        late += dependent->member;
        world->medium.loss = 0;
        audience_run(world, 2 * world->settings.lifetime);
        assert_on_tree(0);
    }
    assert_in_range(late, 0, 5);
}

TEST(a_waiter_costs_nothing_and_joins_the_moment_that_it_fits)
{
    world->receiver_settings.wait = true;
    audience_seat *near = join(1, "abcd", 2, 2);
    audience_seat *far = join(2, "abcef", 2, 2);
    assert_last(near, WAITING, 4);
    assert_on_tree(0);
    audience_run(world, SCOPE_MINUTE);
    assert_int_equal(near->counts[SCOPE_JOIN_WAITING], 1);
    join(3, "ax", ANY, ANY);
    assert_on_tree(1);
    join(4, "aby", ANY, ANY);
    audience_run(world, MOMENT);
    assert_true(near->member && far->member);
    assert_int_equal(scope_source_find_channel(world->source, &world->channel)->waiting, 0);
}

TEST(without_an_answer_or_a_trace_the_cost_is_unknown)
{
    audience_seat *untraced = audience_join(world, 1, "", 5, 5);
    untraced->cannot_trace = true;
    audience_run(world, MOMENT);
    assert_ended(untraced, COST_UNKNOWN, NO_TRACE);
    audience_stop_source(world);
    audience_seat *scoped = audience_join(world, 2, "abc", 5, 5);
    audience_seat *plain = audience_join(world, 3, "abc", ANY, ANY);
    audience_run(world, 2900 * SCOPE_MILLISECOND);
    assert_ended(scoped, COST_UNKNOWN, NO_ANSWER);
    assert_true(scope_receiver_is_finished(scoped->receiver));
    assert_ended(plain, COST_UNKNOWN, NO_ANSWER);
    audience_start_source(world);
    audience_run(world, 5 * SCOPE_SECOND);
    assert_last(plain, JOINED, 3);
}

TEST(a_silent_hop_is_waited_for_only_if_it_could_change_the_decision)
{
    join(1, "abc", ANY, ANY);
    audience_seat *sure = audience_join(world, 2, "a?d", 2, 2);
    audience_seat *answered = audience_join(world, 3, "a?e", 1, 1);
    audience_seat *unanswered = audience_join(world, 4, "a?f", 1, 1);
    sure->still_probing = answered->still_probing = unanswered->still_probing = true;
    audience_run(world, SCOPE_SECOND);
    assert_last(sure, JOINED, 1);
    assert_int_equal(sure->last.mhc.high, 2);
    assert_on_tree(2);
    leave(sure);
    scope_path heard = audience_path("axe");
    scope_receiver_set_path(answered->receiver, &heard, true, world->sim.now);
    audience_run(world, 2 * SCOPE_SECOND);
    assert_last(answered, REFUSED, 2);
    assert_last(unanswered, JOINED, 1);
}

TEST(members_outlast_a_silent_source_and_its_restart)
{
    audience_seat *first = join(1, "abc", 3, 3);
    audience_seat *strict[] = {join(2, "abd", 1, 1), join(3, "abe", 1, 1), join(4, "abe", 0, 0)};
    audience_stop_source(world);
    audience_run(world, 5 * SCOPE_MINUTE);
    audience_start_source(world);
    audience_run(world, SCOPE_MINUTE);
    assert_on_tree(4);
    restart_source();
    audience_run(world, SCOPE_MINUTE);
    for (size_t i = 0; i < SCOPE_COUNT_OF(strict); i++)
        assert_true(strict[i]->member);
    leave(first);
    leave(strict[1]);
    assert_last(strict[2], FORCED_LEAVE, 1);
    assert_last(strict[0], FORCED_LEAVE, 3);
}

TEST(a_restored_host_counts_until_it_has_had_time_to_return)
{
    scope_path path = audience_path("abc");
    scope_source_member gone = {&world->channel, .id = audience_host_id(9), .thresholds = {ANY, ANY}};
    assert_int_equal(scope_source_restore(world->source, &gone, &path, world->sim.now), SCOPE_OK);
    audience_seat *seat = join(1, "abd", 1, 1);
    assert_last(seat, JOINED, 1);
    audience_run(world, world->settings.refresh_interval);
    assert_true(seat->member);
    audience_run(world, world->settings.refresh_interval);
    assert_last(seat, FORCED_LEAVE, 3);
}

/* The router above c and d now hangs from x. While only one of the two has said so, each seems alone on a link. */
TEST(a_route_move_forces_nobody_out_while_the_others_trace_again)
{
    audience_seat *anchor = join(9, "abe", ANY, ANY);
    audience_seat *first = join(1, "abc", 1, 1);
    audience_seat *second = join(7, "abd", 1, 1);
    leave(anchor);
    first->path = audience_path("axc");
    second->path = audience_path("axd");
    scope_receiver_retrace(first->receiver, world->sim.now);
    audience_run(world, 2 * MOMENT);
    assert_int_equal(audience_tree(world)->links.count, 4);
    audience_run(world, SCOPE_MINUTE);
    assert_true(first->member && second->member);
    assert_int_equal(first->last.mhc.low + second->last.mhc.low, 2);
}

TEST(a_route_move_that_really_costs_too_much_forces_a_leave)
{
    join(1, "abc", ANY, ANY);
    audience_seat *moved = join(2, "abd", 1, 1);
    moved->path = audience_path("axd");
    audience_run(world, world->receiver_settings.retrace_interval + SCOPE_SECOND);
    assert_last(moved, FORCED_LEAVE, 2);
}

TEST(an_unlisted_key_is_denied_and_removed)
{
    audience_seat *member = join(1, "abc", ANY, ANY);
    world->closed = true;
    audience_seat *newcomer = join(2, "abc", ANY, ANY);
    assert_ended(newcomer, DENIED, UNLISTED);
    scope_source_reconfigure(world->source, &world->settings, world->sim.now);
    audience_run(world, MOMENT);
    assert_ended(member, DENIED, UNLISTED);
    assert_on_tree(0);
}

TEST(a_source_that_comes_back_with_another_key_is_refused)
{
    audience_seat *member = join(1, "abc", ANY, ANY);
    world->source_identity = scope_identity_generate(&world->sim.random);
    restart_source();
    audience_run(world, SCOPE_MINUTE);
    assert_ended(member, DENIED, KEY_CHANGED);
    assert_on_tree(0);
}

TEST(a_full_source_refuses_newcomers_and_keeps_its_members)
{
    world->settings.max_joins = 1;
    restart_source();
    audience_seat *member = join(1, "abc", ANY, ANY);
    audience_seat *newcomer = join(2, "abc", ANY, ANY);
    assert_ended(newcomer, DENIED, FULL);
    world->receiver_settings.channel.group.bytes[3]++;
    newcomer = join(2, "abc", 5, 5);
    assert_ended(newcomer, COST_UNKNOWN, NOT_SERVED);
    assert_true(member->member);
}

TEST(under_load_newcomers_retry_and_members_are_served)
{
    audience_seat *member = join(1, "abc", ANY, ANY);
    scope_source_allow_handshakes(world->source, 0);
    audience_seat *newcomer = join(2, "abd", ANY, ANY);
    audience_run(world, 2 * SCOPE_MINUTE);
    assert_on_tree(1);
    assert_true(scope_source_count(world->source)->shed > 1);
    scope_source_allow_handshakes(world->source, 1);
    audience_run(world, 10 * SCOPE_SECOND);
    assert_last(newcomer, JOINED, 1);
    assert_last(member, MHC, 1);
}

/* An answer that takes longer than the first wait arrives after the request has been repeated. */
TEST(the_round_trip_is_measured_even_when_it_outlasts_the_wait_for_an_answer)
{
    static const scope_duration round_trips_ms[] = {300, 2, 150, 2, 2000};
    world->receiver_settings.probe_interval = 500 * SCOPE_MILLISECOND;
    audience_seat *seat = audience_join(world, 1, "abc", ANY, ANY);
    for (size_t i = 0; i < SCOPE_COUNT_OF(round_trips_ms); i++) {
        scope_duration round_trip = round_trips_ms[i] * SCOPE_MILLISECOND;
        world->medium.delay = round_trip / 2;
        audience_run(world, SCOPE_MINUTE);
        assert_in_range(scope_receiver_round_trip(seat->receiver), round_trip * 95 / 100, round_trip * 105 / 100);
    }
}

static void send_to_source(const uint8_t *data, size_t size)
{
    size_t before = world->bytes_from_source;
    scope_source_receive(world->source, &world->channel.source, &world->last_sender, (scope_bytes){data, size},
                         world->sim.now);
    assert_true(world->bytes_from_source - before <= size);
}

TEST(malformed_replayed_and_altered_datagrams_are_counted_and_change_nothing)
{
    join(1, "abc", ANY, ANY);
    uint8_t copy[sizeof world->last_sent];
    size_t size = world->last_sent_size;
    const scope_source_counters *counters = scope_source_count(world->source);
    send_to_source(world->last_sent, size);
    assert_int_equal(counters->unauthentic, 1);
    for (size_t i = 0; i < size; i++) {
        memcpy(copy, world->last_sent, size);
        send_to_source(copy, i);
        copy[i] ^= 0x40;
        send_to_source(copy, size);
    }
    assert_int_equal(counters->malformed + counters->unauthentic + counters->unknown_link, 1 + 2 * size);
    assert_int_equal(counters->reports, 1);
    assert_on_tree(1);
}

static void restore_crowd(unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        scope_path path = audience_path("a");
        for (unsigned span = 1000; span >= 10; span /= 10) {
            scope_address link = scope_address_from_u32(0x0b000000 + span * 0x1000 + i / span);
            assert_int_equal(scope_path_append(&path, &link, 0), SCOPE_OK);
        }
        scope_source_member member = {&world->channel, .id = audience_host_id(100 + i), .thresholds = {ANY, ANY}};
        assert_int_equal(scope_source_restore(world->source, &member, &path, world->sim.now), SCOPE_OK);
    }
}

TEST(the_refresh_interval_grows_with_the_audience)
{
    world->settings.refresh_rate = 100;
    restart_source();
    restore_crowd(4999);
    join(1, "abc", ANY, ANY);
    assert_int_equal(scope_source_refresh_interval(world->source), 50 * SCOPE_SECOND);
    audience_run(world, 37 * SCOPE_SECOND);
    assert_int_equal(scope_source_count(world->source)->refreshes, 0);
    audience_run(world, 14 * SCOPE_SECOND);
    assert_int_equal(scope_source_count(world->source)->refreshes, 1);
}

TEST(a_view_of_ten_thousand_arrives_whole_at_five_percent_loss)
{
    restore_crowd(10000);
    world->medium.loss = 0.05;
    audience_seat *seat = audience_join(world, 1, "abc", 2, 2);
    audience_run(world, 3 * SCOPE_SECOND);
    assert_last(seat, JOINED, 2);
    const scope_tree *view = scope_receiver_view(seat->receiver);
    assert_non_null(view);
    const scope_tree *truth = audience_tree(world);
    assert_int_equal(view->receivers.count, 10001);
    assert_int_equal(view->links.count, truth->links.count);
    SCOPE_MAP_EACH (scope_tree_link, link, &truth->links)
        assert_int_equal(((scope_tree_link *)scope_map_find(&view->links, &link->name))->receivers, link->receivers);
}

TEST(with_the_papers_timers_news_waits_for_the_next_view)
{
    world->settings = (scope_source_settings){
        60 * SCOPE_SECOND, 120 * SCOPE_SECOND, 0, 100, 100, .view_interval = 100 * SCOPE_SECOND, .view_always = true};
    restart_source();
    world->receiver_settings.ask_for_view = world->receiver_settings.announce_leave = false;
    world->receiver_settings.patience = SCOPE_HOUR;
    audience_seat *first = audience_join(world, 1, "abc", 3, 3);
    audience_run(world, 99 * SCOPE_SECOND);
    assert_false(first->member);
    audience_run(world, 2 * SCOPE_SECOND);
    assert_last(first, JOINED, 3);
    audience_seat *second = audience_join(world, 2, "abd", 1, 1);
    audience_run(world, 100 * SCOPE_SECOND);
    assert_last(second, JOINED, 1);
    audience_leave(first);
    audience_run(world, 50 * SCOPE_SECOND);
    assert_on_tree(2);
    audience_run(world, 150 * SCOPE_SECOND);
    assert_last(second, FORCED_LEAVE, 3);
}

static const char *const branches[] = {"ab",   "abc", "abcd", "abce", "af",  "afg",
                                       "afgh", "i",   "ij",   "ijk",  "ijl", "ijl"};

static uint32_t brute_force_mhc(unsigned who)
{
    uint32_t mhc = 0;
    for (const char *link = branches[who]; *link; link++) {
        bool shared = false;
        for (unsigned other = 0; other < SCOPE_COUNT_OF(branches); other++)
            shared = shared || (other != who && world->seats[other].member && strchr(branches[other], *link));
        mhc += !shared;
    }
    return mhc;
}

static void churn(uint32_t *limits)
{
    for (int step = 0; step < 30; step++) {
        unsigned who = (unsigned)scope_random_below(&world->sim.random, SCOPE_COUNT_OF(branches));
        world->receiver_settings.wait = step % 2;
        if (step == 20)
            restart_source();
        if (world->seats[who].member) {
            audience_leave(&world->seats[who]);
        } else {
            limits[who] = 1 + (uint32_t)scope_random_below(&world->sim.random, 3);
            audience_join(world, who, branches[who], limits[who], limits[who]);
        }
        audience_run(world, scope_random_between(&world->sim.random, 0, SCOPE_SECOND));
    }
}

TEST(after_loss_repeats_reordering_and_a_restart_everyone_agrees)
{
    for (int round = 0; round < 10; round++) {
        static uint32_t limits[SCOPE_COUNT_OF(branches)];
        world->medium.loss = 0.2;
        audience_set_unruly(world, true);
        churn(limits);
        world->medium.loss = 0;
        audience_run(world, 90 * SCOPE_SECOND);
        size_t members = 0;
        for (unsigned who = 0; who < SCOPE_COUNT_OF(branches); who++) {
            const audience_seat *seat = &world->seats[who];
            members += seat->member;
            if (!seat->receiver || scope_receiver_is_finished(seat->receiver))
                continue;
            assert_int_equal(seat->last.mhc.low, brute_force_mhc(who));
            assert_int_equal(seat->member, seat->last.mhc.low <= limits[who]);
        }
        assert_on_tree(members);
    }
}

#define WITH_BRANCHES(test) cmocka_unit_test_setup_teardown(test, open_world, close_world)
#define WITH_FULL_VIEWS(test) \
    { \
#test "_with_full_views", test, open_world_with_full_views, close_world, NULL \
    }
#define BOTH_WAYS(test) WITH_BRANCHES(test), WITH_FULL_VIEWS(test)

int main(void)
{
    const struct CMUnitTest tests[] = {
        BOTH_WAYS(the_papers_example),
        WITH_BRANCHES(two_joiners_at_once_are_taken_in_turn),
        BOTH_WAYS(a_host_is_counted_once_and_each_join_has_its_own_limit),
        BOTH_WAYS(links_may_have_costs_which_a_reload_changes),
        BOTH_WAYS(a_crashed_member_expires_and_a_live_one_does_not),
        WITH_BRANCHES(forced_leaves_stay_prompt_when_a_third_of_the_datagrams_are_lost),
        BOTH_WAYS(a_waiter_costs_nothing_and_joins_the_moment_that_it_fits),
        BOTH_WAYS(without_an_answer_or_a_trace_the_cost_is_unknown),
        BOTH_WAYS(a_silent_hop_is_waited_for_only_if_it_could_change_the_decision),
        BOTH_WAYS(members_outlast_a_silent_source_and_its_restart),
        BOTH_WAYS(a_restored_host_counts_until_it_has_had_time_to_return),
        BOTH_WAYS(a_route_move_forces_nobody_out_while_the_others_trace_again),
        BOTH_WAYS(a_route_move_that_really_costs_too_much_forces_a_leave),
        BOTH_WAYS(an_unlisted_key_is_denied_and_removed),
        BOTH_WAYS(a_source_that_comes_back_with_another_key_is_refused),
        WITH_BRANCHES(a_full_source_refuses_newcomers_and_keeps_its_members),
        WITH_BRANCHES(under_load_newcomers_retry_and_members_are_served),
        WITH_BRANCHES(the_round_trip_is_measured_even_when_it_outlasts_the_wait_for_an_answer),
        WITH_BRANCHES(malformed_replayed_and_altered_datagrams_are_counted_and_change_nothing),
        WITH_BRANCHES(the_refresh_interval_grows_with_the_audience),
        WITH_FULL_VIEWS(a_view_of_ten_thousand_arrives_whole_at_five_percent_loss),
        WITH_FULL_VIEWS(with_the_papers_timers_news_waits_for_the_next_view),
        BOTH_WAYS(after_loss_repeats_reordering_and_a_restart_everyone_agrees),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
