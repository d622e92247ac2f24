#include "tests/unit/scoping/reports/estate.h"
#include "tests/unit/support/test.h"

#include <math.h>
#include <stdlib.h>

#define PROMPTLY (100 * SCOPE_MILLISECOND)
#define EACH_HOST(host, world) \
    for (estate_host * (host) = (world)->hosts; (host) < (world)->hosts + ESTATE_HOSTS; (host)++)

enum { FIRST_LEAF = ESTATE_ROUTERS / 2 };

static estate *start(scope_family family, unsigned first_reporting)
{
    estate *world = estate_new(test_seed(), family);
    for (unsigned i = first_reporting; i < ESTATE_ROUTERS; i++)
        estate_start_router(&world->routers[i]);
    estate_run(world, 5 * SCOPE_SECOND);
    return world;
}

static size_t listed(const estate *world)
{
    return estate_channel(world)->tree->receivers.count;
}

/* Brute force, from the hosts alone */

static unsigned true_count(estate *world, const scope_link *link)
{
    unsigned count = 0;
    EACH_HOST(host, world)
    {
        scope_path path = host->reported ? estate_path(host) : (scope_path){0};
        for (unsigned i = 0; i < path.length; i++)
            count += scope_link_equal(&path.links[i], link);
    }
    return count;
}

static unsigned true_mhc(estate_host *host)
{
    scope_path path = estate_path(host);
    unsigned mhc = 0;
    for (unsigned i = 0; i < path.length; i++)
        mhc += true_count(host->world, &path.links[i]) == host->reported;
    return mhc;
}

static void check(estate *world)
{
    size_t members = 0;
    size_t plain = 0;
    EACH_HOST(host, world)
    {
        members += host->reported;
        plain += host->reported && !host->admitted;
        if (host->admitted)
            assert_int_equal(host->last.mhc.low, true_mhc(host));
    }
    assert_int_equal(listed(world), members);
    assert_int_equal(estate_channel(world)->plain, plain);
    SCOPE_MAP_EACH (scope_tree_link, link, &estate_channel(world)->tree->links)
        assert_int_equal(link->receivers, true_count(world, &link->name));
}

static uint64_t below(estate *world, uint64_t bound)
{
    return scope_random_below(&world->sim.random, bound);
}

/* Few hosts take part at a time, so that links are often unshared. */
static estate_host *pick(estate *world, unsigned first_router)
{
    estate_host *host = estate_host_at(world, first_router, 0, 0);
    host += below(world, (uint64_t)(world->hosts + ESTATE_HOSTS - host));
    for (estate_host *next = host; listed(world) > 6 && next < world->hosts + ESTATE_HOSTS; next++) {
        if (next->reported)
            return next;
    }
    return host;
}

static void churn(estate *world, unsigned first_router, scope_duration pause)
{
    for (int step = 0; step < 600; step++) {
        estate_host *host = pick(world, first_router);
        if (below(world, 2)) {
            estate_play(host, !host->player);
        } else if (host->admitted) {
            estate_leave(host);
        } else {
            unsigned cost = true_mhc(host);
            uint32_t limit = below(world, 3) ? (uint32_t)below(world, 4) : SCOPE_UNLIMITED;
            estate_join(host, limit);
            estate_run(world, pause);
            assert_int_equal(host->last.kind, cost <= limit ? SCOPE_JOIN_JOINED : SCOPE_JOIN_REFUSED);
        }
        estate_run(world, pause);
        check(world);
    }
}

TEST(a_random_mix_matches_brute_force_within_100_ms)
{
    for (int variant = 0; variant < 4; variant++) {
        unsigned first = variant & 1 ? FIRST_LEAF : 0;
        estate *world = start(variant & 2 ? SCOPE_IPV6 : SCOPE_IPV4, first);
        world->medium.jitter = 4 * SCOPE_MILLISECOND;
        EACH_HOST(host, world)
        host->behind_nat = host->number / (ESTATE_LANS * ESTATE_NEIGHBOURS) % 3 == 1 &&
                           (world->family == SCOPE_IPV4 || host->number % (2 * ESTATE_NEIGHBOURS) < ESTATE_NEIGHBOURS);
        churn(world, first, PROMPTLY);
        assert_int_equal(scope_source_count(world->source)->router_lists, ESTATE_ROUTERS - first);
        estate_free(world);
    }
}

