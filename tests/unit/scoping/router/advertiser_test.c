#include "tests/unit/scoping/router/campus.h"
#include "tests/unit/support/test.h"

#define PERIOD (120 * SCOPE_SECOND)
#define A_MOMENT (50 * SCOPE_MILLISECOND)

enum { HOSTS = 8 };

static scope_random generator;

typedef struct example {
    campus *campus;
    campus_node *h1, *h2, *h3, *h4;
} example;

/* A router on a link, and the one link that it feeds. */
static unsigned extend(campus *network, unsigned link)
{
    return campus_add_link(campus_add_router(network, link));
}

/* The network of the paper's figures. */
static example build_example(scope_advert_settings settings)
{
    campus *network = campus_new(&settings, &generator);
    unsigned lan_1a = extend(network, 0);
    unsigned lan_2a = extend(network, lan_1a);
    example built = {network};
    built.h1 = campus_add_host(network, extend(network, extend(network, lan_2a)));
    built.h2 = campus_add_host(network, extend(network, extend(network, extend(network, lan_2a))));
    built.h3 = campus_add_host(network, extend(network, extend(network, lan_1a)));
    built.h4 = campus_add_host(network, extend(network, extend(network, extend(network, lan_1a))));
    return built;
}

#define assert_event(host, expected_kind, expected_mhc) \
    do { \
        assert_true((host)->event_count > 0); \
        assert_string_equal(scope_join_event_name((host)->last_event.kind), scope_join_event_name(expected_kind)); \
        assert_int_equal((host)->last_event.mhc.low, expected_mhc); \
    } while (0)

static void join_and_run(campus_node *host, uint32_t join, uint32_t leave, scope_duration duration)
{
    campus_join(host, join, leave, false);
    campus_run(host->campus, duration);
}

static void play_the_joins(const example *net, scope_duration pause)
{
    join_and_run(net->h4, 5, 7, pause);
    assert_event(net->h4, SCOPE_JOIN_JOINED, 4);
    join_and_run(net->h1, 2, 2, pause);
    assert_event(net->h1, SCOPE_JOIN_REFUSED, 3);
    join_and_run(net->h2, 4, 4, pause);
    assert_event(net->h2, SCOPE_JOIN_JOINED, 4);
    join_and_run(net->h1, 2, 2, pause);
    assert_event(net->h1, SCOPE_JOIN_JOINED, 2);
    join_and_run(net->h3, 7, 7, pause);
    assert_event(net->h3, SCOPE_JOIN_JOINED, 2);
    assert_event(net->h4, SCOPE_JOIN_MHC, 3);
    assert_event(net->h2, SCOPE_JOIN_MHC, 3);
}

TEST(the_papers_example_takes_round_trips_and_leaves_no_state)
{
    example net = build_example(scope_advert_settings_default());
    play_the_joins(&net, A_MOMENT);
    campus_leave(net.h4);
    campus_leave(net.h3);
    campus_run(net.campus, A_MOMENT);
    assert_event(net.h1, SCOPE_JOIN_JOINED, 2);
    campus_leave(net.h2);
    campus_run(net.campus, A_MOMENT);
    assert_event(net.h1, SCOPE_JOIN_FORCED_LEAVE, 4);
    assert_int_equal(campus_state(net.campus), 0);
    campus_free(net.campus);
}

/* Section 4.1.2: the advertisement after h2 has left still shows the old tree, and the one after that the new. */
TEST(with_the_papers_settings_a_forced_leave_comes_a_period_late)
{
    example net = build_example(scope_advert_settings_paper(PERIOD));
    campus_run(net.campus, PERIOD / 2);
    play_the_joins(&net, PERIOD);
    campus_leave(net.h2);
    campus_run(net.campus, PERIOD);
    assert_true(net.h1->is_member);
    campus_run(net.campus, PERIOD);
    assert_event(net.h1, SCOPE_JOIN_FORCED_LEAVE, 3);
    campus_free(net.campus);
}

/* Section 5.1: the cause of the paper's incorrect leaves. */
TEST(a_plain_member_on_the_same_lan_counts_except_with_the_papers_settings)
{
    for (int paper = 0; paper < 2; paper++) {
        example net = build_example(paper ? scope_advert_settings_paper(PERIOD) : scope_advert_settings_default());
        campus_join_plainly(campus_add_host(net.campus, net.h3->link));
        join_and_run(net.h3, 0, 0, 3 * PERIOD);
        assert_event(net.h3, paper ? SCOPE_JOIN_FORCED_LEAVE : SCOPE_JOIN_JOINED, paper ? 3 : 0);
        campus_free(net.campus);
    }
}

TEST(the_papers_reports_go_only_as_far_as_l_reaches)
{
    example net = build_example(scope_advert_settings_paper(PERIOD));
    campus_node *third_router = net.h2;
    for (int i = 0; i < 3; i++)
        third_router = net.campus->feeders[third_router->link];
    campus_join_plainly(campus_add_host(net.campus, campus_add_link(third_router)));
    join_and_run(net.h2, 3, 3, PERIOD + PERIOD / 2);
    uint64_t before = net.campus->sent;
    campus_run(net.campus, PERIOD);
    assert_true(net.h2->is_member);
    /* Five advertisements, the host's report, and one from each of three routers. */
    assert_int_equal(net.campus->sent - before, 5 + 1 + 3);
    campus_free(net.campus);
}

TEST(a_channel_that_nobody_asks_about_costs_nothing)
{
    example net = build_example(scope_advert_settings_default());
    campus_join_plainly(net.h1);
    campus_run(net.campus, SCOPE_MINUTE);
    assert_int_equal(net.campus->sent + campus_state(net.campus), 0);
    campus_free(net.campus);
}

