/* What one member's bad path costs the session. */
#include "tests/unit/session/checks.h"

TEST(a_narrow_path_goes_by_tunnel_and_lowers_nobodys_limit)
{
    for (int narrows_later = 0; narrows_later < 2; narrows_later++) {
        world *net = world_new(PAPER_NETWORK, SCOPE_IPV4, test_seed());
        world_person *wide = world_join(net, 'a', SESSION_ENABLED);
        world_person *narrow = world_join(net, 'c', SESSION_ENABLED);
        world_run(net, 3 * SCOPE_SECOND * narrows_later);
        world_link_named(net, "Ec")->mtu = narrows_later ? 1279 : 576;
        world_run(net, 5 * SCOPE_SECOND);

        assert_int_equal(session_member_payload_limit(wide->member), 1500 - 20 - 8 - 36 - 16);
        assert_true(session_member_is_native(wide->member));
        assert_false(session_member_is_native(narrow->member));
        world_assert_all_hear(net);
        world_free(net);
    }
}

static bool shake_data(world *net, world_packet *packet)
{
    if (world_packet_is(packet, SESSION_TYPE_DATA) && packet->hops == 0)
        packet->delay += scope_random_between(&net->sim.random, 0, 50 * MS);
    return true;
}

/* 20 Mbit/s is 1,900 packets of 1,316 bytes in a second. */
TEST(jitter_of_50_ms_at_20_mbit_costs_no_packet)
{
    world *net = world_new(PAPER_NETWORK, SCOPE_IPV4, test_seed());
    world_person *sender = world_join(net, 'a', SESSION_ENABLED);
    world_person *native = world_join(net, 'b', SESSION_ENABLED);
    world_link_named(net, "Ec")->mtu = 576;
    world_person *tunnelled = world_join(net, 'c', SESSION_ENABLED);
    world_run(net, 3 * SCOPE_SECOND);
    assert_true(session_member_is_native(native->member) && !session_member_is_native(tunnelled->member));

    net->tap = shake_data;
    for (int i = 0; i < 1900; i++) {
        assert_int_equal(world_say(sender), SCOPE_OK);
        assert_int_equal(world_say(tunnelled), SCOPE_OK);
        world_run(net, SCOPE_SECOND / 1900);
    }
    world_run(net, SCOPE_SECOND);
    assert_int_equal(native->views[sender->index].heard, 1900);
    assert_int_equal(tunnelled->views[sender->index].heard, 1900);
    assert_int_equal(native->views[tunnelled->index].heard, 1900);
    world_free(net);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_narrow_path_goes_by_tunnel_and_lowers_nobodys_limit),
        cmocka_unit_test(jitter_of_50_ms_at_20_mbit_costs_no_packet),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
