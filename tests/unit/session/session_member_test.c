/* A member's life, as its program sees it. */
#include "libsession/manager/private.h"
#include "tests/unit/session/checks.h"

static world *start(void)
{
    return world_new("mG Ga Gb", SCOPE_IPV4, test_seed());
}

TEST(an_applicant_waits_through_a_restart_and_is_admitted)
{
    world *net = start();
    world_person *guest = world_add_person(net, 'a');
    world_start_person(guest);
    world_run(net, SCOPE_MINUTE);
    world_kill_manager(net);
    world_start_manager(net);
    world_run(net, 2 * SCOPE_SECOND);
    assert_int_equal(guest->events[SESSION_EVENT_WAITING], 1);
    assert_int_equal(world_say(guest), SCOPE_NOT_READY);
    assert_string_equal(world_entries(net, 'G'), "");

    world_admit(guest, SESSION_RECEIVE_ONLY);
    world_run(net, 20 * MS);
    assert_true(guest->joined && session_member_is_native(guest->member));
    assert_int_equal(session_member_self(guest->member)->status, SESSION_RECEIVE_ONLY);
    assert_int_equal(guest->events[SESSION_EVENT_STATUS], 0);
    world_free(net);
}

TEST(what_is_said_once_a_newcomer_is_announced_reaches_it)
{
    for (int routed = 0; routed <= 1; routed++) {
        world *net = start();
        if (!routed)
            world_kill_router(net, 'G');
        world_person *host = world_join(net, 'a', SESSION_ENABLED);
        world_run(net, SCOPE_SECOND);
        world_person *guest = world_join(net, 'b', SESSION_ENABLED);
        while (!host->views[guest->index].present)
            world_run(net, 100);
        for (int i = 0; i < 300; i++) {
            world_say(host);
            world_run(net, MS);
        }
        world_run(net, 10 * MS);
        assert_int_equal(guest->views[host->index].heard, 300);
        world_free(net);
    }
}

TEST(a_removed_member_learns_of_it_though_the_news_was_lost)
{
    world *net = start();
    world_person *guest = world_join(net, 'a', SESSION_ENABLED);
    world_run(net, SCOPE_SECOND);
    net->medium.loss = 1;
    world_remove(guest);
    net->medium.loss = 0;
    world_run(net, 1100 * MS);
    assert_true(guest->finished && guest->outcome == SESSION_REMOVED);
    world_free(net);
}

TEST(a_second_run_of_one_identity_replaces_the_first_for_good)
{
    world *net = start();
    world_person *first = world_join(net, 'a', SESSION_ENABLED);
    world_run(net, SCOPE_SECOND);
    first->is_deaf = true;
    world_person *second = world_add_person(net, 'b');
    second->identity = first->identity;
    world_start_person(second);
    world_run(net, SCOPE_SECOND);
    assert_true(session_member_self(second->member)->sender > session_member_self(first->member)->sender);
    first->is_deaf = false;
    world_run(net, 5 * SCOPE_SECOND);
    assert_true(first->finished && first->outcome == SESSION_REPLACED);
    assert_true(second->joined && !second->finished);
    world_free(net);
}

TEST(leaving_does_not_wait_long_for_a_manager_that_is_down)
{
    world *net = start();
    world_person *guest = world_join(net, 'a', SESSION_ENABLED);
    world_run(net, SCOPE_SECOND);
    world_kill_manager(net);
    world_leave(guest);
    world_run(net, 700 * MS);
    assert_true(guest->finished && guest->outcome == SESSION_LEFT);
    world_free(net);
}

TEST(each_request_is_served_once_over_a_bad_network)
{
    world *net = start();
    world_person *guest = world_join(net, 'a', SESSION_ENABLED);
    world_run(net, SCOPE_SECOND);
    net->medium.loss = net->medium.repeat = 0.2;
    net->medium.jitter = 50 * MS;
    for (unsigned i = 1; i <= 50; i++) {
        assert_int_equal(session_member_request(guest->member, BYTES(1, 2), net->sim.now), SCOPE_OK);
        assert_int_equal(session_member_request(guest->member, BYTES(3), net->sim.now), SCOPE_NOT_READY);
        for (int waited = 0; guest->replies < i && waited < 1000; waited++)
            world_run(net, 10 * MS);
    }
    assert_int_equal(guest->replies, 50);
    assert_int_equal(net->requests, 50);
    world_free(net);
}

TEST(a_member_that_missed_more_than_the_log_holds_starts_afresh)
{
    world *net = start();
    world_person *absent = world_join(net, 'a', SESSION_ENABLED);
    world_person *other = world_join(net, 'b', SESSION_ENABLED);
    world_person *removed = world_join(net, 'b', SESSION_ENABLED);
    world_run(net, SCOPE_SECOND);
    absent->is_deaf = true;
    world_remove(removed);
    for (int i = 0; i <= SESSION_LOG_SIZE; i++)
        world_mark(other, i % 2 ? SESSION_DISABLED : SESSION_SEND_ONLY);
    world_run(net, 100 * MS);
    absent->is_deaf = false;
    world_run(net, 7 * SCOPE_SECOND);
    assert_int_equal(absent->views[other->index].status, SESSION_SEND_ONLY);
    assert_false(absent->views[removed->index].present);
    world_assert_all_hear(net);
    world_free(net);
}

TEST(numbers_go_on_into_the_next_boot_and_none_is_used_again)
{
    world *net = start();
    net->manager->number += SESSION_BOOT_NUMBERS / 2 - 1;
    world_person *guest = world_join(net, 'a', SESSION_ENABLED);
    world_run(net, SCOPE_SECOND);
    assert_int_equal(net->settings.boot, 2);

    net->manager->number += SESSION_BOOT_NUMBERS / 2;
    world_start_person(guest);
    world_run(net, SCOPE_SECOND);
    uint32_t sender = session_member_self(guest->member)->sender;
    assert_true(guest->joined && sender > 2 * SESSION_BOOT_NUMBERS);
    world_kill_manager(net);
    world_start_manager(net);
    world_run(net, 2 * SCOPE_SECOND);
    assert_true(session_member_self(guest->member)->sender > sender);
    world_free(net);
}

/* It gives out the same numbers again, with other keys. Each order of return makes other sender ids meet. */
TEST(members_follow_a_manager_that_was_restored_from_a_backup)
{
    world *net = start();
    world_kill_manager(net);
    world_start_manager(net);
    for (const char *host = "aab"; *host; host++)
        world_join(net, *host, SESSION_ENABLED);
    for (int round = 0; round < 12; round++) {
        world_run(net, 15 * SCOPE_SECOND);
        assert_int_equal(net->manager->members.count, 3);
        world_assert_all_hear(net);
        world_kill_manager(net);
        net->settings.boot--;
        world_start_manager(net);
    }
    world_free(net);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_applicant_waits_through_a_restart_and_is_admitted),
        cmocka_unit_test(what_is_said_once_a_newcomer_is_announced_reaches_it),
        cmocka_unit_test(a_removed_member_learns_of_it_though_the_news_was_lost),
        cmocka_unit_test(a_second_run_of_one_identity_replaces_the_first_for_good),
        cmocka_unit_test(leaving_does_not_wait_long_for_a_manager_that_is_down),
        cmocka_unit_test(each_request_is_served_once_over_a_bad_network),
        cmocka_unit_test(a_member_that_missed_more_than_the_log_holds_starts_afresh),
        cmocka_unit_test(numbers_go_on_into_the_next_boot_and_none_is_used_again),
        cmocka_unit_test(members_follow_a_manager_that_was_restored_from_a_backup),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
