#include "tests/unit/routing/pim_network.h"
#include "tests/unit/support/test.h"

enum { SOURCE_LAN = 1, TRANSIT_LAN = 2, LEFT_LAN = 3, RIGHT_LAN = 4 };
enum { TOP, SECOND_TOP, LEFT, RIGHT, STRANGER };

static void add_router(pim_network *network, unsigned router, unsigned up, unsigned through, unsigned down)
{
    network->routers[router].on[up] = network->routers[router].on[down] = true;
    pim_network_route(network, router, up, through, 0);
    pim_network_boot(network, router);
}

/* One router above a transit LAN and two below it, each of which has a LAN of its own. */
static void build_fork(pim_network *network)
{
    pim_network_init(network, test_seed());
    add_router(network, TOP, SOURCE_LAN, 0, TRANSIT_LAN);
    add_router(network, LEFT, TRANSIT_LAN, TOP, LEFT_LAN);
    add_router(network, RIGHT, TRANSIT_LAN, TOP, RIGHT_LAN);
    pim_network_run(network, 10 * SCOPE_SECOND);
    pim_network_set_member(network, LEFT_LAN, 1, true);
    pim_network_set_member(network, RIGHT_LAN, 1, true);
    pim_network_run(network, 0);
}

/* The copies of one packet on a LAN, after that much time. */
static unsigned copies_after(pim_network *network, scope_duration duration, unsigned lan)
{
    unsigned copies[PIM_NETWORK_SIZE];
    pim_network_run(network, duration);
    pim_network_send(network, 1, copies);
    return copies[lan];
}

static void tell_lan(pim_network *network, scope_writer *message)
{
    scope_address sender = pim_network_address(STRANGER, TRANSIT_LAN);
    scope_ip_packet packet = scope_pim_finish(message, &sender);
    for (size_t i = 0; i < PIM_NETWORK_SIZE; i++)
        if (network->routers[i].pim)
            scope_pim_receive(network->routers[i].pim, TRANSIT_LAN, &packet, network->sim.now);
}

static void stranger_says(pim_network *network, scope_pim_hello hello)
{
    uint8_t buffer[100];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_pim_write_hello(&writer, &hello);
    tell_lan(network, &writer);
}

static void stranger_asks(pim_network *network, unsigned channel, bool join)
{
    uint8_t buffer[100];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_address upstream = pim_network_address(TOP, TRANSIT_LAN);
    scope_pim_write_join_prune(&writer, &upstream, 210, &(scope_pim_entry){pim_network_channel(channel), join}, 1);
    tell_lan(network, &writer);
}

TEST(among_our_own_routers_the_last_prune_acts_at_once)
{
    pim_network network;
    build_fork(&network);
    assert_int_equal(copies_after(&network, 0, LEFT_LAN), 1);
    pim_network_set_member(&network, LEFT_LAN, 1, false);
    assert_int_equal(copies_after(&network, 0, LEFT_LAN), 0);
    assert_int_equal(copies_after(&network, 0, RIGHT_LAN), 1);
    pim_network_set_member(&network, RIGHT_LAN, 1, false);
    assert_int_equal(copies_after(&network, 0, TRANSIT_LAN), 0);
    pim_network_free(&network);
}

TEST(beside_a_router_that_may_suppress_a_prune_waits_three_seconds_for_an_override)
{
    pim_network network;
    build_fork(&network);
    stranger_says(&network, (scope_pim_hello){.hold_seconds = SCOPE_PIM_HOLD_FOREVER});
    pim_network_run(&network, 5 * SCOPE_SECOND);
    stranger_asks(&network, 1, false);
    for (int i = 0; i < 100; i++)
        assert_int_equal(copies_after(&network, 100 * SCOPE_MILLISECOND, RIGHT_LAN), 1);
    pim_network_set_member(&network, LEFT_LAN, 1, false);
    pim_network_set_member(&network, RIGHT_LAN, 1, false);
    assert_int_equal(copies_after(&network, 3 * SCOPE_SECOND - 1, TRANSIT_LAN), 1);
    assert_int_equal(copies_after(&network, 1, TRANSIT_LAN), 0);
    pim_network_free(&network);
}

