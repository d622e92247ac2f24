#include "tests/unit/stream/theatre.h"
#include "tests/unit/support/test.h"

#define MS SCOPE_MILLISECOND

static theatre *filled(size_t seats)
{
    theatre *world = theatre_new(test_seed(), seats);
    theatre_fill(world);
    return world;
}

static uint64_t skipped(const theatre *world)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < world->seat_count; i++)
        sum += world->seats[i].skipped;
    return sum;
}

static double ratio(uint64_t part, uint64_t whole)
{
    return (double)part / (double)whole;
}

/* Of the stream since the seats were filled, in percent. */
static double load_of(const theatre *world, const theatre_link *link)
{
    uint64_t size = THEATRE_PAYLOAD + SCOPE_RTP_HEADER_SIZE + THEATRE_HEADERS;
    return 100 * ratio(link->other_bytes, (world->sent - THEATRE_RATE / 2) * size);
}

TEST(with_no_loss_nothing_is_sent_or_delayed)
{
    theatre *world = filled(1);
    theatre_play(world, 5 * SCOPE_SECOND);
    assert_int_equal(world->trunks[0].other_bytes, 0);
    assert_int_equal(world->seats[0].longest_delay, 0);
    assert_true(world->seats[0].played > 5 * THEATRE_RATE);
    theatre_free(world);
}

static void check_one_receiver(double loss, scope_duration burst, double most_missing)
{
    theatre *world = theatre_new(test_seed(), 1);
    const theatre_seat *seat = world->seats;
    world->trunks[0] = (theatre_link){19 * MS, loss, burst};
    theatre_join(world->seats, SCOPE_UNLIMITED);
    theatre_play(world, SCOPE_MINUTE);
    double extra = ratio(world->trunks[0].other_bytes, world->trunks[0].lost_bytes);
    print_message(
        "%.0f%% lost, bursts to %d ms: %d of %d missing, extra traffic %.2f of the lost, longest delay %d ms\n",
        loss * 100, (int)(burst / MS), (int)seat->skipped, (int)seat->played, extra, (int)(seat->longest_delay / MS));
    assert_true(ratio(seat->order.counts.repaired, seat->played) > loss * 0.8);
    assert_int_equal(seat->skipped, seat->order.counts.missing);
    assert_true(ratio(seat->skipped, seat->played) <= most_missing);
    assert_true(extra <= 1.5);
    theatre_free(world);
}

TEST(loss_both_ways_is_repaired_for_little_more_than_was_lost)
{
    check_one_receiver(0.02, 0, 0);
    check_one_receiver(0.10, 0, 0.0001);
    check_one_receiver(0.10, 50 * MS, 0.0001);
}

static double asks_for_each_loss(size_t seats, scope_duration spread)
{
    theatre *world = theatre_new(test_seed(), seats);
    for (size_t i = 0; i < seats; i++)
        world->seats[i].access.delay += scope_random_between(&world->sim.random, 0, spread);
    theatre_fill(world);
    world->trunks[0].loss = 0.02;
    /* At the first loss, all ask. */
    sim_world_wait(&world->sim, SCOPE_SECOND);
    uint64_t first = theatre_count(world)->asks;
    uint64_t repaired = world->seats[0].order.counts.repaired;
    theatre_play(world, 5 * SCOPE_SECOND);
    double asks = ratio(theatre_count(world)->asks - first, world->seats[0].order.counts.repaired - repaired);
    print_message("%zu receivers, up to %d ms apart: %d asks in the first second, then %.2f for each loss; the trunk "
                  "carries %.2f%% more\n",
                  seats, (int)(spread / MS), (int)first, asks, load_of(world, world->trunks));
    assert_int_equal(skipped(world), 0);
    assert_true(load_of(world, world->trunks) <= 5);
    theatre_free(world);
    return asks;
}

TEST(shared_loss_costs_one_ask_and_one_copy)
{
    assert_true(asks_for_each_loss(10, 0) < 2);
    assert_true(asks_for_each_loss(100, 0) < 2);
    assert_true(asks_for_each_loss(100, 20 * MS) < 2);
}

TEST(a_speaker_follows_a_round_trip_that_grows)
{
    theatre *world = filled(10);
    world->trunks[0].loss = 0.02;
    sim_world_wait(&world->sim, SCOPE_SECOND);
    world->trunks[0].delay = 60 * MS;
    sim_world_wait(&world->sim, 3 * SCOPE_SECOND);
    scope_repair_counters before = *theatre_count(world);
    uint64_t repaired = world->seats[0].order.counts.repaired;
    theatre_play(world, 5 * SCOPE_SECOND);
    uint64_t copies =
        theatre_count(world)->multicast - before.multicast + theatre_count(world)->unicast - before.unicast;
    assert_true(ratio(copies, world->seats[0].order.counts.repaired - repaired) < 1.3);
    theatre_free(world);
}

