#include "libscope/crypto/seal_table.h"
#include "tests/unit/support/test.h"

enum { MAX_PENDING = 3, BURST = 10 };

static scope_random source_of_chance;
static scope_identity identity;
static scope_seal_table table;
static scope_time now;

static int open_table(__attribute__((unused)) void **state)
{
    source_of_chance = test_random();
    identity = scope_identity_generate(&source_of_chance);
    scope_seal_table_settings settings = {.service = SCOPE_SERVICE_TUNNEL,
                                          .link_size = sizeof(scope_seal),
                                          .max_pending = MAX_PENDING,
                                          .pending_lifetime = SCOPE_MINUTE,
                                          .open_interval = SCOPE_SECOND,
                                          .open_burst = BURST};
    scope_seal_table_init(&table, &settings, &identity, &source_of_chance);
    return 0;
}

static int close_table(__attribute__((unused)) void **state)
{
    scope_seal_table_free(&table);
    return 0;
}

/* The HELLO comes from one address, and the OPEN from `opener`. */
static scope_seal_arrival dial_from(const char *opener, scope_seal *seal)
{
    scope_dialer dialer;
    scope_dialer_start(&dialer, SCOPE_SERVICE_TUNNEL, &identity, NULL, &source_of_chance, now);
    scope_seal_arrival arrival;
    for (int step = 0; step < 2; step++) {
        scope_endpoint from = test_endpoint(step == 0 ? "192.0.2.7:4000" : opener);
        uint8_t buffer[SCOPE_HANDSHAKE_MAX_SIZE];
        scope_writer answer = scope_writer_over(buffer, sizeof buffer);
        arrival = scope_seal_table_receive(&table, &from, scope_dialer_poll(&dialer, now), now, &answer);
        scope_dial_outcome outcome = scope_dialer_receive(&dialer, scope_writer_bytes(&answer), now, seal);
        assert_int_equal(outcome == SCOPE_DIAL_OPEN, arrival.outcome == SCOPE_SEAL_ACCEPTED);
    }
    return arrival;
}

static scope_seal_arrival dial(scope_seal *seal)
{
    return dial_from("192.0.2.7:4000", seal);
}

static bool is_known(scope_seal *seal)
{
    uint8_t buffers[2][SCOPE_HANDSHAKE_MAX_SIZE];
    scope_writer message = scope_writer_over(buffers[0], sizeof buffers[0]);
    scope_writer answer = scope_writer_over(buffers[1], sizeof buffers[1]);
    scope_seal_write(seal, &message, BYTES(1));
    scope_seal_arrival arrival =
        scope_seal_table_receive(&table, &(scope_endpoint){0}, scope_writer_bytes(&message), now, &answer);
    assert_int_equal(arrival.outcome, arrival.link ? SCOPE_SEAL_FOUND : SCOPE_SEAL_STRAY);
    assert_int_equal(scope_seal_type_of(scope_writer_bytes(&answer)) == SCOPE_SEAL_RESET, !arrival.link);
    return arrival.link != NULL;
}

TEST(only_proved_opens_spend_the_ration)
{
    scope_seal seal;
    for (int i = 0; i < 2 * BURST; i++)
        assert_int_equal(dial_from("192.0.2.8:4000", &seal).outcome, SCOPE_SEAL_DROPPED);
    for (int i = 0; i < BURST; i++)
        assert_int_equal(dial(&seal).outcome, SCOPE_SEAL_ACCEPTED);
    assert_int_equal(dial(&seal).outcome, SCOPE_SEAL_SHED);
    now += SCOPE_SECOND;
    assert_int_equal(dial(&seal).outcome, SCOPE_SEAL_ACCEPTED);
}

TEST(pending_links_give_way_to_newer_ones_and_to_time_but_confirmed_ones_stay)
{
    scope_seal seals[MAX_PENDING + 2];
    scope_seal_table_confirm(&table, dial(&seals[0]).link);
    for (size_t i = 1; i < SCOPE_COUNT_OF(seals); i++)
        dial(&seals[i]);
    for (size_t i = 0; i < SCOPE_COUNT_OF(seals); i++)
        assert_int_equal(is_known(&seals[i]), i != 1);
    assert_int_equal(scope_seal_table_count_confirmed(&table), 1);
    now += SCOPE_MINUTE;
    for (size_t i = 0; i < SCOPE_COUNT_OF(seals); i++)
        assert_int_equal(is_known(&seals[i]), i == 0);
}

TEST(a_link_that_takes_over_a_newer_one_answers_to_the_new_seal_alone)
{
    scope_seal old, new;
    void *link = dial(&old).link;
    scope_seal_table_confirm(&table, link);
    scope_seal_table_take_over(&table, link, dial(&new).link);
    now += SCOPE_MINUTE;
    assert_false(is_known(&old));
    assert_true(is_known(&new));
    assert_ptr_equal(scope_map_find(&table.links, &new.id), link);
}

TEST(a_small_seal_talks_with_a_whole_one_and_takes_each_of_the_last_64_once)
{
    enum { SENT = 100 };
    scope_seal whole;
    table.settings.link_size = sizeof(scope_small_seal);
    scope_small_seal *small = dial(&whole).link;
    uint8_t sealed[SENT][SCOPE_SEAL_OVERHEAD + 1], plain[2 * SENT];
    scope_writer out = scope_writer_over(plain, sizeof plain);
    for (int i = 0; i < SENT; i++) {
        scope_writer message = scope_writer_over(sealed[i], sizeof sealed[i]);
        scope_seal_write(&whole, &message, BYTES(1));
    }
    const int early = SENT - 10;
    assert_true(scope_small_seal_open(small, &out, (scope_bytes){sealed[early], sizeof sealed[early]}));
    for (int round = 0; round < 2; round++)
        for (int i = SENT - 1; i >= 0; i--)
            assert_int_equal(scope_small_seal_open(small, &out, (scope_bytes){sealed[i], sizeof sealed[i]}),
                             round == 0 && i >= SENT - 64 && i != early);
    scope_writer answer = scope_writer_over(sealed[0], sizeof sealed[0]);
    scope_small_seal_write(small, &answer, BYTES(2));
    assert_true(scope_seal_open(&whole, &out, scope_writer_bytes(&answer)));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(only_proved_opens_spend_the_ration, open_table, close_table),
        cmocka_unit_test_setup_teardown(pending_links_give_way_to_newer_ones_and_to_time_but_confirmed_ones_stay,
                                        open_table, close_table),
        cmocka_unit_test_setup_teardown(a_link_that_takes_over_a_newer_one_answers_to_the_new_seal_alone, open_table,
                                        close_table),
        cmocka_unit_test_setup_teardown(a_small_seal_talks_with_a_whole_one_and_takes_each_of_the_last_64_once,
                                        open_table, close_table),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