TEST(a_join_needs_a_hello_and_lasts_for_its_hold_time)
{
    pim_network network;
    build_fork(&network);
    const scope_pim *top = network.routers[TOP].pim;
    stranger_asks(&network, 2, true);
    assert_int_equal(scope_pim_channel_count(top), 1);
    stranger_says(&network, (scope_pim_hello){.hold_seconds = SCOPE_PIM_HOLD_FOREVER});
    stranger_asks(&network, 2, true);
    pim_network_run(&network, 210 * SCOPE_SECOND - 1);
    assert_int_equal(scope_pim_channel_count(top), 2);
    pim_network_run(&network, 1);
    assert_int_equal(scope_pim_channel_count(top), 1);
    assert_int_equal(copies_after(&network, SCOPE_HOUR, LEFT_LAN), 1);
    pim_network_free(&network);
}

static unsigned designated(const pim_network *network)
{
    return scope_pim_designated(network->routers[TOP].pim, TRANSIT_LAN).bytes[3] - 1U;
}

TEST(priority_elects_unless_someone_states_none)
{
    pim_network network;
    build_fork(&network);
    assert_int_equal(designated(&network), RIGHT);
    stranger_says(&network, (scope_pim_hello){.hold_seconds = 105, .has_priority = true, .priority = 0});
    assert_int_equal(designated(&network), RIGHT);
    stranger_says(&network, (scope_pim_hello){.hold_seconds = 105});
    assert_int_equal(designated(&network), STRANGER);
    pim_network_run(&network, 105 * SCOPE_SECOND);
    assert_int_equal(designated(&network), RIGHT);
    pim_network_free(&network);
}

static bool forwards(const pim_network *network, unsigned router)
{
    scope_channel channel = pim_network_channel(1);
    const scope_pim_channel *state = scope_pim_find_channel(network->routers[router].pim, &channel);
    const scope_pim_branch *branch = state ? scope_pim_find_branch(state, TRANSIT_LAN) : NULL;
    return branch && branch->forwarding;
}

static void check_assert(uint32_t second_metric, unsigned winner, unsigned loser)
{
    pim_network network;
    build_fork(&network);
    add_router(&network, SECOND_TOP, SOURCE_LAN, 0, TRANSIT_LAN);
    pim_network_route(&network, SECOND_TOP, SOURCE_LAN, 0, second_metric);
    pim_network_route(&network, RIGHT, TRANSIT_LAN, SECOND_TOP, 0);
    assert_int_equal(copies_after(&network, 0, TRANSIT_LAN), 2);
    for (int i = 0; i < 100; i++)
        assert_int_equal(copies_after(&network, 10 * SCOPE_SECOND, TRANSIT_LAN), 1);
    assert_true(forwards(&network, winner) && !forwards(&network, loser));

    pim_network_route(&network, winner, 0, 0, 0);
    assert_int_equal(copies_after(&network, 0, TRANSIT_LAN), 1);
    assert_true(forwards(&network, loser));
    pim_network_free(&network);
}

TEST(the_lower_metric_wins_an_assert_then_the_higher_address_and_a_winner_can_resign)
{
    check_assert(5, TOP, SECOND_TOP);
    check_assert(0, SECOND_TOP, TOP);
}

TEST(a_restarted_router_is_joined_again_at_once)
{
    pim_network network;
    build_fork(&network);
    pim_network_run(&network, 20 * SCOPE_SECOND);
    pim_network_boot(&network, TOP);
    assert_int_equal(copies_after(&network, 0, LEFT_LAN), 1);
    pim_network_free(&network);
}

