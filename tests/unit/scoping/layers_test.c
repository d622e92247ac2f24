#include "libscope/scoping/layers.h"
#include "tests/unit/support/test.h"

enum { LAYERS = 4, PACKETS_A_SECOND = 100 };

#define TICK (SCOPE_SECOND / PACKETS_A_SECOND)
#define WINDOW (5 * SCOPE_SECOND)

/* Each layer sends the same rate through a bottleneck that passes so many layers' worth, and drops the rest evenly. */
static struct {
    scope_random random;
    scope_layers *layers;
    scope_time now;
    double capacity;
    scope_duration round_trip;
    bool answers;
    bool started[LAYERS];
    bool subscribed[LAYERS];
    unsigned starts[LAYERS];
    uint16_t sequence;
    unsigned last_layer;
    scope_join_event last;
    bool ended;
} rig;

static void start(__attribute__((unused)) void *context, unsigned layer, __attribute__((unused)) bool wait)
{
    assert_true(layer == 0 || rig.subscribed[layer - 1]);
    rig.started[layer] = true;
    rig.starts[layer]++;
}

static void stop(__attribute__((unused)) void *context, unsigned layer, __attribute__((unused)) scope_reason reason)
{
    rig.started[layer] = false;
}

static void subscribe(__attribute__((unused)) void *context, unsigned layer, bool wanted)
{
    assert_false(layer + 1 < LAYERS && rig.subscribed[layer + 1]);
    rig.subscribed[layer] = wanted;
}

static scope_duration exchange(__attribute__((unused)) void *context, __attribute__((unused)) unsigned layer,
                               __attribute__((unused)) const scope_quality *quality)
{
    return rig.round_trip;
}

static void report(__attribute__((unused)) void *context, unsigned layer, const scope_join_event *event,
                   __attribute__((unused)) const scope_quality *quality, bool last)
{
    assert_false(rig.ended);
    rig.last_layer = layer;
    rig.last = *event;
    rig.ended = last;
}

static void open_rig(unsigned count, bool wait, scope_layer_conditions conditions)
{
    scope_layers_settings settings = {count, .wait = wait, .window = WINDOW};
    for (unsigned i = 0; i < count; i++)
        settings.layers[i] = conditions;
    rig = (__typeof__(rig)){test_random(), .capacity = LAYERS, .answers = true};
    rig.layers = scope_layers_new(&settings, &(scope_layers_callbacks){start, stop, subscribe, exchange, report},
                                  &rig.random, 0);
}

static int close_rig(__attribute__((unused)) void **state)
{
    scope_layers_free(rig.layers);
    return 0;
}

static unsigned held(void)
{
    unsigned count = 0;
    while (count < LAYERS && rig.subscribed[count])
        count++;
    return count;
}

static void tell(unsigned layer, scope_join_event_kind kind, scope_reason reason)
{
    scope_layers_take(rig.layers, layer, &(scope_join_event){kind, true, {1, 1}, reason}, rig.now);
}

