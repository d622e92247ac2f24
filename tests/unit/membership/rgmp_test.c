#include "libscope/membership/rgmp_host.h"
#include "tests/unit/membership/rig.h"

enum { MOST_HOSTS = 20, GROUPS = 30, FIRST_HOST = 10 };
enum { A = 0x01, B = 0x02, C = 0x04, D = 0x08, E = 0x10 };

typedef struct station {
    sim_actor actor;
    struct lan *net;
    unsigned number;
    scope_rgmp_host *host;
    uint8_t wanted[GROUPS];
} station;

typedef struct lan {
    rig *r;
    unsigned count;
    station stations[MOST_HOSTS];
    size_t reports;
    size_t bytes; /* with IP headers */
    size_t queries;
} lan;

static size_t ip_header_size(const rig *r)
{
    return r->family == SCOPE_IPV4 ? 24 : 48;
}

static void on_send(void *context, const scope_address *destination, scope_bytes message)
{
    (void)destination;
    const station *from = context;
    lan *net = from->net;
    net->reports++;
    net->bytes += ip_header_size(net->r) + message.size;
    sim_packet packet = {from->number, .bytes = message};
    sim_world_send(&net->r->sim, &(sim_medium){0}, 1, &net->r->actor, packet);
    for (station *to = net->stations; to < net->stations + net->count; to++)
        if (to != from)
            sim_world_send(&net->r->sim, &(sim_medium){0}, 1, &to->actor, packet);
}

static void count_query(void *context, scope_bytes message)
{
    (void)message;
    ((lan *)context)->queries++;
}

static void host_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    assert_true(scope_rgmp_host_receive(((station *)actor)->host, packet->bytes, now));
}

static scope_time host_deadline(const sim_actor *actor)
{
    const station *self = (const station *)actor;
    return self->host ? scope_rgmp_host_deadline(self->host) : SCOPE_NEVER;
}

static void host_advance(sim_actor *actor, scope_time now)
{
    scope_rgmp_host_advance(((station *)actor)->host, now);
}

static void open_lan(lan *net, rig *r, unsigned count)
{
    static const sim_behaviour behaviour = {host_receive, host_deadline, host_advance};
    *net = (lan){.r = r, .count = count};
    r->settings.rgmp = true;
    rig_start(r);
    r->carry = count_query;
    r->context = net;
    scope_rgmp_settings settings = scope_rgmp_defaults();
    for (unsigned i = 0; i < count; i++) {
        station *member = &net->stations[i];
        *member = (station){.net = net, .number = FIRST_HOST + i};
        sim_world_add(&r->sim, &member->actor, &behaviour);
        member->host = scope_rgmp_host_new(r->family, &settings, on_send, member, &r->sim.random);
    }
}

static void close_lan(lan *net)
{
    net->r->carry = NULL;
    for (unsigned i = 0; i < net->count; i++) {
        scope_rgmp_host_free(net->stations[i].host);
        net->stations[i].host = NULL;
    }
}

static uint8_t wanted_by_all(const lan *net, unsigned group)
{
    uint8_t wanted = 0;
    for (unsigned i = 0; i < net->count; i++)
        wanted |= net->stations[i].wanted[group];
    return wanted;
}

/* A source that was joined by name must stay named, or the router would prune it upstream. */
static void assert_nothing_lacks(const lan *net)
{
    for (unsigned i = 0; i < net->count; i++) {
        for (unsigned group = 0; group < GROUPS; group++) {
            uint8_t wanted = net->stations[i].wanted[group];
            uint8_t served = wanted & 0x80 ? rig_flowing(net->r, group) : net->r->published[group].named;
            if (wanted & ~served)
                fail_msg("host %u lacks sources %#x of group %u", i, wanted & ~served, group);
        }
    }
}

/* Checks after every instant at which something happens. */
static void run(lan *net, scope_duration duration)
{
    sim_world *sim = &net->r->sim;
    scope_time end = sim->now + duration;
    sim_world_wait(sim, 0);
    for (assert_nothing_lacks(net); sim->now < end; assert_nothing_lacks(net))
        sim_world_run(sim, scope_time_earliest(sim_world_deadline(sim), end));
    net->queries += rig_take_queries(net->r);
}

static void want(lan *net, unsigned host, unsigned group, uint8_t wanted)
{
    scope_address address = rig_group(net->r, group);
    scope_filter filter = rig_filter(net->r, wanted);
    net->stations[host].wanted[group] = wanted;
    assert_true(scope_rgmp_host_set(net->stations[host].host, &address, &filter, net->r->sim.now));
    scope_filter_clear(&filter);
    run(net, 0);
}

