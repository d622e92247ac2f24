/* Expected values for captures are tshark's and tcpdump's readings of them. */

#include "libscope/routing/pim_message.h"
#include "tests/unit/support/test.h"

#include <stdlib.h>
#include <string.h>

typedef struct tally {
    unsigned hellos, joins, prunes, shared, refused;
    scope_pim_hello first_hello;
    scope_pim_join_prune last;
    scope_pim_entry last_entry;
} tally;

static void count(tally *seen, scope_pim_message *message)
{
    if (message->type == SCOPE_PIM_HELLO && seen->hellos++ == 0)
        seen->first_hello = message->hello;
    while (message->type == SCOPE_PIM_JOIN_PRUNE && scope_pim_next_entry(&message->join_prune, &seen->last_entry)) {
        seen->last = message->join_prune;
        seen->joins += seen->last_entry.join;
        seen->prunes += !seen->last_entry.join;
        seen->shared += seen->last_entry.shared_tree;
    }
}

static tally read_capture(const char *path)
{
    tally seen = {0};
    scope_bytes file = test_data(path), bytes;
    for (scope_reader capture = scope_reader_over(file); test_capture_next(&capture, &bytes);) {
        scope_ip_packet packet;
        scope_pim_message message;
        assert_true(scope_ip_decode(bytes, &packet));
        if (packet.protocol != SCOPE_IP_PIM)
            continue;
        if (scope_pim_decode(&packet, &message))
            count(&seen, &message);
        else
            seen.refused++;
    }
    free((void *)file.data);
    assert_int_equal(seen.refused, 0);
    return seen;
}

static void assert_address(scope_address address, const char *text)
{
    assert_string_equal(scope_address_text(&address).text, text);
}

TEST(cisco_hellos_decode)
{
    tally seen = read_capture("captures/PIMv2_hellos.pcap");
    assert_int_equal(seen.hellos, 6);
    assert_int_equal(seen.first_hello.hold_seconds, 105);
    assert_int_equal(seen.first_hello.generation, 0x3f0ef4cd);
    assert_int_equal(seen.first_hello.priority, 1);
    assert_false(seen.first_hello.has_delays);
}

TEST(cisco_shared_tree_joins_are_known_as_such)
{
    tally seen = read_capture("captures/PIM-SM_join_prune.pcap");
    assert_int_equal(seen.hellos, 34);
    assert_int_equal(seen.joins, 8);
    assert_int_equal(seen.prunes, 1);
    assert_int_equal(seen.shared, 9);
    assert_address(seen.last.upstream, "10.0.0.13");
    assert_string_equal(scope_channel_text(&seen.last_entry.channel).text, "1.1.1.1@239.123.123.123");
}

TEST(frr_hellos_and_source_specific_joins_decode)
{
    tally seen = read_capture("captures/frr-backbone.pcap");
    assert_int_equal(seen.first_hello.hold_seconds, 7);
    assert_int_equal(seen.first_hello.generation, 1283341540);
    assert_int_equal(seen.first_hello.propagation_ms, 500);
    assert_int_equal(seen.first_hello.override_ms, 2500);
    assert_false(seen.first_hello.tracking);
    assert_address(seen.first_hello.secondaries[0], "fe80::94ed:2fff:fecf:bf5f");
    assert_true(seen.joins > 0 && seen.prunes > 0 && seen.shared == 0);
    assert_int_equal(seen.last.hold_seconds, 210);
    assert_address(seen.last.upstream, "10.0.2.1");
    assert_string_equal(scope_channel_text(&seen.last_entry.channel).text, "10.0.0.2@232.1.1.1");
}

TEST(our_join_has_the_same_bytes_as_frrs)
{
    uint8_t buffer[100];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_address upstream = test_address("10.0.2.1"), sender = test_address("10.0.2.2");
    scope_pim_entry entry = {{test_address("10.0.0.2"), test_address("232.1.1.1")}, .join = true};
    assert_int_equal(scope_pim_write_join_prune(&writer, &upstream, 210, &entry, 1), 1);
    scope_bytes ours = scope_pim_finish(&writer, &sender).payload;
    scope_bytes file = test_data("captures/frr-backbone.pcap");
    assert_non_null(memmem(file.data, file.size, ours.data, ours.size));
    free((void *)file.data);
}

static scope_pim_entry random_entry(scope_random *random, const char *source, const char *group)
{
    scope_pim_entry entry = {{test_address(source), test_address(group)}, .join = scope_random_below(random, 2)};
    entry.channel.source.bytes[3] = (uint8_t)scope_random_u64(random);
    entry.channel.group.bytes[3] = (uint8_t)scope_random_below(random, 3);
    return entry;
}

static void check_packing(scope_random *random, const char *source, const char *group)
{
    scope_pim_entry entries[300], entry;
    scope_address address = test_address(source);
    for (size_t i = 0; i < SCOPE_COUNT_OF(entries); i++)
        entries[i] = random_entry(random, source, group);
    for (size_t done = 0; done < SCOPE_COUNT_OF(entries);) {
        uint8_t buffer[1400];
        scope_writer writer = scope_writer_over(buffer, 80 + scope_random_below(random, sizeof buffer - 80));
        size_t end = done + scope_pim_write_join_prune(&writer, &address, 7, entries + done, 300 - done);
        scope_ip_packet packet = scope_pim_finish(&writer, &address);
        scope_pim_message message;
        assert_true(end > done && scope_pim_decode(&packet, &message));
        for (; scope_pim_next_entry(&message.join_prune, &entry); done++)
            assert_memory_equal(&entry, &entries[done], sizeof entry);
        assert_int_equal(done, end);
        packet.payload.size--;
        assert_false(scope_pim_decode(&packet, &message));
    }
}

TEST(entries_in_any_order_survive_being_split_over_packets)
{
    scope_random random = test_random();
    check_packing(&random, "10.0.0.1", "232.0.0.1");
    check_packing(&random, "2001:db8::1", "ff3e::1");
}

static void check_ip_round_trip(const char *source, const char *destination, uint8_t protocol, size_t checked_byte)
{
    scope_ip_packet packet = {test_address(source),  test_address(destination), protocol, 1, 0xc0, true,
                              BYTES(130, 0, 0, 0, 9)},
                    read;
    uint8_t buffer[100] = {0};
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_ip_encode(&writer, &packet);
    assert_true(scope_ip_decode((scope_bytes){buffer, sizeof buffer}, &read));
    assert_memory_equal(&read, &packet, offsetof(scope_ip_packet, router_alert) + 1);
    assert_int_equal(read.payload.size, 5);
    for (size_t size = 0; size < writer.size; size++)
        assert_false(scope_ip_decode((scope_bytes){buffer, size}, &read));
    buffer[checked_byte] ^= 1;
    assert_false(scope_ip_decode((scope_bytes){buffer, sizeof buffer}, &read));
}

TEST(ip_headers_ignore_padding_and_refuse_damage)
{
    check_ip_round_trip("10.0.0.1", "224.0.0.1", SCOPE_IP_IGMP, 15);
    check_ip_round_trip("fe80::1", "ff02::1", SCOPE_IP_ICMPV6, 23);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cisco_hellos_decode),
        cmocka_unit_test(cisco_shared_tree_joins_are_known_as_such),
        cmocka_unit_test(frr_hellos_and_source_specific_joins_decode),
        cmocka_unit_test(our_join_has_the_same_bytes_as_frrs),
        cmocka_unit_test(entries_in_any_order_survive_being_split_over_packets),
        cmocka_unit_test(ip_headers_ignore_padding_and_refuse_damage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