static void deliver(unsigned layer)
{
    uint8_t buffer[SCOPE_RTP_HEADER_SIZE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_rtp_encode(&writer, &(scope_rtp_packet){96, rig.sequence, (uint32_t)(rig.now * 9 / 100), layer});
    scope_stream_packet parsed = scope_stream_parse(scope_writer_bytes(&writer));
    if (scope_random_fraction(&rig.random) * held() < rig.capacity)
        scope_layers_take_data(rig.layers, layer, &parsed, rig.now);
}

/* Returns the share of the time for which it held that many layers. */
static double run(scope_duration duration, unsigned watched)
{
    scope_duration matched = 0;
    for (scope_time end = rig.now + duration; rig.now < end; rig.now += TICK, rig.sequence++) {
        scope_layers_advance(rig.layers, rig.now);
        for (unsigned layer = 0; layer < LAYERS; layer++) {
            if (rig.started[layer] && rig.answers && !rig.subscribed[layer])
                tell(layer, SCOPE_JOIN_JOINED, SCOPE_REASON_MHC);
            if (rig.subscribed[layer])
                deliver(layer);
        }
        matched += held() == watched ? TICK : 0;
    }
    return (double)matched / (double)duration;
}

static const scope_layer_conditions little_loss = {{5, 5}, 5, -1, -1};
static const scope_layer_conditions cost_alone = {{5, 5}, -1, -1, -1};

TEST(it_settles_on_the_layers_that_fit_and_climbs_when_more_do)
{
    open_rig(LAYERS, false, little_loss);
    rig.capacity = 2.2;
    run(SCOPE_MINUTE, 2);
    assert_true(run(10 * SCOPE_MINUTE, 2) > 0.8);
    assert_int_equal(rig.starts[1], 1);
    assert_int_equal(rig.starts[3], 0);
    rig.capacity = LAYERS;
    run(SCOPE_MINUTE, 0);
    assert_true(run(SCOPE_MINUTE, LAYERS) == 1);
}

TEST(loss_on_the_base_layer_alone_ends_the_join)
{
    open_rig(1, false, little_loss);
    rig.capacity = 0.99;
    assert_true(run(SCOPE_MINUTE, 1) == 1);
    rig.capacity = 0.85;
    run(2 * WINDOW, 0);
    assert_true(rig.ended);
    assert_int_equal(rig.last.kind, SCOPE_JOIN_FORCED_LEAVE);
    assert_int_equal(rig.last.reason, SCOPE_REASON_LOSS);
}

TEST(a_long_round_trip_ends_the_join)
{
    open_rig(1, false, (scope_layer_conditions){{5, 5}, -1, SCOPE_MILLISECOND, 50 * SCOPE_MILLISECOND});
    rig.round_trip = 50 * SCOPE_MILLISECOND;
    assert_true(run(SCOPE_MINUTE, 1) == 1);
    rig.round_trip++;
    run(WINDOW, 0);
    assert_int_equal(rig.last.reason, SCOPE_REASON_DELAY);
}

TEST(a_layer_that_costs_too_much_takes_those_above_it_along)
{
    open_rig(LAYERS, false, cost_alone);
    run(SCOPE_SECOND, 0);
    assert_int_equal(held(), LAYERS);
    tell(1, SCOPE_JOIN_FORCED_LEAVE, SCOPE_REASON_MHC);
    assert_int_equal(held(), 1);
    assert_false(rig.ended);
    assert_true(run(WINDOW / 10, 1) == 1);
    run(WINDOW, 0);
    assert_int_equal(held(), LAYERS);
    scope_layers_leave(rig.layers);
    assert_true(rig.ended && held() == 0 && rig.last.kind == SCOPE_JOIN_LEFT && rig.last_layer == 0);
}

TEST(one_that_is_forced_out_again_and_again_returns_ever_more_slowly)
{
    open_rig(1, true, cost_alone);
    for (int tick = 0; tick < 300 * 10; tick++) {
        run(SCOPE_SECOND / 10, 0);
        if (held() == 1)
            tell(0, SCOPE_JOIN_FORCED_LEAVE, SCOPE_REASON_MHC);
        if (tick == 3)
            assert_int_equal(rig.starts[0], 4);
    }
    assert_in_range(rig.starts[0], 10, 20);
}

TEST(a_join_with_no_conditions_goes_ahead_without_its_cost)
{
    open_rig(1, false, (scope_layer_conditions){{SCOPE_UNLIMITED, SCOPE_UNLIMITED}, -1, -1, -1});
    rig.answers = false;
    run(SCOPE_SECOND, 0);
    assert_int_equal(held(), 1);
    tell(0, SCOPE_JOIN_COST_UNKNOWN, SCOPE_REASON_NO_ANSWER);
    assert_true(rig.last.kind == SCOPE_JOIN_JOINED && !rig.last.has_mhc && !rig.ended);
    tell(0, SCOPE_JOIN_JOINED, SCOPE_REASON_MHC);
    assert_int_equal(rig.last.kind, SCOPE_JOIN_MHC);
}

static void meter_packet(scope_meter *meter, uint16_t sequence, uint32_t timestamp, scope_time now)
{
    uint8_t buffer[SCOPE_RTP_HEADER_SIZE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_rtp_encode(&writer, &(scope_rtp_packet){0, sequence, timestamp, 7});
    scope_stream_packet parsed = scope_stream_parse(scope_writer_bytes(&writer));
    scope_meter_take(meter, &parsed, now);
}

TEST(the_meter_counts_gaps_across_a_wrap_but_not_repeats_or_reordering)
{
    static const uint16_t arrivals[] = {65533, 65534, 0, 65535, 0, 1, 4, 5, 6};
    scope_meter meter = {0};
    for (size_t i = 0; i < SCOPE_COUNT_OF(arrivals); i++)
        meter_packet(&meter, arrivals[i], 0, 0);
    scope_meter_step(&meter);
    assert_int_equal(scope_meter_read(&meter).expected, 9);
    assert_int_equal(scope_meter_read(&meter).lost, 2);
}

/* Payload type 0 runs at 8 kHz, so 160 ticks are 20 ms. Every other packet is 3 ms late. */
TEST(the_meter_gives_the_mean_deviation_of_arrivals)
{
    scope_meter meter = {0};
    for (uint16_t i = 0; i < 50; i++)
        meter_packet(&meter, i, 160U * i, (20 * i + i % 2 * 3) * SCOPE_MILLISECOND);
    scope_meter_step(&meter);
    assert_int_equal(scope_meter_read(&meter).jitter_us, 3000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(it_settles_on_the_layers_that_fit_and_climbs_when_more_do, close_rig),
        cmocka_unit_test_teardown(loss_on_the_base_layer_alone_ends_the_join, close_rig),
        cmocka_unit_test_teardown(a_long_round_trip_ends_the_join, close_rig),
        cmocka_unit_test_teardown(a_layer_that_costs_too_much_takes_those_above_it_along, close_rig),
        cmocka_unit_test_teardown(one_that_is_forced_out_again_and_again_returns_ever_more_slowly, close_rig),
        cmocka_unit_test_teardown(a_join_with_no_conditions_goes_ahead_without_its_cost, close_rig),
        cmocka_unit_test(the_meter_counts_gaps_across_a_wrap_but_not_repeats_or_reordering),
        cmocka_unit_test(the_meter_gives_the_mean_deviation_of_arrivals),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