static scope_rgmp_group_status status_of(const lan *net, unsigned host)
{
    scope_address group = rig_group(net->r, 1);
    scope_rgmp_group_status status;
    assert_true(scope_rgmp_host_describe(net->stations[host].host, &group, &status));
    return status;
}

static void assert_waits_for(const lan *net, unsigned host, uint8_t sources)
{
    assert_int_equal(rig_filter_set(net->r, status_of(net, host).waiting), sources);
}

static void assert_just_suppressed(const lan *net, unsigned host)
{
    scope_rgmp_group_status status = status_of(net, host);
    assert_true(status.suppressed);
    assert_in_range(status.refresh_at - net->r->sim.now, 125 * SECONDS, 135 * SECONDS);
    assert_waits_for(net, host, net->stations[host].wanted[1]);
}

/* Section II.C.4. The text leaves the filters to a figure; these fit all that it says. */
RIG_TEST(the_worked_example_of_the_paper_holds)
{
    enum { HOST_A, HOST_B, HOST_C, HOST_D, HOST_E };
    lan net;
    open_lan(&net, r, 5);
    want(&net, HOST_C, 1, RIG_ALL & ~B);
    /* A and B join later, so that C's timer is the first to run out. That moment is the paper's T = 29. */
    run(&net, 114 * SECONDS);
    want(&net, HOST_B, 1, A | E);
    want(&net, HOST_A, 1, A | B | C);
    assert_false(status_of(&net, HOST_B).suppressed);
    run(&net, status_of(&net, HOST_C).refresh_at - r->sim.now);
    assert_just_suppressed(&net, HOST_B);
    assert_false(status_of(&net, HOST_A).suppressed);
    assert_waits_for(&net, HOST_A, B);

    run(&net, (111 - 29) * SECONDS);
    want(&net, HOST_D, 1, RIG_ALL & ~(A | C));
    assert_just_suppressed(&net, HOST_A);
    assert_waits_for(&net, HOST_B, A);
    assert_false(status_of(&net, HOST_C).suppressed);
    assert_waits_for(&net, HOST_C, A | C);

    run(&net, (131 - 111) * SECONDS);
    want(&net, HOST_E, 1, A | C | D);
    assert_just_suppressed(&net, HOST_C);
    close_lan(&net);
}

RIG_TEST(after_a_departure_the_last_speaker_goes_first_and_silences_the_rest)
{
    lan net;
    open_lan(&net, r, 4);
    want(&net, 0, 1, A);
    want(&net, 1, 1, A);
    want(&net, 2, 1, A);
    want(&net, 3, 1, B);
    size_t reports = net.reports;
    want(&net, 0, 1, 0);
    assert_int_equal(net.reports, reports);

    want(&net, 3, 1, 0);
    assert_in_range(status_of(&net, 2).refresh_at - r->sim.now, 0, SECONDS);
    assert_in_range(status_of(&net, 1).refresh_at - r->sim.now, SECONDS, 2 * SECONDS);
    run(&net, 3 * SECONDS);
    assert_int_equal(net.reports, reports + 2);
    assert_int_equal(rig_flowing(r, 1), A);
    close_lan(&net);
}

RIG_TEST(the_router_never_lacks_a_source_that_a_host_wants)
{
    static const scope_duration pauses[] = {0, 500 * MS, 3 * SECONDS, 130 * SECONDS, 300 * SECONDS};
    r->settings.rgmp_fallback = false;
    lan net;
    open_lan(&net, r, 6);
    for (int step = 1; step <= 3000; step++) {
        uint8_t wanted = (uint8_t)scope_random_u64(&r->sim.random);
        uint8_t kinds[] = {0, 0, RIG_ALL, wanted, wanted & 0x07, wanted | 0xf8};
        want(&net, (unsigned)scope_random_below(&r->sim.random, net.count),
             (unsigned)scope_random_below(&r->sim.random, 2), kinds[scope_random_below(&r->sim.random, sizeof kinds)]);
        run(&net, scope_random_between(&r->sim.random, 0,
                                       pauses[scope_random_below(&r->sim.random, SCOPE_COUNT_OF(pauses))]));
        if (step % 200 == 0) {
            run(&net, 1000 * SECONDS);
            assert_int_equal(rig_flowing(r, 0), wanted_by_all(&net, 0));
        }
    }
    assert_int_equal(net.queries, 0);
    close_lan(&net);
}