TEST(each_lossy_trunk_has_its_speaker)
{
    theatre *world = theatre_new(test_seed(), 40);
    for (size_t i = 0; i < world->seat_count; i++)
        world->seats[i].trunk = &world->trunks[i % 2];
    theatre_fill(world);
    world->trunks[0].loss = world->trunks[1].loss = 0.02;
    theatre_play(world, 8 * SCOPE_SECOND);
    uint64_t losses = world->seats[0].order.counts.repaired + world->seats[1].order.counts.repaired;
    print_message("%.2f asks for each loss\n", ratio(theatre_count(world)->asks, losses));
    assert_int_equal(skipped(world), 0);
    assert_true(theatre_count(world)->asks < 3 * losses);
    theatre_free(world);
}

TEST(loss_of_ones_own_is_repaired_by_unicast)
{
    theatre *world = filled(30);
    for (size_t i = 0; i < world->seat_count; i++)
        world->seats[i].access.loss = 0.02;
    theatre_play(world, 5 * SCOPE_SECOND);
    assert_int_equal(skipped(world), 0);
    assert_true(theatre_count(world)->multicast * 100 < theatre_count(world)->unicast);
    theatre_free(world);
}

TEST(own_and_shared_loss_mix)
{
    theatre *world = filled(40);
    world->trunks[0].loss = 0.02;
    for (size_t i = 0; i < world->seat_count; i++)
        world->seats[i].access.loss = 0.001;
    theatre_play(world, 8 * SCOPE_SECOND);
    print_message("the trunk carries %.2f%% more\n", load_of(world, world->trunks));
    assert_int_equal(skipped(world), 0);
    /* 2% shared, and 40 times 0.1%. Unicast alone would be 84%. */
    assert_true(load_of(world, world->trunks) < 12);
    theatre_free(world);
}

TEST(another_speaks_when_the_speaker_leaves)
{
    theatre *world = theatre_new(test_seed(), 30);
    world->seats[0].access.delay = 0;
    theatre_fill(world);
    world->trunks[0].loss = 0.02;
    sim_world_wait(&world->sim, 2 * SCOPE_SECOND);
    for (size_t i = 0; i < 10; i++) {
        scope_receiver_leave(world->seats[i].receiver, SCOPE_REASON_CHOICE, world->sim.now);
        sim_world_wait(&world->sim, SCOPE_SECOND / 2);
    }
    theatre_play(world, 5 * SCOPE_SECOND);
    for (size_t i = 10; i < world->seat_count; i++)
        assert_int_equal(world->seats[i].skipped, 0);
    assert_true(theatre_count(world)->asks < 4 * world->seats[20].order.counts.repaired);
    theatre_free(world);
}

TEST(those_that_the_group_does_not_reach_do_without)
{
    theatre *world = filled(8);
    for (size_t i = 0; i < world->seat_count; i++)
        world->seats[i].is_deaf = true;
    world->trunks[0].loss = 0.02;
    sim_world_wait(&world->sim, 5 * SCOPE_SECOND);
    uint64_t tried = theatre_count(world)->multicast;
    theatre_play(world, 5 * SCOPE_SECOND);
    assert_int_equal(skipped(world), 0);
    assert_true(tried > 0);
    assert_int_equal(theatre_count(world)->multicast, tried);
    theatre_free(world);
}

TEST(the_group_is_left_when_the_loss_ends)
{
    theatre *world = filled(1);
    const scope_repair_client *client = scope_receiver_repair(world->seats[0].receiver);
    assert_false(scope_repair_client_listens(client));
    world->trunks[0].loss = 0.1;
    sim_world_wait(&world->sim, SCOPE_SECOND);
    assert_true(scope_repair_client_listens(client));
    world->trunks[0].loss = 0;
    sim_world_wait(&world->sim, 32 * SCOPE_SECOND);
    assert_false(scope_repair_client_listens(client));
    theatre_free(world);
}

