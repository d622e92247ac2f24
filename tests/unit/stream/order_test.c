#include "libscope/stream/order.h"
#include "tests/unit/support/test.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static scope_order order;
static scope_time now;
static char played[1024];

/* A packet's payload is its name. */
static void play(__attribute__((unused)) void *context, const scope_stream_packet *packet,
                 __attribute__((unused)) scope_time at)
{
    scope_bytes name = packet->is_rtp ? packet->rtp.payload : packet->datagram;
    size_t used = strlen(played);
    snprintf(played + used, sizeof played - used, "%s%.*s", used ? " " : "", (int)name.size, name.data);
}

/* A word is a sequence number, after a letter for any sender but the first. "." lets the wait run out, and a word in
 * capitals is not RTP. */
static void take_word(const char *word)
{
    now += *word == '.' ? order.wait : SCOPE_MILLISECOND;
    scope_order_advance(&order, now);
    scope_bytes name = {(const uint8_t *)word, strlen(word)};
    bool is_other = *word >= 'a';
    uint16_t sequence = (uint16_t)strtoul(word + is_other, NULL, 10);
    uint8_t buffer[64];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_rtp_encode(&writer, &(scope_rtp_packet){96, sequence, 1000, is_other ? (uint8_t)*word : 1, name});
    scope_stream_packet packet = scope_stream_parse(*word >= 'A' && *word <= 'Z' ? name : scope_writer_bytes(&writer));
    if (*word != '.')
        scope_order_take(&order, &packet, now);
}

static void check(const char *arrivals, const char *expected)
{
    scope_order_release(&order);
    order = scope_order_make(play, NULL);
    played[0] = '\0';
    char copy[256];
    snprintf(copy, sizeof copy, "%s", arrivals);
    for (char *rest = copy, *word; (word = strsep(&rest, " "));)
        take_word(word);
    assert_string_equal(played, expected);
}

TEST(packets_come_out_in_order_and_once)
{
    check("4 6 5 7 7", "4 5 6 7");
    assert_int_equal(order.counts.duplicates, 1);
    check("4 4 5 5 8 8 7 6 4", "4 5 6 7 8");
    assert_int_equal(order.counts.duplicates, 4);
    check("65534 0 65535 1", "65534 65535 0 1");
    assert_int_equal(order.counts.missing + order.counts.restarts, 0);
}

TEST(only_what_is_behind_a_gap_waits)
{
    check("1", "1");
    check("1 2 3", "1 2 3");
    assert_int_equal(scope_order_deadline(&order), SCOPE_NEVER);
    check("1 2 5 6", "1 2");
    check("1 2 5 6 . 3 7", "1 2 5 6 7");
    assert_int_equal(order.counts.missing, 2);
    assert_int_equal(order.counts.late, 1);
    check("1 2 500 501 .", "1 2 500 501");
    assert_int_equal(order.counts.missing, 497);
}

TEST(a_sender_may_start_again)
{
    check("3000 3001 3003 500 501 502", "3000 3001 3003 500 501 502");
    assert_int_equal(order.counts.restarts, 1);
    assert_int_equal(order.counts.missing, 1);
    check("1 2 40001 40000 40003 40002", "1 2 40000 40001 40002 40003");
    check("1 2 b9 b10 b12 b11", "1 2 b9 b10 b11 b12");
    assert_int_equal(order.counts.restarts, 1);
}

TEST(packets_that_are_very_late_are_no_restart)
{
    check("1 2 5 100 200 . 3 4 201 202", "1 2 5 100 200 201 202");
    assert_int_equal(order.counts.late, 2);
    assert_int_equal(order.counts.restarts, 0);
}

TEST(old_copies_that_passed_for_a_restart_open_no_gap)
{
    check("300 301 100 101 303 304 302", "300 301 100 101 302 303 304");
    assert_false(scope_order_is_waiting(&order));
    assert_int_equal(order.counts.missing + order.counts.restarts, 0);
}

TEST(a_stray_is_dropped)
{
    check("1 2 2000 3 4 . 5", "1 2 3 4 5");
    assert_int_equal(order.counts.strays, 1);
    check("1 2 40000 3 40001 4 b7 5 .", "1 2 3 4 5");
    check("1 2 50 3 4 5 . 6 7", "1 2 3 4 5 6 7");
    assert_int_equal(order.counts.missing, 0);
}

TEST(a_second_sender_and_other_data_pass)
{
    check("1 2 b7 3 b8 5 b9 4", "1 2 3 b7 b8 b9 4 5");
    check("A B B 1 2 C", "A B B 1 2 C");
    /* Data that has the form of RTP by chance. */
    check("a1 b1 c1 c1 c1", "a1 b1 c1 c1 c1");
    check("1 2 a1 b1 c1 d1 e1 f1", "1 2 a1 b1 c1 d1 e1 f1");
}

TEST(a_closing_order_takes_only_its_gaps)
{
    check("1 2 4", "1 2");
    order.closing = true;
    take_word("5");
    take_word("3");
    take_word("6");
    assert_string_equal(played, "1 2 3 4");
    assert_false(scope_order_is_waiting(&order));
}

static void count(void *context, __attribute__((unused)) const scope_stream_packet *packet,
                  __attribute__((unused)) scope_time at)
{
    ++*(unsigned *)context;
}

TEST(what_is_held_is_bounded)
{
    static uint8_t payload[60000], buffer[sizeof payload + SCOPE_RTP_HEADER_SIZE];
    for (size_t size = 6; size <= sizeof payload; size *= 10000) {
        unsigned passed = 0, sent = size == 6 ? 100000 : 1000;
        scope_order_release(&order);
        order = scope_order_make(count, &passed);
        for (unsigned i = 0; i < sent; i++) {
            scope_writer writer = scope_writer_over(buffer, sizeof buffer);
            scope_rtp_encode(&writer, &(scope_rtp_packet){96, (uint16_t)(2 * i), i, 1, {payload, size}});
            scope_stream_packet packet = scope_stream_parse(scope_writer_bytes(&writer));
            scope_order_take(&order, &packet, now);
            assert_true(order.held <= SCOPE_ORDER_MAX_PACKETS && order.held_bytes <= SCOPE_ORDER_MAX_BYTES);
        }
        scope_order_flush(&order, now);
        assert_int_equal(passed, sent);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(packets_come_out_in_order_and_once),
        cmocka_unit_test(only_what_is_behind_a_gap_waits),
        cmocka_unit_test(a_sender_may_start_again),
        cmocka_unit_test(packets_that_are_very_late_are_no_restart),
        cmocka_unit_test(old_copies_that_passed_for_a_restart_open_no_gap),
        cmocka_unit_test(a_stray_is_dropped),
        cmocka_unit_test(a_second_sender_and_other_data_pass),
        cmocka_unit_test(a_closing_order_takes_only_its_gaps),
        cmocka_unit_test(what_is_held_is_bounded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