TEST(a_lost_join_is_repeated_within_two_seconds)
{
    pim_network network;
    build_fork(&network);
    unsigned copies[PIM_NETWORK_SIZE];
    network.medium.loss = 1;
    pim_network_set_member(&network, LEFT_LAN, 2, true);
    pim_network_run(&network, 0);
    network.medium.loss = 0;
    pim_network_run(&network, 2 * SCOPE_SECOND);
    pim_network_send(&network, 2, copies);
    assert_int_equal(copies[LEFT_LAN], 1);
    pim_network_free(&network);
}

/* A group with one source takes 20 bytes, so 71 fit after the 14 of the header. */
TEST(joins_share_packets)
{
    pim_network network;
    build_fork(&network);
    network.sent[SCOPE_PIM_JOIN_PRUNE] = 0;
    for (unsigned channel = 2; channel < 712; channel++)
        pim_network_set_member(&network, LEFT_LAN, channel, true);
    pim_network_run(&network, 0);
    assert_int_equal(network.sent[SCOPE_PIM_JOIN_PRUNE], 10);
    assert_int_equal(scope_pim_channel_count(network.routers[TOP].pim), 711);
    pim_network_free(&network);
}

TEST(a_full_table_refuses_newcomers_and_keeps_its_channels)
{
    pim_network network;
    build_fork(&network);
    scope_pim_settings settings = scope_pim_default_settings();
    settings.max_channels = 1;
    scope_pim_configure(network.routers[LEFT].pim, &settings);
    scope_channel second = pim_network_channel(2);
    assert_int_equal(scope_pim_set_member(network.routers[LEFT].pim, LEFT_LAN, &second, true), SCOPE_FULL);
    assert_int_equal(copies_after(&network, SCOPE_MINUTE, LEFT_LAN), 1);
    pim_network_free(&network);
}

TEST(a_join_and_its_prune_stop_chasing_each_other_round_a_routing_loop)
{
    pim_network network;
    build_fork(&network);
    pim_network_route(&network, LEFT, TRANSIT_LAN, RIGHT, 0);
    pim_network_route(&network, RIGHT, TRANSIT_LAN, LEFT, 0);
    pim_network_run(&network, 10 * SCOPE_SECOND);
    unsigned before = network.sent[SCOPE_PIM_JOIN_PRUNE];
    pim_network_set_member(&network, RIGHT_LAN, 2, true);
    scope_pim_advance(network.routers[RIGHT].pim, network.sim.now);
    pim_network_set_member(&network, RIGHT_LAN, 2, false);
    pim_network_run(&network, 0);
    assert_in_range(network.sent[SCOPE_PIM_JOIN_PRUNE] - before, 2, 1000);
    scope_channel chased = pim_network_channel(2);
    assert_null(scope_pim_find_channel(network.routers[LEFT].pim, &chased));
    assert_null(scope_pim_find_channel(network.routers[RIGHT].pim, &chased));

    pim_network_route(&network, LEFT, TRANSIT_LAN, TOP, 0);
    pim_network_route(&network, RIGHT, TRANSIT_LAN, TOP, 0);
    assert_int_equal(copies_after(&network, 10 * SCOPE_MILLISECOND, RIGHT_LAN), 1);
    pim_network_free(&network);
}

TEST(in_a_steady_stream_of_joins_none_waits_longer_than_one_round)
{
    enum { FIRST = 2, CHANNELS = 2000, JOINS_IN_A_ROUND = 15 };
    pim_network network;
    build_fork(&network);
    for (unsigned number = FIRST; number < CHANNELS; number++) {
        pim_network_set_member(&network, LEFT_LAN, number, true);
        pim_network_run(&network, 10 * SCOPE_MILLISECOND / JOINS_IN_A_ROUND + 1);
        if (number < FIRST + JOINS_IN_A_ROUND)
            continue;
        scope_channel due = pim_network_channel(number - JOINS_IN_A_ROUND);
        assert_non_null(scope_pim_find_channel(network.routers[TOP].pim, &due));
    }
    pim_network_free(&network);
}

static unsigned below(pim_network *network, unsigned bound)
{
    return (unsigned)scope_random_below(&network->sim.random, bound);
}

