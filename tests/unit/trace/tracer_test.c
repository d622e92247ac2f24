#include "libscope/trace/flow.h"
#include "tests/unit/support/test.h"
#include "tests/unit/trace/chain.h"

#include <stdlib.h>

static scope_random generator;
static chain *network;

static void build(scope_family family, unsigned length)
{
    free(network);
    network = chain_new(family, length, &generator);
}

/* Every hop that is named has its right name and place, and a path that is given out has the right length. */
static void assert_honest(const scope_trace *trace)
{
    for (unsigned i = 0; i < trace->hop_count; i++) {
        scope_address expected = chain_link(network, i + 1);
        assert_true(scope_hop_is_silent(&trace->hops[i]) || scope_address_equal(&trace->hops[i].outgoing, &expected));
    }
    assert_int_equal(trace->path.length, trace->outcome == SCOPE_TRACE_REACHED ? network->length : 0);
}

static void assert_whole(const scope_trace *trace)
{
    assert_int_equal(trace->outcome, SCOPE_TRACE_REACHED);
    assert_int_equal(trace->path.length, network->length);
    for (unsigned i = 0; i < network->length; i++)
        assert_true(scope_link_equal(&trace->path.links[i], &(scope_link){chain_link(network, network->length - i)}));
}

static scope_duration round_trip(void)
{
    return (2 * network->length + 2) * SCOPE_MILLISECOND;
}

TEST(every_method_finds_the_path_in_one_round_trip)
{
    for (scope_family family = SCOPE_IPV4; family <= SCOPE_IPV6; family += 2) {
        build(family, 5);
        for (scope_trace_method method = SCOPE_TRACE_AUTO; method <= SCOPE_TRACE_UNICAST; method++) {
            if (method == SCOPE_TRACE_MTRACE && family == SCOPE_IPV6)
                continue;
            chain_trace(network, method);
            assert_whole(&network->first);
            assert_true(network->first.final && network->first.elapsed <= round_trip());
            assert_true(method == SCOPE_TRACE_AUTO ? network->first.method != SCOPE_TRACE_UNICAST
                                                   : network->first.method == method);
        }
    }
}

TEST(a_router_that_ignores_mtrace_delays_auto_by_one_round_trip)
{
    build(SCOPE_IPV4, 5);
    network->routers[2].ignores_mtrace = true;
    chain_trace(network, SCOPE_TRACE_AUTO);
    assert_whole(&network->first);
    assert_int_equal(network->first.method, SCOPE_TRACE_UNICAST);
    assert_true(network->first.elapsed <= 2 * round_trip() + 5 * SCOPE_MILLISECOND);

    chain_trace(network, SCOPE_TRACE_MTRACE);
    assert_int_equal(network->last.outcome, SCOPE_TRACE_UNANSWERED);
    assert_int_equal(network->last.hop_count, 1);
}

TEST(a_silent_hop_is_a_placeholder_at_once_and_is_named_when_it_answers)
{
    build(SCOPE_IPV4, 4);
    network->routers[3].loses = 3;
    chain_trace(network, SCOPE_TRACE_UNICAST);
    assert_false(network->first.final);
    assert_string_equal(scope_link_text(&network->first.path.links[1]).text, "?1-above-10.0.2.1");
    assert_true(network->first.elapsed < 8 * round_trip());
    assert_whole(&network->last);
}

TEST(a_silent_gateway_is_named_by_the_route)
{
    build(SCOPE_IPV4, 3);
    network->routers[1].sends_no_icmp = true;
    chain_trace(network, SCOPE_TRACE_UNICAST);
    assert_whole(&network->first);
    network->knows_no_gateway = true;
    chain_trace(network, SCOPE_TRACE_UNICAST);
    assert_string_equal(scope_link_text(&network->last.path.links[2]).text, "?1-above-10.0.1.2");
}

TEST(routers_that_quote_nothing_are_probed_one_at_a_time)
{
    build(SCOPE_IPV4, 6);
    network->routers[2].quotes_nothing = network->routers[3].quotes_nothing = network->routers[6].quotes_nothing = true;
    chain_trace(network, SCOPE_TRACE_UNICAST);
    assert_whole(&network->first);
    assert_true(network->first.elapsed < 6 * round_trip());
}

TEST(the_end_is_found_by_icmp_when_no_daemon_echoes)
{
    build(SCOPE_IPV6, 3);
    network->source_has_no_daemon = true;
    chain_trace(network, SCOPE_TRACE_UNICAST);
    assert_whole(&network->first);
    assert_false(network->first.source_answered);

    network->source_is_down = true;
    chain_trace(network, SCOPE_TRACE_UNICAST);
    assert_int_equal(network->last.outcome, SCOPE_TRACE_UNANSWERED);
    assert_int_equal(network->last.hop_count, 3);
}

TEST(a_missing_route_and_a_loop_are_named)
{
    for (scope_trace_method method = SCOPE_TRACE_AUTO; method <= SCOPE_TRACE_UNICAST; method++) {
        build(SCOPE_IPV4, 5);
        network->routers[3].has_no_route = true;
        chain_trace(network, method);
        assert_int_equal(network->last.outcome, SCOPE_TRACE_STOPPED);
        assert_int_equal(network->last.hop_count, 3);
        assert_int_equal(network->last.hops[2].code, SCOPE_HOP_NO_ROUTE);

        build(SCOPE_IPV4, 5);
        network->routers[4].answers_as = 2;
        chain_trace(network, method);
        assert_int_equal(network->last.outcome, SCOPE_TRACE_LOOP);
        assert_int_equal(network->last.path.length, 0);
    }
}