TEST(the_deadline_follows_the_round_trip_or_is_set)
{
    theatre *world = theatre_new(test_seed(), 3);
    world->trunks[0].delay = 0;
    world->seats[1].access.delay = world->seats[2].access.delay = 40 * MS;
    theatre_join(&world->seats[0], SCOPE_UNLIMITED);
    theatre_join(&world->seats[1], SCOPE_UNLIMITED);
    world->deadline = 120 * MS;
    theatre_join(&world->seats[2], SCOPE_UNLIMITED);
    sim_world_wait(&world->sim, SCOPE_SECOND);
    assert_int_equal(world->seats[0].order.wait, 300 * MS);
    assert_in_range(world->seats[1].order.wait, 800 * MS, 1200 * MS);
    world->seats[2].access.loss = 0.1;
    theatre_play(world, 5 * SCOPE_SECOND);
    assert_in_range(world->seats[2].longest_delay, 120 * MS, 135 * MS);
    assert_true(world->seats[2].order.counts.repaired > 2 * world->seats[2].order.counts.missing);
    theatre_free(world);
}

TEST(what_the_server_lacks_too_is_soon_given_up)
{
    theatre *world = filled(30);
    world->server_loss = 0.02;
    sim_world_wait(&world->sim, 2 * SCOPE_SECOND);
    uint64_t asks = theatre_count(world)->asks;
    uint64_t lost = world->seats[0].skipped;
    theatre_play(world, 5 * SCOPE_SECOND);
    assert_true(theatre_count(world)->asks - asks < 4 * (world->seats[0].skipped - lost));
    assert_true(world->seats[0].longest_delay < 250 * MS);
    theatre_free(world);
}

TEST(repair_resumes_soon_after_the_server_restarts)
{
    theatre *world = filled(1);
    world->trunks[0].loss = 0.02;
    sim_world_wait(&world->sim, SCOPE_SECOND);
    theatre_start_source(world);
    sim_world_wait(&world->sim, 2 * SCOPE_SECOND);
    uint64_t before = skipped(world);
    theatre_play(world, 3 * SCOPE_SECOND);
    assert_int_equal(skipped(world), before);
    theatre_free(world);
}

TEST(an_address_gets_a_third_of_the_stream)
{
    theatre *world = filled(1);
    world->seats[0].access.loss = 0.45;
    sim_world_wait(&world->sim, 20 * SCOPE_SECOND);
    assert_true(theatre_count(world)->rationed > 0);
    /* A second's ration may be spent at once. */
    assert_in_range(theatre_count(world)->unicast, 15 * THEATRE_RATE / 3, 21 * THEATRE_RATE / 3);
    theatre_free(world);
}

TEST(a_storm_is_cut_to_the_rate_and_a_newcomer_still_joins)
{
    theatre *world = theatre_new(test_seed(), 21);
    world->settings.repair_rate = 500;
    theatre_start_source(world);
    for (size_t i = 1; i < world->seat_count; i++) {
        world->seats[i].access.loss = 0.2;
        theatre_join(&world->seats[i], SCOPE_UNLIMITED);
    }
    sim_world_wait(&world->sim, 4 * SCOPE_SECOND);
    assert_true(theatre_count(world)->shed > 0);
    assert_true(theatre_count(world)->unicast + theatre_count(world)->multicast <= 5 * 500);
    theatre_join(world->seats, SCOPE_UNLIMITED);
    sim_world_wait(&world->sim, 150 * MS);
    assert_int_equal(scope_repair_client_offer(scope_receiver_repair(world->seats[0].receiver)), SCOPE_REPAIR_OFFERED);
    theatre_free(world);
}

/* The client is told that repair is on offer, as a dishonest one would tell itself. */
TEST(one_that_is_not_on_the_tree_gets_nothing)
{
    theatre *world = theatre_new(test_seed(), 1);
    theatre_join(world->seats, 1);
    sim_world_wait(&world->sim, SCOPE_SECOND);
    scope_repair_client *client = (scope_repair_client *)scope_receiver_repair(world->seats[0].receiver);
    assert_int_equal(scope_repair_client_offer(client), SCOPE_REPAIR_NOT_OFFERED);
    scope_repair_client_set_offer(client, true, 40 * MS);
    world->trunks[0].loss = 0.1;
    sim_world_wait(&world->sim, 5 * SCOPE_SECOND);
    assert_true(theatre_count(world)->refused > 0);
    assert_int_equal(world->seats[0].order.counts.repaired, 0);
    /* It gets no answer, and so spares the server. */
    assert_true(theatre_count(world)->refused < 600);
    theatre_free(world);
}

