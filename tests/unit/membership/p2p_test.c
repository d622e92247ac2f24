#include "libscope/membership/p2p_host.h"
#include "tests/unit/membership/rig.h"

enum { HOST = 10 };

/* A link with delay, jitter and loss between the rig's router and one host. */
typedef struct wire {
    sim_actor actor; /* the host */
    rig *r;
    scope_p2p_host *host;
    sim_medium medium;
    unsigned messages;
    unsigned outcomes[3];
    uint8_t wanted[RIG_GROUPS];
} wire;

static void carry(wire *link, sim_actor *to, scope_bytes message)
{
    link->messages++;
    sim_world_send(&link->r->sim, &link->medium, 1, to, (sim_packet){HOST, .bytes = message});
}

static void to_host(void *context, scope_bytes message)
{
    carry(context, context, message);
}

static void on_send(void *context, const scope_address *destination, scope_bytes message)
{
    (void)destination;
    carry(context, &((wire *)context)->r->actor, message);
}

static void on_settled(void *context, const scope_address *group, scope_p2p_outcome outcome)
{
    (void)group;
    ((wire *)context)->outcomes[outcome]++;
}

static void want(wire *link, unsigned group, uint8_t wanted)
{
    scope_address address = rig_group(link->r, group);
    scope_filter filter = rig_filter(link->r, wanted);
    link->wanted[group] = wanted;
    assert_true(scope_p2p_host_set(link->host, &address, &filter, link->r->sim.now));
    scope_filter_clear(&filter);
}

/* As an agent does: the memberships are the kernel's, and outlive it. */
static void start_host(wire *link)
{
    scope_p2p_host_free(link->host);
    scope_p2p_settings settings = scope_p2p_defaults();
    scope_p2p_callbacks callbacks = {.send = on_send, .settled = on_settled, .context = link};
    link->host = scope_p2p_host_new(link->r->family, &settings, &callbacks, &link->r->sim.random);
    for (unsigned group = 0; group < RIG_GROUPS; group++)
        want(link, group, link->wanted[group]);
}

static void host_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    assert_true(scope_p2p_host_receive(((wire *)actor)->host, packet->bytes, now));
}

static scope_time host_deadline(const sim_actor *actor)
{
    return scope_p2p_host_deadline(((const wire *)actor)->host);
}

static void host_advance(sim_actor *actor, scope_time now)
{
    scope_p2p_host_advance(((wire *)actor)->host, now);
}

static void open_wire(wire *link, rig *r)
{
    static const sim_behaviour behaviour = {host_receive, host_deadline, host_advance};
    *link = (wire){.r = r, .medium.delay = 10 * MS};
    rig_start(r);
    r->carry = to_host;
    r->context = link;
    start_host(link);
    sim_world_add(&r->sim, &link->actor, &behaviour);
}

static void assert_agreement(const wire *link)
{
    for (unsigned group = 0; group < RIG_GROUPS; group++)
        assert_int_equal(rig_flowing(link->r, group), link->wanted[group]);
    assert_int_equal(scope_p2p_host_describe(link->host).state, SCOPE_P2P_ACKNOWLEDGED);
    assert_int_equal(scope_p2p_host_describe(link->host).unsettled, 0);
}

RIG_TEST(a_membership_of_any_length_costs_four_messages)
{
    wire link;
    open_wire(&link, r);
    want(&link, 1, RIG_ALL);
    rig_wait(r, SCOPE_DAY);
    assert_agreement(&link);
    assert_int_equal(rig_audience(r, 0, 1, NULL), SCOPE_AUDIENCE_ONE);
    want(&link, 1, 0);
    rig_wait(r, link.medium.delay);
    assert_int_equal(rig_flowing(r, 1), 0);
    rig_wait(r, SCOPE_DAY);
    assert_int_equal(link.messages, 4);
    scope_p2p_host_free(link.host);
}

RIG_TEST(the_timeout_follows_the_round_trip)
{
    wire link;
    open_wire(&link, r);
    link.medium.delay = 400 * MS;
    for (unsigned group = 0; group < 20; group++) {
        want(&link, group, 0x01);
        rig_wait(r, 5 * SECONDS);
    }
    scope_p2p_status status = scope_p2p_host_describe(link.host);
    assert_int_equal(status.round_trip, 800 * MS);
    assert_in_range(status.timeout, 801 * MS, 1100 * MS);
    assert_int_equal(status.retransmissions, 1);
    scope_p2p_host_free(link.host);
}

RIG_TEST(both_ends_agree_after_loss_reordering_and_restarts)
{
    wire link;
    open_wire(&link, r);
    link.medium.loss = 0.3;
    link.medium.jitter = 600 * MS;
    for (int step = 1; step <= 3000; step++) {
        uint64_t choice = scope_random_below(&r->sim.random, 100);
        if (choice == 0) {
            rig_start(r);
        } else if (choice == 1) {
            link.wanted[scope_random_below(&r->sim.random, 8)] = 0;
            start_host(&link);
            scope_p2p_host_resynchronise(link.host, r->sim.now);
        }
        want(&link, (unsigned)scope_random_below(&r->sim.random, 8),
             choice % 3 ? (uint8_t)scope_random_u64(&r->sim.random) : 0);
        rig_wait(r, scope_random_between(&r->sim.random, 0, 500 * MS));
        if (step % 50 == 0) {
            rig_wait(r, SCOPE_HOUR);
            assert_agreement(&link);
        }
    }
    scope_p2p_host_free(link.host);
}

