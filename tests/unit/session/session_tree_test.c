/* The native tree, the tunnels, and their repair. */
#include "tests/unit/session/checks.h"

#include <string.h>

static scope_family family;
static world_person *a;
static world_person *b;
static world_person *c;

static world *meet(world *net)
{
    a = world_join(net, 'a', SESSION_ENABLED);
    b = world_join(net, 'b', SESSION_ENABLED);
    c = world_join(net, 'c', SESSION_ENABLED);
    world_run(net, SCOPE_SECOND);
    assert_true(a->joined && b->joined && c->joined);
    return net;
}

static world *start(const char *topology)
{
    return meet(world_new(topology, family, test_seed()));
}

static bool all_are_native(void)
{
    return session_member_is_native(a->member) && session_member_is_native(b->member) &&
           session_member_is_native(c->member);
}

TEST(routers_hold_the_entries_of_the_papers_example)
{
    world *net = start(PAPER_NETWORK);
    assert_true(all_are_native());
    assert_string_equal(world_entries(net, 'G'), "a=enabled b=enabled c=enabled m=enabled");
    assert_string_equal(world_entries(net, 'H'), "a=enabled m=enabled");
    assert_string_equal(world_entries(net, 'A'), "a=enabled m=enabled");
    assert_string_equal(world_entries(net, 'F'), "b=enabled c=enabled m=enabled");
    assert_string_equal(world_entries(net, 'C'), "b=enabled m=enabled");
    assert_string_equal(world_entries(net, 'E'), "c=enabled m=enabled");
    assert_int_equal(session_router_count(world_node_named(net, 'G')->router).entries, 4);
    world_assert_all_hear(net);
    assert_int_equal(world_link_named(net, "Fx")->data_packets, 0);

    world_mark(b, SESSION_RECEIVE_ONLY);
    world_leave(c);
    world_run(net, 20 * MS);
    assert_true(c->finished && c->outcome == SESSION_LEFT);
    assert_string_equal(world_entries(net, 'G'), "a=enabled b=receive-only m=enabled");
    assert_string_equal(world_entries(net, 'F'), "b=receive-only m=enabled");
    assert_string_equal(world_entries(net, 'C'), "b=receive-only m=enabled");
    assert_string_equal(world_entries(net, 'E'), "");
    assert_int_equal(world_say(b), SCOPE_DENIED);

    world_end(net);
    world_run(net, 20 * MS);
    assert_true(a->finished && a->outcome == SESSION_ENDED);
    for (const char *router = "GHAFCE"; *router; router++)
        assert_false(world_node_named(net, *router)->has_session);
    world_free(net);
}

TEST(a_member_who_ignores_its_mark_is_stopped_at_its_first_router)
{
    world *net = start(PAPER_NETWORK);
    b->is_deaf = true;
    world_mark(b, SESSION_RECEIVE_ONLY);
    world_run(net, 10 * MS);
    assert_false(world_carries(b, a));
    assert_int_equal(world_link_named(net, "Cb")->data_packets, 1);
    assert_int_equal(world_link_named(net, "FC")->data_packets, 0);
    world_free(net);
}

TEST(no_data_flows_toward_a_member_who_may_not_receive)
{
    world *net = start(PAPER_NETWORK);
    world_mark(b, SESSION_SEND_ONLY);
    world_mark(c, SESSION_DISABLED);
    world_run(net, 10 * MS);
    assert_false(world_carries(a, b));
    assert_int_equal(world_link_named(net, "GF")->data_packets, 0);
    assert_true(world_carries(b, a));

    /* They still hear of who comes. */
    world_person *late = world_join(net, 'y', SESSION_ENABLED);
    world_run(net, 100 * MS);
    assert_true(b->views[late->index].present && c->views[late->index].present);
    world_free(net);
}

TEST(tunnels_and_native_members_mix)
{
    for (const char *const *dead = (const char *const[]){"GHAFCE", "FCE", "G", "H", NULL}; *dead; dead++) {
        world *net = world_new(PAPER_NETWORK, family, test_seed());
        for (const char *router = *dead; *router; router++)
            world_kill_router(net, *router);
        world_join(net, 'm', SESSION_ENABLED);
        meet(net);
        assert_int_equal(session_member_is_native(a->member), !strpbrk(*dead, "GHA"));
        assert_int_equal(session_member_is_native(b->member), !strpbrk(*dead, "GFC"));
        world_assert_all_hear(net);

        a->is_deaf = b->is_deaf = true;
        world_mark(a, SESSION_RECEIVE_ONLY);
        world_remove(b);
        world_run(net, 10 * MS);
        uint64_t relayed = session_manager_count(net->manager)->relayed;
        assert_false(world_carries(a, c) || world_carries(b, c));
        assert_int_equal(session_manager_count(net->manager)->relayed, relayed);
        world_free(net);
    }
}