TEST(lost_repeated_and_reordered_changes_need_no_whole_list)
{
    estate *world = start(SCOPE_IPV4, 0);
    world->medium = (sim_medium){SCOPE_MILLISECOND, .loss = 0.15, .repeat = 0.1, .jitter = 30 * SCOPE_MILLISECOND};
    for (int step = 1; step <= 3000; step++) {
        estate_host *host = &world->hosts[below(world, ESTATE_HOSTS)];
        estate_play(host, !host->player);
        estate_run(world, (scope_duration)below(world, 4000));
        if (step % 500 == 0) {
            estate_run(world, 4 * SCOPE_SECOND);
            check(world);
        }
    }
    assert_int_equal(scope_source_count(world->source)->router_lists, ESTATE_ROUTERS);
    estate_free(world);
}

TEST(a_scoped_join_leaves_no_plain_viewer_in_the_log)
{
    estate *world = start(SCOPE_IPV6, 0);
    estate_host *host = estate_host_at(world, 9, 0, 0);
    estate_join(host, 9);
    estate_run(world, 2 * SCOPE_SECOND);
    /* Its router polls before it believes the leave. */
    estate_play(host, true);
    estate_leave(host);
    estate_run(world, 2 * SCOPE_SECOND);
    assert_int_equal(listed(world), 1);
    estate_play(host, false);
    estate_run(world, 5 * SCOPE_SECOND);
    assert_int_equal(world->plain_events[SCOPE_SOURCE_JOINED] + world->plain_events[SCOPE_SOURCE_LEFT], 0);

    estate_join(host, 9);
    estate_run(world, PROMPTLY);
    estate_play(host, true);
    estate_leave(host);
    estate_run(world, 5 * SCOPE_SECOND);
    assert_int_equal(world->plain_events[SCOPE_SOURCE_JOINED], 1);
    estate_free(world);
}

TEST(a_receiver_with_no_tag_or_a_viewer_with_no_address_is_counted_once)
{
    for (int variant = 0; variant < 4; variant++) {
        estate *world = start(SCOPE_IPV6, 0);
        estate_host *host = estate_host_at(world, 9, 0, 0);
        estate_host *neighbour = estate_host_at(world, 9, 0, 1);
        host->tagless = variant & 1;
        host->nameless = !host->tagless;
        estate_play(host, variant & 2);
        estate_run(world, PROMPTLY);
        estate_join(host, SCOPE_UNLIMITED);
        estate_run(world, 3 * SCOPE_SECOND);
        assert_int_equal(host->last.mhc.low, 4);
        for (int on = 1; on >= 0; on--) {
            estate_play(neighbour, on);
            estate_run(world, PROMPTLY);
            check(world);
        }
        estate_free(world);
    }
}

TEST(a_proxy_is_its_receiver_unless_it_was_a_member_already)
{
    for (int variant = 0; variant < 4; variant++) {
        estate *world = start(variant & 1 ? SCOPE_IPV4 : SCOPE_IPV6, 0);
        estate_host *host = estate_host_at(world, 9, 0, 0);
        bool was_watching = variant & 2;
        host->proxied = host->behind_nat = true;
        estate_play(host, was_watching);
        estate_run(world, PROMPTLY);
        estate_join(host, 9);
        estate_run(world, 3 * SCOPE_SECOND);
        assert_int_equal(listed(world), 1 + was_watching);
        assert_int_equal(host->last.mhc.low, was_watching ? 1 : 5);
        estate_free(world);
    }
}

TEST(a_viewer_that_two_routers_report_is_listed_once)
{
    for (int on_source_lan = 0; on_source_lan < 2; on_source_lan++) {
        estate *world = start(on_source_lan ? SCOPE_IPV6 : SCOPE_IPV4, 0);
        scope_viewer viewer = {estate_member_address(&world->hosts[0])};
        for (unsigned i = 1; i <= 2; i++) {
            scope_link link = on_source_lan ? (scope_link){0} : estate_link_to(world, 100 + i);
            scope_reporter_set_viewer(world->routers[i].reporter, &world->channel, &link, &viewer);
            estate_run(world, PROMPTLY);
            assert_int_equal(listed(world), 1);
        }
        for (unsigned i = 2; i >= 1; i--) {
            scope_reporter_remove_channel(world->routers[i].reporter, &world->channel);
            estate_run(world, PROMPTLY);
            assert_int_equal(listed(world), i - 1);
        }
        estate_free(world);
    }
}