RIG_TEST(each_of_500_joins_over_a_lossy_link_is_acknowledged_or_refused)
{
    r->settings.max_groups = 450;
    wire link;
    open_wire(&link, r);
    link.medium.loss = 0.3;
    for (unsigned group = 0; group < 500; group++)
        want(&link, group, 0x01);
    while (scope_p2p_host_describe(link.host).unsettled > 0 && link.outcomes[SCOPE_P2P_UNANSWERED] == 0)
        rig_wait(r, SECONDS);
    assert_int_equal(link.outcomes[0] + link.outcomes[1] + link.outcomes[2], 500);
    rig_wait(r, SCOPE_HOUR);
    assert_int_equal(rig_status(r).groups, 450);
    assert_true(link.outcomes[SCOPE_P2P_REFUSED] >= 50);
    scope_p2p_host_free(link.host);
}

static unsigned count_flowing(const rig *r, unsigned first, unsigned end)
{
    unsigned count = 0;
    for (unsigned group = first; group < end; group++)
        count += rig_flowing(r, group) != 0;
    return count;
}

RIG_TEST(a_refused_group_is_served_when_room_comes_and_displaces_nobody)
{
    r->settings.max_groups = 10;
    wire link;
    open_wire(&link, r);
    for (unsigned group = 0; group < 40; group++)
        want(&link, group, 0x01);
    rig_wait(r, SECONDS);
    scope_p2p_host_resynchronise(link.host, r->sim.now);
    rig_wait(r, SECONDS);
    assert_int_equal(count_flowing(r, 0, 10), 10);

    want(&link, 0, 0);
    rig_wait(r, SECONDS);
    assert_int_equal(count_flowing(r, 10, 40), 1);

    r->settings.max_groups = 20;
    scope_members_configure(r->link, &r->settings, r->sim.now);
    rig_wait(r, SECONDS);
    assert_int_equal(count_flowing(r, 1, 10), 9);
    assert_int_equal(count_flowing(r, 10, 40), 11);
    link.messages = 0;
    rig_wait(r, SCOPE_DAY);
    assert_int_equal(link.messages, 0);
    scope_p2p_host_free(link.host);
}

RIG_TEST(a_host_falls_back_and_keeps_trying_slowly)
{
    r->settings.point_to_point = SCOPE_P2P_NEVER;
    wire link;
    open_wire(&link, r);
    want(&link, 1, 0x01);
    rig_wait(r, 15 * SECONDS);
    assert_int_equal(scope_p2p_host_describe(link.host).state, SCOPE_P2P_FALLEN_BACK);
    assert_int_equal(link.outcomes[SCOPE_P2P_UNANSWERED], 1);
    uint64_t heard = rig_status(r).counters.updates;
    rig_wait(r, 100 * SECONDS);
    assert_int_equal(rig_status(r).counters.updates - heard, 10);

    r->settings.point_to_point = SCOPE_P2P_IF_ALONE;
    scope_members_configure(r->link, &r->settings, r->sim.now);
    rig_wait(r, 11 * SECONDS);
    assert_agreement(&link);
    scope_p2p_host_free(link.host);
}

RIG_TEST(changing_over_and_back_interrupts_no_stream)
{
    wire link;
    open_wire(&link, r);
    for (unsigned group = 0; group < 300; group++) {
        rig_report(r, HOST, SCOPE_RECORD_ALLOW, group, 0x01);
        want(&link, group, 0x01);
    }
    for (int i = 0; i < 100; i++) {
        rig_wait(r, link.medium.delay);
        assert_int_equal(rig_flowing(r, 299), 0x01);
    }
    rig_report(r, HOST, SCOPE_RECORD_BLOCK, 1, 0x01);
    rig_wait(r, SCOPE_HOUR);
    assert_agreement(&link);

    scope_p2p_host_release(link.host);
    rig_wait(r, link.medium.delay);
    assert_int_equal(rig_status(r).mode, SCOPE_MODE_QUERY);
    link.medium.loss = 1; /* the agent has stopped */
    rig_wait(r, 259 * SECONDS);
    assert_int_equal(rig_flowing(r, 1), 0x01);
    rig_wait(r, SECONDS);
    assert_int_equal(rig_flowing(r, 1), 0);
    scope_p2p_host_free(link.host);
}

RIG_TEST(a_second_host_turns_the_link_back_to_queries)
{
    wire link;
    open_wire(&link, r);
    want(&link, 1, 0x01);
    rig_wait(r, SCOPE_HOUR);
    rig_report(r, HOST + 1, SCOPE_RECORD_ALLOW, 2, 0x01);
    rig_wait(r, 100 * SECONDS);
    assert_int_equal(rig_status(r).mode, SCOPE_MODE_QUERY);
    assert_int_equal(scope_p2p_host_describe(link.host).state, SCOPE_P2P_FALLEN_BACK);
    assert_int_equal(rig_flowing(r, 1) & rig_flowing(r, 2), 0x01);
    scope_p2p_host_free(link.host);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_membership_of_any_length_costs_four_messages),
        cmocka_unit_test(the_timeout_follows_the_round_trip),
        cmocka_unit_test(both_ends_agree_after_loss_reordering_and_restarts),
        cmocka_unit_test(each_of_500_joins_over_a_lossy_link_is_acknowledged_or_refused),
        cmocka_unit_test(a_refused_group_is_served_when_room_comes_and_displaces_nobody),
        cmocka_unit_test(a_host_falls_back_and_keeps_trying_slowly),
        cmocka_unit_test(changing_over_and_back_interrupts_no_stream),
        cmocka_unit_test(a_second_host_turns_the_link_back_to_queries),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