/* Router R feeds LAN R+1 and hangs from an earlier LAN, and may be on one more. The metric is the feeder's number. */
static void build_random(pim_network *network)
{
    for (unsigned router = 1; router + 1 < PIM_NETWORK_SIZE; router++) {
        unsigned up = 1 + below(network, router), other = up + below(network, PIM_NETWORK_SIZE - up);
        network->routers[router].on[other] = true;
        add_router(network, router, up, up - 1, router + 1);
        pim_network_route(network, router, up, up - 1, up);
    }
}

/* To any router on the input LAN whose own input is an earlier one, so that routes never loop. */
static void move_route(pim_network *network, unsigned router)
{
    unsigned lan = network->routers[router].route.link, through = 1 + below(network, PIM_NETWORK_SIZE - 2);
    if (network->routers[through].on[lan] && network->routers[through].route.link < lan)
        pim_network_route(network, router, lan, through, lan);
}

static void stir(pim_network *network, bool *members)
{
    unsigned lan = 2 + below(network, PIM_NETWORK_SIZE - 2), router = 1 + below(network, PIM_NETWORK_SIZE - 2);
    members[lan] = !members[lan];
    move_route(network, router);
    if (below(network, 10) == 0)
        pim_network_boot(network, router);
    for (lan = 2; lan < PIM_NETWORK_SIZE; lan++)
        pim_network_set_member(network, lan, 1, members[lan]);
    copies_after(network, scope_random_between(&network->sim.random, 0, 5 * SCOPE_SECOND), SOURCE_LAN);
}

static void check_random_network(pim_network *network)
{
    bool members[PIM_NETWORK_SIZE] = {0};
    unsigned copies[PIM_NETWORK_SIZE];
    build_random(network);
    network->medium.loss = 0.2;
    for (int i = 0; i < 40; i++)
        stir(network, members);
    network->medium.loss = 0;
    for (int i = 0; i < 100; i++)
        copies_after(network, 5 * SCOPE_SECOND, SOURCE_LAN);
    pim_network_run(network, 0);
    pim_network_send(network, 1, copies);
    for (unsigned lan = 2; lan < PIM_NETWORK_SIZE; lan++) {
        assert_in_range(copies[lan], members[lan], 1);
        pim_network_set_member(network, lan, 1, false);
    }
    pim_network_run(network, 0);
    for (unsigned router = 1; router + 1 < PIM_NETWORK_SIZE; router++)
        assert_int_equal(scope_pim_channel_count(network->routers[router].pim), 0);
}

TEST(after_loss_and_crashes_every_member_gets_one_copy_and_leaving_leaves_nothing)
{
    uint64_t seed = test_seed();
    for (uint64_t run = 0; run < 300; run++) {
        pim_network network;
        pim_network_init(&network, seed * 1000 + run);
        check_random_network(&network);
        pim_network_free(&network);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(among_our_own_routers_the_last_prune_acts_at_once),
        cmocka_unit_test(beside_a_router_that_may_suppress_a_prune_waits_three_seconds_for_an_override),
        cmocka_unit_test(a_join_needs_a_hello_and_lasts_for_its_hold_time),
        cmocka_unit_test(priority_elects_unless_someone_states_none),
        cmocka_unit_test(the_lower_metric_wins_an_assert_then_the_higher_address_and_a_winner_can_resign),
        cmocka_unit_test(a_restarted_router_is_joined_again_at_once),
        cmocka_unit_test(a_lost_join_is_repeated_within_two_seconds),
        cmocka_unit_test(joins_share_packets),
        cmocka_unit_test(a_full_table_refuses_newcomers_and_keeps_its_channels),
        cmocka_unit_test(a_join_and_its_prune_stop_chasing_each_other_round_a_routing_loop),
        cmocka_unit_test(in_a_steady_stream_of_joins_none_waits_longer_than_one_round),
        cmocka_unit_test(after_loss_and_crashes_every_member_gets_one_copy_and_leaving_leaves_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