TEST(a_wrong_trace_is_corrected_by_the_routers_above)
{
    estate *world = start(SCOPE_IPV4, ESTATE_ROUTERS);
    world->routers[9].trace.links[0] = estate_link_to(world, 2);
    estate_start_router(&world->routers[9]);
    estate_play(estate_host_at(world, 9, 0, 0), true);
    estate_run(world, SCOPE_SECOND);
    assert_non_null(scope_map_find(&estate_channel(world)->tree->links, &world->routers[9].trace.links[0]));
    estate_start_router(&world->routers[1]);
    estate_run(world, PROMPTLY);
    check(world);
    assert_int_equal(world->plain_events[SCOPE_SOURCE_CHANGED], 1);
    estate_free(world);
}

/* A scoped receiver whose L holds only for a plain viewer at the next router. */
static estate_host *lean_on_neighbour(estate *world)
{
    estate_play(estate_host_at(world, 10, 0, 0), true);
    estate_run(world, PROMPTLY);
    estate_host *host = estate_host_at(world, 9, 0, 0);
    estate_join(host, 2);
    estate_run(world, PROMPTLY);
    assert_true(host->admitted);
    return host;
}

TEST(the_viewers_of_a_silent_router_stay_until_they_expire)
{
    estate *world = start(SCOPE_IPV4, 0);
    estate_host *host = lean_on_neighbour(world);
    world->routers[10].cut_off = true;
    estate_run(world, world->settings.router_lifetime - 2 * SCOPE_SECOND);
    SCOPE_MAP_EACH (scope_tree_receiver, receiver, &estate_channel(world)->tree->receivers) {
        scope_source_member member = scope_source_describe(estate_channel(world), receiver);
        assert_true(member.router ? member.router->silent : member.mhc.low == 2);
    }
    assert_int_equal(scope_reporter_describe(world->routers[10].reporter).state, SCOPE_REPORTER_UNANSWERED);
    assert_int_equal(host->forced_out, 0);
    estate_run(world, 4 * SCOPE_SECOND);
    assert_int_equal(host->forced_out, 1);
    world->routers[10].cut_off = false;
    estate_run(world, 2 * SCOPE_SECOND);
    check(world);
    estate_free(world);
}

TEST(a_router_that_restarts_is_right_in_5_s_and_forces_nobody_out)
{
    estate *world = start(SCOPE_IPV4, 0);
    estate_host *host = lean_on_neighbour(world);
    estate_host *slow = estate_host_at(world, 10, 0, 0);
    estate_stop_router(&world->routers[10]);
    estate_play(slow, false);
    estate_start_router(&world->routers[10]);
    estate_run(world, 5 * SCOPE_SECOND);
    assert_int_equal(listed(world), 1);
    /* It answers its router's first query at the last moment. */
    estate_run(world, 5 * SCOPE_SECOND);
    estate_play(slow, true);
    estate_run(world, 20 * SCOPE_SECOND);
    check(world);
    assert_int_equal(host->forced_out, 0);
    assert_int_equal(world->plain_events[SCOPE_SOURCE_JOINED], 2);

    estate_stop_router(&world->routers[10]);
    estate_play(slow, false);
    estate_start_router(&world->routers[10]);
    estate_run(world, 16 * SCOPE_SECOND);
    assert_int_equal(host->forced_out, 1);
    estate_free(world);
}

TEST(a_server_that_restarts_is_right_in_5_s_and_forces_nobody_out)
{
    estate *world = start(SCOPE_IPV6, 0);
    estate_host *host = lean_on_neighbour(world);
    for (int round = 0; round < 10; round++) {
        estate_restart_server(world);
        estate_run(world, 5 * SCOPE_SECOND);
        assert_int_equal(listed(world), 2);
        estate_run(world, 30 * SCOPE_SECOND + (scope_duration)below(world, 10 * SCOPE_SECOND));
        check(world);
    }
    assert_int_equal(host->forced_out, 0);
    estate_free(world);
}

