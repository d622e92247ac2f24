/* A source restarts under a very large audience, in virtual time.
 *
 * The crowd stands for a million receivers: the source's rates are scaled down with it, so the timers are a million's.
 * Each of them has L = 0 and shares its LAN with one other, so any member that the source overlooks forces a leave.
 * The tests share the crowd, and each path loses 1%. */
#include "tests/unit/scoping/audience.h"
#include "tests/unit/support/test.h"

enum { CROWD = 1000, STANDS_FOR = 1000000 };
/* A million's refresh interval. */
#define INTERVAL (250 * SCOPE_SECOND)

static audience *world;

static void set_handshakes_a_second(scope_duration handshakes)
{
    world->handshake_time = SCOPE_SECOND * STANDS_FOR / CROWD / handshakes;
}

static void seat_the_crowd(void)
{
    for (unsigned host = 0; host < CROWD; host++) {
        audience_seat *seat = audience_join(world, host, "a", 0, 0);
        scope_address lan = scope_address_from_u32(0x0b000000 + host / 2);
        assert_int_equal(scope_path_append(&seat->path, &lan, 0), SCOPE_OK);
        /* Somebody has to be on the LAN first. */
        if (host % 2 == 0) {
            scope_source_member opener = {&world->channel, .id = audience_host_id(CROWD + host),
                                          .thresholds = {SCOPE_UNLIMITED, SCOPE_UNLIMITED}};
            assert_int_equal(scope_source_restore(world->source, &opener, &seat->path, world->sim.now), SCOPE_OK);
        }
    }
}

static int open_world(__attribute__((unused)) void **state)
{
    world = audience_new(test_seed(), CROWD);
    world->settings.refresh_rate /= STANDS_FOR / CROWD;
    audience_start_source(world);
    seat_the_crowd();
    /* They joined at one moment, and take some intervals to drift apart. */
    audience_run(world, 30 * INTERVAL);
    assert_int_equal(scope_source_refresh_interval(world->source), INTERVAL);
    world->medium.loss = 0.01;
    return 0;
}

static int close_world(__attribute__((unused)) void **state)
{
    audience_free(world);
    return 0;
}

/* Returns the most attempts at a handshake that any tenth of an interval brought. */
static uint64_t watch_the_return(unsigned intervals)
{
    const scope_source_counters *counters = scope_source_count(world->source);
    uint64_t busiest = 0;
    for (unsigned slice = 0; slice < 10 * intervals; slice++) {
        uint64_t before = counters->handshakes + counters->shed;
        audience_run(world, INTERVAL / 10);
        busiest = SCOPE_MAX(busiest, counters->handshakes + counters->shed - before);
    }
    assert_true(counters->handshakes >= CROWD);
    /* Long enough for the trees to stop filling, and for all to hear of that. */
    audience_run(world, 4 * INTERVAL);
    for (unsigned host = 0; host < CROWD; host++)
        assert_true(world->seats[host].member);
    assert_int_equal(audience_tree(world)->receivers.count, CROWD);
    assert_int_equal(counters->expired, 0);
    assert_true(counters->shed < 20 * CROWD);
    return busiest;
}

TEST(the_return_is_spread_over_an_interval_though_the_source_could_take_more)
{
    audience_restart_source(world, 7 * SCOPE_SECOND);
    assert_in_range(watch_the_return(2), CROWD / 10, CROWD / 5);
}

TEST(nobody_is_forced_out_when_they_come_twice_as_fast_as_it_can_take_them)
{
    set_handshakes_a_second(2000);
    audience_restart_source(world, 7 * SCOPE_SECOND);
    watch_the_return(6);
    assert_true(scope_source_count(world->source)->shed > CROWD);
}

TEST(nor_after_an_absence_that_has_left_them_all_repeating_their_refreshes)
{
    set_handshakes_a_second(5000);
    audience_restart_source(world, 5 * SCOPE_MINUTE);
    watch_the_return(4);
}

TEST(nor_when_the_saved_tree_is_lost)
{
    set_handshakes_a_second(5000);
    audience_stop_source(world);
    audience_start_source(world);
    watch_the_return(4);
}

TEST(once_they_are_back_their_limits_hold_again)
{
    audience_leave(&world->seats[0]);
    audience_run(world, SCOPE_SECOND);
    assert_int_equal(world->seats[1].last.kind, SCOPE_JOIN_FORCED_LEAVE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_return_is_spread_over_an_interval_though_the_source_could_take_more),
        cmocka_unit_test(nobody_is_forced_out_when_they_come_twice_as_fast_as_it_can_take_them),
        cmocka_unit_test(nor_after_an_absence_that_has_left_them_all_repeating_their_refreshes),
        cmocka_unit_test(nor_when_the_saved_tree_is_lost),
        cmocka_unit_test(once_they_are_back_their_limits_hold_again),
    };
    return cmocka_run_group_tests(tests, open_world, close_world);
}