TEST(members_may_share_an_address)
{
    world *net = start(PAPER_NETWORK);
    world_join(net, 'a', SESSION_RECEIVE_ONLY);
    world_join(net, 'a', SESSION_SEND_ONLY);
    world_run(net, SCOPE_SECOND);
    assert_int_equal(session_router_count(world_node_named(net, 'A')->router).entries, 4);
    world_assert_all_hear(net);
    world_free(net);
}

TEST(a_tunnel_follows_a_new_port_and_a_member_follows_a_new_link)
{
    world *net = world_new("mG Ga Gb Gc Gd", family, test_seed());
    world_kill_router(net, 'G');
    meet(net);
    a->port += 1000; /* as when a NAT forgets its mapping */
    world_run(net, 1100 * MS);
    world_assert_all_hear(net);

    world_start_router(net, 'G');
    world_run(net, 1100 * MS);
    assert_true(all_are_native());
    a->host = 'd';
    scope_address address = world_address(net, 'd');
    session_member_move(a->member, &address, 0, net->sim.now);
    world_run(net, 100 * MS);
    assert_string_equal(world_entries(net, 'G'), "b=enabled c=enabled d=enabled m=enabled");
    world_assert_all_hear(net);
    assert_int_equal(b->events[SESSION_EVENT_PEER_LEFT], 0);
    world_free(net);
}

TEST(a_restarted_router_is_repaired_from_below_and_keeps_the_marks)
{
    for (const char *router = "GFC"; *router; router++) {
        world *net = start(PAPER_NETWORK);
        world_mark(b, SESSION_RECEIVE_ONLY);
        world_kill_router(net, *router);
        world_start_router(net, *router);
        world_run(net, 2500 * MS);
        assert_non_null(strstr(world_entries(net, *router), "b=receive-only"));
        assert_true(all_are_native());
        world_assert_all_hear(net);
        world_free(net);
    }
}

TEST(a_route_change_is_repaired_within_round_trips)
{
    world *net = start("mG GA GB AC BD DC Ca Cb Gc");
    assert_string_equal(world_entries(net, 'D'), "");
    world_set_link(net, "AC", false);
    world_run(net, 50 * MS);
    assert_string_equal(world_entries(net, 'D'), "a=enabled b=enabled m=enabled");
    assert_true(all_are_native());
    world_assert_all_hear(net);
    world_run(net, 11 * SCOPE_SECOND);
    assert_string_equal(world_entries(net, 'A'), "");
    world_free(net);
}

TEST(the_tree_outlives_the_manager_and_members_return_after_its_restart)
{
    world *net = start(PAPER_NETWORK);
    world_mark(c, SESSION_RECEIVE_ONLY);
    world_run(net, 10 * MS);
    world_kill_manager(net);
    world_run(net, SCOPE_MINUTE);
    assert_int_equal(a->events[SESSION_EVENT_UNREACHABLE], 1);
    world_assert_all_hear(net);

    world_start_manager(net);
    world_run(net, 1100 * MS);
    assert_true(all_are_native());
    world_assert_all_hear(net);
    assert_string_equal(world_entries(net, 'F'), "b=enabled c=receive-only m=enabled");
    world_run(net, 11 * SCOPE_SECOND);
    assert_int_equal(a->events[SESSION_EVENT_PEER_LEFT] + a->events[SESSION_EVENT_PEER_JOINED], 0);
    world_free(net);
}

TEST(a_member_that_vanishes_is_timed_out_and_comes_back_with_its_mark)
{
    world *net = start(PAPER_NETWORK);
    world_mark(c, SESSION_DISABLED);
    world_kill_person(c);
    world_run(net, 11 * SCOPE_SECOND);
    assert_false(a->views[c->index].present);
    assert_string_equal(world_entries(net, 'E'), "");
    world_start_person(c);
    world_run(net, SCOPE_SECOND);
    assert_string_equal(world_entries(net, 'E'), "c=disabled m=enabled");
    world_free(net);
}