TEST(a_router_that_is_not_believed_changes_nothing_and_is_told_why)
{
    estate *world = start(SCOPE_IPV4, ESTATE_ROUTERS);
    estate_play(estate_host_at(world, 9, 0, 0), true);
    estate_start_router(&world->routers[9]);
    const scope_router_listing listings[] = {SCOPE_LISTING_NONE, SCOPE_LISTING_OTHER_KEY, SCOPE_LISTING_BY_KEY,
                                             SCOPE_LISTING_NONE};
    const scope_reporter_state states[] = {SCOPE_REPORTER_UNLISTED, SCOPE_REPORTER_KEY_CHANGED,
                                           SCOPE_REPORTER_REPORTING, SCOPE_REPORTER_UNLISTED};
    for (size_t i = 0; i < SCOPE_COUNT_OF(states); i++) {
        world->listing = listings[i];
        scope_source_reconfigure(world->source, &world->settings, world->sim.now);
        estate_run(world, 4 * SCOPE_SECOND);
        assert_int_equal(scope_reporter_describe(world->routers[9].reporter).state, states[i]);
        assert_int_equal(listed(world), states[i] == SCOPE_REPORTER_REPORTING);
    }
    assert_true(scope_source_count(world->source)->routers_refused >= 3);
    estate_free(world);
}

TEST(what_a_quota_left_out_comes_once_there_is_room)
{
    estate *world = start(SCOPE_IPV4, 0);
    world->settings.router_quota = 5; /* a source, a channel, an output and two viewers */
    scope_source_reconfigure(world->source, &world->settings, world->sim.now);
    for (unsigned i = 0; i < 3; i++)
        estate_play(estate_host_at(world, 9, 0, i), true);
    estate_run(world, 5 * SCOPE_SECOND);
    assert_int_equal(listed(world), 2);
    assert_int_equal(scope_source_count(world->source)->over_quota, 1);
    assert_int_equal(scope_reporter_describe(world->routers[9].reporter).state, SCOPE_REPORTER_OVER_QUOTA);
    estate_play(estate_host_at(world, 9, 0, 0), false);
    estate_run(world, 2 * SCOPE_SECOND);
    check(world);
    assert_int_equal(scope_reporter_describe(world->routers[9].reporter).state, SCOPE_REPORTER_REPORTING);
    estate_free(world);
}

/* Counters */

typedef struct findings {
    size_t count;
    scope_counted_loss last;
} findings;

static void keep(void *context, const scope_counted_loss *loss)
{
    *(findings *)context = (findings){((findings *)context)->count + 1, *loss};
}

static findings losses(const estate *world)
{
    findings found = {0};
    scope_source_each_loss(estate_channel(world), keep, &found);
    return found;
}

/* Readings are up to 30 ms apart, and so often on either side of a burst. */
static estate *start_stream(void)
{
    estate *world = start(SCOPE_IPV4, 0);
    world->burst = 12;
    world->next_burst = world->sim.now;
    world->medium.jitter = 30 * SCOPE_MILLISECOND;
    for (unsigned i = FIRST_LEAF; i < ESTATE_ROUTERS; i++)
        estate_play(estate_host_at(world, i, 0, 0), true);
    return world;
}

TEST(a_clean_network_has_no_lossy_link_in_an_hour_of_bursts_and_restarts)
{
    estate *world = start_stream();
    for (int second = 0; second < 3600; second++) {
        estate_run(world, SCOPE_SECOND);
        assert_int_equal(losses(world).count, 0);
        if (second % 100 == 99)
            estate_start_router(&world->routers[below(world, ESTATE_ROUTERS)]);
    }
    estate_free(world);
}