TEST(sixty_four_links_are_traced_and_sixty_five_refused)
{
    const scope_trace_method methods[] = {SCOPE_TRACE_MTRACE2, SCOPE_TRACE_UNICAST};
    for (size_t i = 0; i < 2 * SCOPE_COUNT_OF(methods); i++) {
        build(i % 2 ? SCOPE_IPV4 : SCOPE_IPV6, 64);
        chain_trace(network, methods[i / 2]);
        assert_whole(&network->first);
        network->length++;
        chain_trace(network, methods[i / 2]);
        assert_int_equal(network->last.outcome, SCOPE_TRACE_TOO_LONG);
    }
    build(SCOPE_IPV4, 50);
    chain_trace(network, SCOPE_TRACE_MTRACE);
    assert_int_equal(network->last.outcome, SCOPE_TRACE_STOPPED);
    assert_int_equal(network->last.hops[44].code, SCOPE_HOP_NO_SPACE);
}

TEST(mtrace_goes_hop_by_hop_past_a_router_that_only_forwards)
{
    build(SCOPE_IPV4, 4);
    network->routers[4].loses = 1;
    network->routers[2].keeps_replies = true;
    chain_trace(network, SCOPE_TRACE_MTRACE);
    assert_whole(&network->last);
}

static bool one_in(uint64_t chances)
{
    return scope_random_below(&generator, chances) == 0;
}

static void spoil(chain_router *router)
{
    router->repeats = one_in(3) ? (unsigned)scope_random_below(&generator, 3) : 0;
    router->loses = one_in(4) ? (unsigned)scope_random_below(&generator, 4) : 0;
    router->lateness = one_in(4) ? scope_random_between(&generator, 0, 900 * SCOPE_MILLISECOND) : 0;
    router->sends_no_icmp = one_in(8);
    router->ignores_mtrace = one_in(12);
    router->keeps_replies = one_in(8);
    /* An answer that is late and names no probe cannot be told from a timely one to a later probe. */
    router->quotes_nothing = router->lateness == 0 && one_in(5);
}

TEST(routers_that_repeat_delay_or_omit_answers_give_the_right_path_or_an_honest_gap)
{
    unsigned whole = 0;
    for (unsigned round = 0; round < 1000; round++) {
        build(SCOPE_IPV4, 1 + (unsigned)scope_random_below(&generator, 9));
        for (unsigned i = 1; i <= network->length; i++)
            spoil(&network->routers[i]);
        chain_trace(network, (scope_trace_method)(round % 4));
        assert_honest(&network->first);
        assert_honest(&network->last);
        assert_true(network->last.elapsed <= 2 * SCOPE_SECOND + 10 * SCOPE_MILLISECOND);
        whole += network->last.outcome == SCOPE_TRACE_REACHED && scope_path_silent_hops(&network->last.path) == 0;
    }
    assert_in_range(whole, 400, 999);
}

TEST(two_samples_give_each_hop_its_rate_and_the_loss_above_it)
{
    static scope_trace earlier = {.hop_count = 3};
    static scope_trace later = {.hop_count = 3};
    const uint64_t counts[][2] = {{50, SCOPE_HOP_NO_COUNT}, {10, 190}, {500, 700}};
    for (size_t i = 0; i < 3; i++) {
        earlier.hops[i] = (scope_hop){.packets = counts[i][0], .arrival = 0xffff0000};
        later.hops[i] = (scope_hop){.packets = counts[i][1], .arrival = 0x00010000};
    }
    scope_hop_flow flows[SCOPE_PATH_MAX_LINKS];
    assert_true(scope_trace_flows(&earlier, &later, flows));
    assert_true(!flows[0].counted && !flows[0].compared && !flows[2].compared);
    assert_true(flows[1].rate == 90 && flows[2].rate == 100 && flows[1].loss_percent == 10);
    later.hops[1].outgoing = test_address("10.0.0.1");
    assert_false(scope_trace_flows(&earlier, &later, flows));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_method_finds_the_path_in_one_round_trip),
        cmocka_unit_test(a_router_that_ignores_mtrace_delays_auto_by_one_round_trip),
        cmocka_unit_test(a_silent_hop_is_a_placeholder_at_once_and_is_named_when_it_answers),
        cmocka_unit_test(a_silent_gateway_is_named_by_the_route),
        cmocka_unit_test(routers_that_quote_nothing_are_probed_one_at_a_time),
        cmocka_unit_test(the_end_is_found_by_icmp_when_no_daemon_echoes),
        cmocka_unit_test(a_missing_route_and_a_loop_are_named),
        cmocka_unit_test(sixty_four_links_are_traced_and_sixty_five_refused),
        cmocka_unit_test(mtrace_goes_hop_by_hop_past_a_router_that_only_forwards),
        cmocka_unit_test(routers_that_repeat_delay_or_omit_answers_give_the_right_path_or_an_honest_gap),
        cmocka_unit_test(two_samples_give_each_hop_its_rate_and_the_loss_above_it),
    };
    generator = test_random();
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    free(network);
    return failures;
}