TEST(one_router_serves_a_lan_and_another_takes_over)
{
    world *net = start(TRANSIT_NETWORK);
    world_person *local = world_join(net, 'l', SESSION_ENABLED);
    world_run(net, SCOPE_SECOND);
    assert_string_equal(world_entries(net, 'D'), "a=enabled b=enabled l=enabled m=enabled");
    assert_string_equal(world_entries(net, 'A'), "");
    assert_true(world_carries(c, local));
    assert_int_equal(world_link_named(net, "ADBsl")->data_packets, 1);

    world_kill_router(net, 'D');
    world_run(net, 3 * SCOPE_SECOND);
    world_assert_all_hear(net); /* by tunnel */
    world_run(net, 3 * SCOPE_SECOND);
    assert_string_equal(world_entries(net, 'A'), "a=enabled b=enabled l=enabled m=enabled");
    assert_true(all_are_native() && session_member_is_native(local->member));
    world_assert_all_hear(net);

    world_start_router(net, 'D');
    world_run(net, 1100 * MS);
    assert_string_equal(world_entries(net, 'D'), "a=enabled b=enabled l=enabled m=enabled");
    assert_string_equal(world_entries(net, 'A'), "");
    world_assert_all_hear(net);
    world_free(net);
}

TEST(several_routers_may_share_the_managers_link)
{
    world *net = start("mABCt Aa Bb Cc");
    world_join(net, 't', SESSION_ENABLED);
    world_run(net, SCOPE_SECOND);
    assert_true(all_are_native());
    world_assert_all_hear(net);
    world_free(net);
}

TEST(a_datagram_must_fit_every_members_path)
{
    world *net = world_new(PAPER_NETWORK, family, test_seed());
    world_link_named(net, "FE")->mtu = 1300;
    meet(net);
    world_run(net, SCOPE_SECOND);
    size_t limit = 1300 - (family == SCOPE_IPV4 ? 20 : 40) - 8 - 36 - 16;
    assert_int_equal(session_member_payload_limit(a->member), limit);
    static const uint8_t payload[SESSION_MAX_MTU];
    assert_int_equal(session_member_send(a->member, SESSION_CHAT, (scope_bytes){payload, limit + 1}, net->sim.now),
                     SCOPE_TOO_LARGE);
    assert_int_equal(session_member_send(a->member, SESSION_CHAT, (scope_bytes){payload, limit}, net->sim.now),
                     SCOPE_OK);

    world_leave(c);
    world_run(net, 2100 * MS);
    assert_int_equal(session_member_payload_limit(a->member), limit + 200);
    world_free(net);
}

TEST(a_router_with_no_session_falls_silent)
{
    world *net = start(TRANSIT_NETWORK);
    world_end(net);
    world_run(net, 30 * SCOPE_SECOND);
    for (const char *router = "ABCD"; *router; router++)
        assert_true(session_router_deadline(world_node_named(net, *router)->router) == SCOPE_NEVER);
    world_free(net);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(routers_hold_the_entries_of_the_papers_example),
        cmocka_unit_test(a_member_who_ignores_its_mark_is_stopped_at_its_first_router),
        cmocka_unit_test(no_data_flows_toward_a_member_who_may_not_receive),
        cmocka_unit_test(tunnels_and_native_members_mix),
        cmocka_unit_test(members_may_share_an_address),
        cmocka_unit_test(a_tunnel_follows_a_new_port_and_a_member_follows_a_new_link),
        cmocka_unit_test(a_restarted_router_is_repaired_from_below_and_keeps_the_marks),
        cmocka_unit_test(a_route_change_is_repaired_within_round_trips),
        cmocka_unit_test(the_tree_outlives_the_manager_and_members_return_after_its_restart),
        cmocka_unit_test(a_member_that_vanishes_is_timed_out_and_comes_back_with_its_mark),
        cmocka_unit_test(one_router_serves_a_lan_and_another_takes_over),
        cmocka_unit_test(several_routers_may_share_the_managers_link),
        cmocka_unit_test(a_datagram_must_fit_every_members_path),
        cmocka_unit_test(a_router_with_no_session_falls_silent),
    };
    family = SCOPE_IPV4;
    int failed = cmocka_run_group_tests_name("IPv4", tests, NULL, NULL);
    family = SCOPE_IPV6;
    return failed + cmocka_run_group_tests_name("IPv6", tests, NULL, NULL);
}