TEST(counters_name_the_lossy_link_or_the_run_between_two_reporting_routers)
{
    estate *world = start_stream();
    world->routers[4].loss = 0.02;
    estate_run(world, 25 * SCOPE_SECOND);
    scope_link link = estate_link_to(world, 4);
    for (int second = 0; second < 120; second++, estate_run(world, SCOPE_SECOND)) {
        findings found = losses(world);
        assert_int_equal(found.count, 1);
        assert_true(found.last.link_count == 1 && scope_link_equal(found.last.links, &link));
        assert_true(fabs(found.last.loss - 0.02) < 0.01);
    }
    estate_stop_router(&world->routers[4]);
    estate_run(world, world->settings.router_lifetime + 30 * SCOPE_SECOND);
    findings found = losses(world);
    assert_true(found.count == 2 && found.last.link_count == 2 && scope_link_equal(found.last.links, &link));
    world->routers[4].loss = 0;
    estate_run(world, 25 * SCOPE_SECOND);
    assert_int_equal(losses(world).count, 0);
    estate_free(world);
}

TEST(a_channel_has_a_rate_and_a_state_and_its_links_a_load)
{
    estate *world = start_stream();
    assert_int_equal(estate_channel(world)->state, SCOPE_CHANNEL_UNMEASURED);
    estate_run(world, 8 * SCOPE_SECOND);
    double rate = (24 + 10) * 12 * 1344 * 8;
    assert_int_equal(estate_channel(world)->state, SCOPE_CHANNEL_FLOWING);
    assert_true(fabs(estate_channel(world)->bitrate / rate - 1) < 0.15);
    scope_map loads;
    scope_source_sum_loads(world->source, &loads);
    scope_link link = estate_link_to(world, 1);
    const scope_link_load *load = scope_map_find(&loads, &link);
    assert_true(load->bitrate == estate_channel(world)->bitrate && load->channels == 1 && load->receivers == 4);
    scope_map_clear(&loads, free);
    world->burst = 0;
    estate_run(world, 8 * SCOPE_SECOND);
    assert_int_equal(estate_channel(world)->state, SCOPE_CHANNEL_SILENT);
    estate_free(world);
}

TEST(a_link_below_a_break_has_no_load)
{
    estate *world = start_stream();
    world->routers[1].loss = 1;
    estate_run(world, 8 * SCOPE_SECOND);
    scope_map loads;
    scope_source_sum_loads(world->source, &loads);
    scope_link broken = estate_link_to(world, 1), below = estate_link_to(world, 3);
    assert_true(((const scope_link_load *)scope_map_find(&loads, &broken))->bitrate > 1e6);
    assert_true(((const scope_link_load *)scope_map_find(&loads, &below))->bitrate == 0);
    scope_map_clear(&loads, free);
    estate_free(world);
}

static scope_result refuse(estate *world, unsigned group)
{
    scope_refusal refusal = {test_address("10.9.9.9"), test_address("232.0.0.0"), .reason = "it is not allowed"};
    refusal.group.bytes[2] = (uint8_t)(group >> 8);
    refusal.group.bytes[3] = (uint8_t)group;
    return scope_reporter_tell_refusal(world->routers[ESTATE_ROUTERS - 1].reporter, &refusal, world->sim.now);
}

TEST(the_newest_refusals_are_kept_once_each_for_five_minutes)
{
    estate *world = start(SCOPE_IPV4, ESTATE_ROUTERS - 1);
    const scope_source_router *router = scope_source_next_router(world->source, &(size_t){0});
    for (unsigned i = 0; i <= SCOPE_SOURCE_MAX_REFUSALS + 1; i++) {
        assert_int_equal(refuse(world, i <= SCOPE_SOURCE_MAX_REFUSALS ? i : 7), SCOPE_OK);
        estate_run(world, PROMPTLY);
    }
    estate_run(world, 2 * SCOPE_SECOND);
    size_t count;
    const scope_source_refusal *kept = scope_source_refusals_of(router, world->sim.now, &count);
    assert_int_equal(count, SCOPE_SOURCE_MAX_REFUSALS);
    assert_int_equal(kept[0].refusal.group.bytes[3], 1);
    assert_int_equal(kept[count - 1].refusal.group.bytes[3], 7);
    assert_string_equal(kept[0].refusal.reason, "it is not allowed");
    assert_null(scope_source_refusals_of(router, world->sim.now + 5 * SCOPE_MINUTE, &count));
    assert_int_equal(count, 0);

    unsigned told = 0;
    for (unsigned i = 0; i < 1000; i++)
        told += refuse(world, 1000 + i) == SCOPE_OK;
    assert_int_equal(told, 64);
    estate_run(world, 2 * SCOPE_SECOND);
    kept = scope_source_refusals_of(router, world->sim.now, &count);
    assert_int_equal(kept[count - 1].refusal.group.bytes[3], (1000 + told - 1) % 256);
    estate_free(world);
}