RIG_TEST(twenty_hosts_refresh_in_65_percent_fewer_bytes_than_igmpv3)
{
    lan net;
    open_lan(&net, r, MOST_HOSTS);
    size_t memberships = 0;
    while (memberships < MOST_HOSTS * GROUPS / 2) {
        unsigned host = (unsigned)scope_random_below(&r->sim.random, MOST_HOSTS);
        unsigned group = (unsigned)scope_random_below(&r->sim.random, GROUPS);
        memberships += net.stations[host].wanted[group] == 0;
        want(&net, host, group, RIG_ALL);
        run(&net, 100 * MS);
    }
    net.bytes = 0;
    net.queries = 0;
    run(&net, 40 * 125 * SECONDS);
    size_t queried = 40 * (MOST_HOSTS * (ip_header_size(r) + 8) + memberships * scope_record_size(r->family, 0));
    print_message("RGMP %zu bytes, version 3 reports %zu\n", net.bytes, queried);
    assert_true(net.bytes * 100 <= queried * 35);
    assert_int_equal(net.queries, 0);
    close_lan(&net);
}

RIG_TEST(a_host_with_no_agent_is_queried_for_as_long_as_it_reports)
{
    lan net;
    open_lan(&net, r, 1);
    assert_int_equal(rig_take_queries(r), 1);
    rig_report(r, FIRST_HOST, SCOPE_RECORD_TO_EXCLUDE, 1, 0);
    want(&net, 0, 1, RIG_ALL);
    run(&net, 1000 * SECONDS);
    assert_int_equal(net.queries, 0);

    rig_report(r, 99, SCOPE_RECORD_ALLOW, 2, A);
    for (int second = 0; second < 2000; second++) {
        net.queries = 0;
        run(&net, SECONDS);
        if (net.queries > 0)
            rig_report(r, 99, SCOPE_RECORD_IS_INCLUDE, 2, A);
        assert_int_equal(rig_flowing(r, 2), A);
    }
    assert_int_equal(rig_status(r).mode, SCOPE_MODE_RGMP_AND_QUERY);
    run(&net, 300 * SECONDS);
    assert_int_equal(rig_status(r).mode, SCOPE_MODE_RGMP);
    close_lan(&net);
}

RIG_TEST(an_agent_may_overtake_its_kernel_and_hands_over_when_it_stops)
{
    lan net;
    open_lan(&net, r, 1);
    want(&net, 0, 1, A);
    rig_report(r, FIRST_HOST, SCOPE_RECORD_ALLOW, 1, A);
    run(&net, 10 * SECONDS);
    assert_int_equal(rig_status(r).mode, SCOPE_MODE_RGMP);
    scope_rgmp_host_hand_over(net.stations[0].host);
    run(&net, 0);
    assert_int_equal(rig_status(r).mode, SCOPE_MODE_RGMP_AND_QUERY);
    close_lan(&net);
}

RIG_TEST(state_is_polled_for_before_it_lapses_unannounced)
{
    lan net;
    open_lan(&net, r, 1);
    want(&net, 0, 1, A);
    close_lan(&net);
    rig_wait(r, 277 * SECONDS - 1);
    assert_int_equal(rig_take_queries(r), 0);
    rig_wait(r, SECONDS);
    assert_int_equal(rig_take_queries(r), 1);
    rig_report(r, FIRST_HOST, SCOPE_RECORD_IS_INCLUDE, 1, A);
    rig_wait(r, 10 * SECONDS);
    assert_int_equal(rig_flowing(r, 1), A);
    assert_int_equal(rig_status(r).mode, SCOPE_MODE_RGMP_AND_QUERY);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_worked_example_of_the_paper_holds),
        cmocka_unit_test(after_a_departure_the_last_speaker_goes_first_and_silences_the_rest),
        cmocka_unit_test(the_router_never_lacks_a_source_that_a_host_wants),
        cmocka_unit_test(twenty_hosts_refresh_in_65_percent_fewer_bytes_than_igmpv3),
        cmocka_unit_test(a_host_with_no_agent_is_queried_for_as_long_as_it_reports),
        cmocka_unit_test(an_agent_may_overtake_its_kernel_and_hands_over_when_it_stops),
        cmocka_unit_test(state_is_polled_for_before_it_lapses_unannounced),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