static bool offer_shared(theatre *world, scope_repair_answer *answer, const scope_identity *signer)
{
    uint8_t buffer[SCOPE_REPAIR_MAX_SIZE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_repair_shared_encode(&writer, answer, signer);
    return scope_receiver_receive(world->seats[0].receiver, scope_writer_bytes(&writer), world->sim.now);
}

TEST(a_forged_or_stale_shared_copy_is_dropped)
{
    theatre *world = filled(4);
    scope_order *order = &world->seats[0].order;
    world->trunks[0].loss = 0.1;
    sim_world_wait(&world->sim, SCOPE_SECOND);
    while (!scope_order_is_waiting(order))
        sim_world_wait(&world->sim, MS);
    scope_repair_answer answer;
    assert_true(scope_repair_shared_decode((scope_bytes){world->last_shared, world->last_shared_size}, &answer));
    answer.sequence = order->next;
    answer.packet.size = 0;
    scope_identity other = scope_identity_generate(&world->sim.random);
    assert_false(offer_shared(world, &answer, &other));
    answer.clock -= 10 * SCOPE_SECOND;
    assert_false(offer_shared(world, &answer, &world->identity));
    assert_false(scope_order_find(order, order->ssrc, order->next, world->sim.now)->hopeless);
    answer.clock += 10 * SCOPE_SECOND;
    assert_true(offer_shared(world, &answer, &world->identity));
    assert_true(scope_order_find(order, order->ssrc, order->next, world->sim.now)->hopeless);
    theatre_free(world);
}

TEST(a_repair_group_is_never_the_data_or_control_group)
{
    scope_address group = scope_address_from_u32(0xe8010101);
    scope_address repair = scope_repair_group(&group);
    assert_string_equal(scope_address_text(&repair).text, "232.255.242.1");
    for (uint32_t middle = 0; middle <= UINT16_MAX; middle++) {
        group = scope_address_from_u32(0xe8000001 | middle << 8);
        repair = scope_repair_group(&group);
        scope_address control = scope_control_group(&group);
        assert_false(scope_address_equal(&repair, &group) || scope_address_equal(&repair, &control));
        assert_true(scope_is_companion_group(&repair) && scope_is_companion_group(&control));
    }
}

TEST(a_repair_group_is_allowed_where_its_channel_is)
{
    static const struct {
        const char *allowed, *group;
        bool is_allowed;
    } cases[] = {{"232.1.1.1", "232.255.242.1", true},     {"232.1.1.1", "232.255.254.1", true},
                 {"232.1.1.1", "232.255.242.2", false},    {"232.1.1.0/24", "232.255.243.9", false},
                 {"232.1.0.0/16", "232.255.243.9", true},  {"232.1.0.0/16", "239.255.243.9", false},
                 {"ff3e::8000:1", "ff3e::ffff:f001", true}};
    for (size_t i = 0; i < SCOPE_COUNT_OF(cases); i++) {
        scope_prefix allowed;
        scope_address group = test_address(cases[i].group);
        assert_true(scope_prefix_parse(cases[i].allowed, &allowed));
        assert_int_equal(scope_group_accompanies_any(&group, &allowed), cases[i].is_allowed);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(with_no_loss_nothing_is_sent_or_delayed),
        cmocka_unit_test(loss_both_ways_is_repaired_for_little_more_than_was_lost),
        cmocka_unit_test(shared_loss_costs_one_ask_and_one_copy),
        cmocka_unit_test(a_speaker_follows_a_round_trip_that_grows),
        cmocka_unit_test(each_lossy_trunk_has_its_speaker),
        cmocka_unit_test(loss_of_ones_own_is_repaired_by_unicast),
        cmocka_unit_test(own_and_shared_loss_mix),
        cmocka_unit_test(another_speaks_when_the_speaker_leaves),
        cmocka_unit_test(those_that_the_group_does_not_reach_do_without),
        cmocka_unit_test(the_group_is_left_when_the_loss_ends),
        cmocka_unit_test(the_deadline_follows_the_round_trip_or_is_set),
        cmocka_unit_test(what_the_server_lacks_too_is_soon_given_up),
        cmocka_unit_test(repair_resumes_soon_after_the_server_restarts),
        cmocka_unit_test(an_address_gets_a_third_of_the_stream),
        cmocka_unit_test(a_storm_is_cut_to_the_rate_and_a_newcomer_still_joins),
        cmocka_unit_test(one_that_is_not_on_the_tree_gets_nothing),
        cmocka_unit_test(a_forged_or_stale_shared_copy_is_dropped),
        cmocka_unit_test(a_repair_group_is_never_the_data_or_control_group),
        cmocka_unit_test(a_repair_group_is_allowed_where_its_channel_is),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