TEST(a_router_is_known_by_all_its_addresses_after_the_server_restarts)
{
    estate *world = start(SCOPE_IPV4, ESTATE_ROUTERS - 1);
    scope_router_addresses addresses = {SCOPE_ROUTER_MAX_ADDRESSES};
    for (size_t i = 0; i < addresses.count; i++) {
        addresses.items[i] = test_address("2001:db8::");
        addresses.items[i].bytes[15] = (uint8_t)(i + 1);
    }
    scope_reporter_set_addresses(world->routers[ESTATE_ROUTERS - 1].reporter, &addresses);
    estate_run(world, 2 * SCOPE_SECOND);
    estate_restart_server(world);
    estate_run(world, 5 * SCOPE_SECOND);
    const scope_source_router *router = scope_source_next_router(world->source, &(size_t){0});
    scope_address stranger = test_address("2001:db8::ff");
    assert_true(scope_source_router_has_address(router, &addresses.items[addresses.count - 1]));
    assert_true(scope_source_router_has_address(router, &router->address));
    assert_false(scope_source_router_has_address(router, &stranger));
    estate_free(world);
}

TEST(a_channel_appears_by_itself_and_goes_after_an_idle_hour)
{
    estate *world = start(SCOPE_IPV4, ESTATE_ROUTERS - 1);
    scope_address named = world->channel.group;
    world->channel.group = test_address("239.1.1.1");
    estate_host *host = estate_host_at(world, ESTATE_ROUTERS - 1, 0, 0);
    estate_play(host, true);
    estate_run(world, PROMPTLY);
    check(world);
    estate_play(host, false);
    estate_run(world, 59 * SCOPE_MINUTE);
    assert_non_null(estate_channel(world));
    estate_run(world, 2 * SCOPE_MINUTE);
    assert_null(estate_channel(world));

    world->channel.group = scope_control_group(&named);
    estate_play(host, true);
    estate_run(world, PROMPTLY);
    assert_null(estate_channel(world));
    estate_free(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_random_mix_matches_brute_force_within_100_ms),
        cmocka_unit_test(lost_repeated_and_reordered_changes_need_no_whole_list),
        cmocka_unit_test(a_scoped_join_leaves_no_plain_viewer_in_the_log),
        cmocka_unit_test(a_receiver_with_no_tag_or_a_viewer_with_no_address_is_counted_once),
        cmocka_unit_test(a_proxy_is_its_receiver_unless_it_was_a_member_already),
        cmocka_unit_test(a_viewer_that_two_routers_report_is_listed_once),
        cmocka_unit_test(a_wrong_trace_is_corrected_by_the_routers_above),
        cmocka_unit_test(the_viewers_of_a_silent_router_stay_until_they_expire),
        cmocka_unit_test(a_router_that_restarts_is_right_in_5_s_and_forces_nobody_out),
        cmocka_unit_test(a_server_that_restarts_is_right_in_5_s_and_forces_nobody_out),
        cmocka_unit_test(a_router_that_is_not_believed_changes_nothing_and_is_told_why),
        cmocka_unit_test(what_a_quota_left_out_comes_once_there_is_room),
        cmocka_unit_test(a_clean_network_has_no_lossy_link_in_an_hour_of_bursts_and_restarts),
        cmocka_unit_test(counters_name_the_lossy_link_or_the_run_between_two_reporting_routers),
        cmocka_unit_test(a_channel_has_a_rate_and_a_state_and_its_links_a_load),
        cmocka_unit_test(a_link_below_a_break_has_no_load),
        cmocka_unit_test(the_newest_refusals_are_kept_once_each_for_five_minutes),
        cmocka_unit_test(a_router_is_known_by_all_its_addresses_after_the_server_restarts),
        cmocka_unit_test(a_channel_appears_by_itself_and_goes_after_an_idle_hour),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
