#include "libscope/scoping/meter.h"
#include "tests/unit/support/test.h"

static scope_meter meter;
static scope_time now;

/* Every `stride`th of so many sequence numbers, a millisecond apart. */
static void arrive(unsigned first, unsigned count, unsigned stride)
{
    for (unsigned i = 0; i < count; i += stride, now += stride * SCOPE_MILLISECOND) {
        uint8_t buffer[SCOPE_RTP_HEADER_SIZE];
        scope_writer writer = scope_writer_over(buffer, sizeof buffer);
        scope_rtp_encode(&writer, &(scope_rtp_packet){96, (uint16_t)(first + i), scope_rtp_video_time(now), 7});
        scope_stream_packet parsed = scope_stream_parse(scope_writer_bytes(&writer));
        scope_meter_take(&meter, &parsed, now);
    }
}

static scope_quality finish(void)
{
    scope_meter_step(&meter);
    scope_quality quality = scope_meter_read(&meter);
    meter = (scope_meter){0};
    return quality;
}

TEST(loss_is_seen_after_a_sender_starts_again_anywhere)
{
    static const int leaps[] = {-2500, -150, -2999, -3001, -30000, 3500, 30000};
    for (size_t i = 0; i < SCOPE_COUNT_OF(leaps); i++) {
        arrive(40000, 100, 1);
        arrive((unsigned)(40100 + leaps[i]), 101, 2);
        scope_quality quality = finish();
        assert_int_equal(quality.expected, 99 + 100);
        assert_int_equal(quality.lost, 50);
    }
}

TEST(strays_are_no_loss)
{
    static const int leaps[] = {20, 90, 500, 2500, 2990, 3001, 30000, -50, -150, -2500, -30000};
    for (unsigned strays = 1; strays <= 3; strays++) {
        for (size_t i = 0; i < SCOPE_COUNT_OF(leaps); i++) {
            arrive(65500, 200, 1);
            arrive((unsigned)(65700 + leaps[i]), strays, 1);
            arrive(65700, strays == 1 ? 10 : 200, 1);
            assert_int_equal(finish().lost, 0);
        }
    }
}

TEST(a_dropout_counts_in_full_and_a_packet_that_overtakes_does_not)
{
    arrive(0, 10, 1);
    arrive(2010, 10, 1);
    assert_int_equal(finish().lost, 2000);
    arrive(0, 2001, 20);
    arrive(2001, 1, 1);
    assert_int_equal(finish().lost, 1900);
    arrive(0, 10, 1);
    arrive(30, 1, 1);
    arrive(10, 20, 1);
    arrive(31, 10, 1);
    scope_quality quality = finish();
    assert_int_equal(quality.expected, 40);
    assert_int_equal(quality.lost, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(loss_is_seen_after_a_sender_starts_again_anywhere),
        cmocka_unit_test(strays_are_no_loss),
        cmocka_unit_test(a_dropout_counts_in_full_and_a_packet_that_overtakes_does_not),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