TEST(a_full_router_says_so_and_keeps_its_members)
{
    scope_advert_settings settings = scope_advert_settings_default();
    settings.most_per_channel = 1;
    example net = build_example(settings);
    campus_node *second = campus_add_host(net.campus, net.h3->link);
    join_and_run(net.h3, 3, 3, A_MOMENT);
    join_and_run(second, 3, 3, A_MOMENT);
    assert_event(net.h3, SCOPE_JOIN_JOINED, 3);
    assert_true(second->last_event.kind == SCOPE_JOIN_COST_UNKNOWN && second->last_event.reason == SCOPE_REASON_FULL);
    campus_free(net.campus);
}

TEST(after_a_route_moves_a_member_is_forced_out_only_once_the_routers_have_settled)
{
    example net = build_example(scope_advert_settings_default());
    join_and_run(net.h3, 3, 3, A_MOMENT);
    campus_move(net.campus->feeders[net.h3->link], net.h2->link);
    campus_run(net.campus, net.campus->settings.settle - SCOPE_SECOND);
    assert_true(net.h3->is_member);
    campus_run(net.campus, 2 * SCOPE_SECOND);
    assert_event(net.h3, SCOPE_JOIN_FORCED_LEAVE, 6);
    campus_free(net.campus);
}

TEST(a_routing_loop_falls_quiet_and_a_member_stays)
{
    example net = build_example(scope_advert_settings_default());
    join_and_run(net.h4, 9, 9, A_MOMENT);
    campus_node *last = net.campus->feeders[net.h4->link];
    campus_move(net.campus->feeders[net.campus->feeders[last->link]->link], net.h4->link);
    campus_run(net.campus, SCOPE_MINUTE);
    assert_true(net.h4->is_member);
    assert_in_range(net.campus->sent, 1, 500);
    campus_free(net.campus);
}

static uint32_t pick(uint64_t bound)
{
    return (uint32_t)scope_random_below(&generator, bound);
}

static campus_node *hosts_of(campus *network)
{
    return &network->nodes[network->node_count - HOSTS];
}

/* Checks a scoped joiner's decision as it makes it. */
static void change_something(campus *network, uint32_t *limits, scope_duration pause)
{
    unsigned index = pick(HOSTS);
    campus_node *host = &hosts_of(network)[index];
    unsigned mhc = campus_mhc(host);
    uint32_t join = pick(4);
    if (host->is_member) {
        (pick(4) ? campus_leave : campus_crash_host)(host);
    } else if (pick(3) == 0) {
        campus_join_plainly(host);
    } else {
        limits[index] = join + pick(2);
        join_and_run(host, join, limits[index], pause);
        assert_true(host->event_count > 0);
        assert_int_equal(host->first_event.kind, mhc <= join ? SCOPE_JOIN_JOINED : SCOPE_JOIN_REFUSED);
        assert_int_equal(host->first_event.mhc.low, mhc);
    }
}

static void check_everyone(campus *network, const uint32_t *limits, scope_duration pause)
{
    bool was_member[HOSTS];
    for (unsigned i = 0; i < HOSTS; i++)
        was_member[i] = hosts_of(network)[i].is_member;
    campus_run(network, pause);
    for (unsigned i = 0; i < HOSTS; i++) {
        const campus_node *host = &hosts_of(network)[i];
        if (!was_member[i] || !host->subscriber)
            continue;
        assert_int_equal(host->is_member, campus_mhc(host) <= limits[i]);
        assert_true(!host->is_member || host->last_event.mhc.low == campus_mhc(host));
    }
}

static void churn(unsigned networks, unsigned loss_percent, scope_duration pause)
{
    scope_advert_settings settings = scope_advert_settings_default();
    settings.patience = pause;
    /* A lost goodbye then lingers across many steps, and an unlucky run of losses expires nobody. */
    settings.hold = 10 * pause;
    for (; networks > 0; networks--) {
        campus *network = campus_new(&settings, &generator);
        uint32_t limits[HOSTS] = {0};
        campus_grow(network, HOSTS);
        network->loss_percent = loss_percent;
        for (unsigned step = 0; step < 40; step++) {
            change_something(network, limits, pause);
            check_everyone(network, limits, pause);
        }
        campus_free(network);
    }
}

TEST(random_joins_and_leaves_match_brute_force)
{
    churn(100, 0, 2 * SCOPE_SECOND);
}

TEST(they_still_do_with_loss_repeats_and_reordering)
{
    churn(30, 15, 40 * SCOPE_SECOND);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_papers_example_takes_round_trips_and_leaves_no_state),
        cmocka_unit_test(with_the_papers_settings_a_forced_leave_comes_a_period_late),
        cmocka_unit_test(a_plain_member_on_the_same_lan_counts_except_with_the_papers_settings),
        cmocka_unit_test(the_papers_reports_go_only_as_far_as_l_reaches),
        cmocka_unit_test(a_channel_that_nobody_asks_about_costs_nothing),
        cmocka_unit_test(a_full_router_says_so_and_keeps_its_members),
        cmocka_unit_test(after_a_route_moves_a_member_is_forced_out_only_once_the_routers_have_settled),
        cmocka_unit_test(a_routing_loop_falls_quiet_and_a_member_stays),
        cmocka_unit_test(random_joins_and_leaves_match_brute_force),
        cmocka_unit_test(they_still_do_with_loss_repeats_and_reordering),
    };
    generator = test_random();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
