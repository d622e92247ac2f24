/* The expected values of the captures are tshark's, and those of Mtrace2 follow the diagrams of RFC 8487. */
#include "libscope/routing/ip_packet.h"
#include "libscope/trace/mtrace/message.h"
#include "tests/unit/support/test.h"

#include <stdlib.h>
#include <string.h>

#define assert_address(address, expected) assert_string_equal(scope_address_text(&(address)).text, expected)
#define NO_COUNT 255, 255, 255, 255, 255, 255, 255, 255
#define DOCUMENTATION(last) 0x20, 0x01, 0x0d, 0xb8, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, last
#define QUERY 1, 0, 20, 32, 255, 255, 255, 255, 192, 0, 2, 1, 198, 51, 100, 7, 0x12, 0x34, 0xc0, 0x01

static scope_mtrace_message messages[12];

static void assert_encodes_as(const scope_mtrace_message *message, scope_bytes expected)
{
    uint8_t buffer[SCOPE_MTRACE_MAX_BYTES];
    assert_int_equal(scope_mtrace_encode(message, buffer, sizeof buffer).size, expected.size);
    assert_memory_equal(buffer, expected.data, expected.size);
}

/* Decodes a capture's mtrace packets into `messages`. Each must also encode to the very bytes that it came from. */
static size_t read_capture(const char *name)
{
    scope_bytes file = test_data(name);
    scope_reader capture = scope_reader_over(file);
    size_t count = 0;
    for (scope_bytes bytes; test_capture_next(&capture, &bytes);) {
        scope_ip_packet packet;
        if (!scope_ip_decode(bytes, &packet) || packet.protocol != SCOPE_IP_IGMP ||
            (packet.payload.data[0] | 1) != 0x1f)
            continue;
        assert_true(count < SCOPE_COUNT_OF(messages));
        assert_true(scope_mtrace_decode(SCOPE_TRACE_MTRACE, SCOPE_IPV4, packet.payload, &messages[count]));
        assert_encodes_as(&messages[count++], packet.payload);
    }
    free((void *)file.data);
    return count;
}

static bool decodes(scope_bytes bytes)
{
    return scope_mtrace_decode(SCOPE_TRACE_MTRACE2, SCOPE_IPV4, bytes, messages);
}

TEST(a_captured_query_and_request_decode)
{
    assert_int_equal(read_capture("captures/mtrace.pcap"), 2);
    for (size_t i = 0; i < 2; i++) {
        const scope_mtrace_header *header = &messages[i].header;
        assert_int_equal(header->type, i == 0 ? SCOPE_MTRACE_QUERY : SCOPE_MTRACE_REQUEST);
        assert_int_equal(header->id, 7);
        assert_int_equal(header->hop_limit, 32);
        assert_int_equal(header->reply_ttl, 64);
        assert_address(header->group, "0.0.0.0");
        assert_address(header->source, "172.16.40.1");
        assert_address(header->receiver, "172.16.20.1");
        assert_address(header->client.address, "172.16.40.1");
    }
    assert_int_equal(messages[1].hop_count, 2);
    const scope_hop *hop = &messages[1].hops[1];
    assert_int_equal(hop->arrival, 1194049400);
    assert_address(hop->incoming, "10.0.0.6");
    assert_address(hop->outgoing, "10.0.0.13");
    assert_address(hop->upstream, "10.0.0.5");
    assert_int_equal(hop->packets_in, 240);
    assert_int_equal(hop->multicast_protocol, 3);
    assert_int_equal(hop->prefix_length, 24);
}

TEST(the_messages_of_frr_decode)
{
    assert_int_equal(read_capture("captures/frr-lan.pcap"), 9);
    assert_int_equal(messages[1].header.type, SCOPE_MTRACE_REPLY);
    assert_int_equal(messages[1].header.id, 10619689);
    assert_int_equal(messages[1].hops[0].code, SCOPE_HOP_NO_ROUTE);
    assert_address(messages[4].header.group, "232.1.1.1");
    assert_address(messages[4].hops[0].outgoing, "10.0.3.1");
    assert_address(messages[4].hops[0].upstream, "10.0.2.1");
    assert_true(messages[4].hops[0].packets_in == SCOPE_HOP_NO_COUNT);

    assert_int_equal(read_capture("captures/frr-backbone.pcap"), 3);
    assert_int_equal(messages[0].header.type, SCOPE_MTRACE_REQUEST);
    assert_int_equal(messages[0].header.hop_limit, 255);
    assert_address(messages[0].hops[0].incoming, "10.0.2.2");
}

TEST(a_wrong_checksum_or_a_part_of_a_hop_is_malformed)
{
    uint8_t buffer[64] = {0};
    messages[0] = (scope_mtrace_message){.header = {.method = SCOPE_TRACE_MTRACE, .hop_limit = 1}};
    scope_bytes query = scope_mtrace_encode(messages, buffer, sizeof buffer);
    assert_true(scope_mtrace_decode(SCOPE_TRACE_MTRACE, SCOPE_IPV4, query, messages));
    assert_false(scope_mtrace_decode(SCOPE_TRACE_MTRACE, SCOPE_IPV4, (scope_bytes){buffer, query.size + 4}, messages));
    buffer[1]++;
    assert_false(scope_mtrace_decode(SCOPE_TRACE_MTRACE, SCOPE_IPV4, query, messages));
}

TEST(an_mtrace2_reply_in_ipv4_has_the_layout_of_the_rfc)
{
    // clang-format off
    scope_bytes reply = BYTES(
        3, 0, 20, 32,  232, 1, 1, 1,  192, 0, 2, 1,  198, 51, 100, 7,  0x12, 0x34, 0xc0, 0x01,
        4, 0, 52, 0,  0, 1, 0x80, 0,  10, 0, 0, 2,  10, 0, 1, 1,  10, 0, 0, 1,
        NO_COUNT,  0, 0, 0, 1, 0, 0, 0, 0,  0, 0, 0, 0, 0, 0, 0, 9,  0, 13, 0, 8,  1, 0, 0x80 | 24, 0x05,
        5, 0, 8, 0,  0, 1, 0, 27);
    // clang-format on
    assert_true(decodes(reply));
    assert_int_equal(messages->header.id, 0x1234);
    assert_int_equal(messages->header.client.port, 0xc001);
    assert_int_equal(messages->header.hops_returned, 27);
    assert_address(messages->header.group, "232.1.1.1");
    assert_address(messages->header.client.address, "198.51.100.7");
    const scope_hop *hop = messages->hops;
    assert_address(hop->incoming, "10.0.0.2");
    assert_address(hop->outgoing, "10.0.1.1");
    assert_address(hop->upstream, "10.0.0.1");
    assert_true(hop->packets_in == SCOPE_HOP_NO_COUNT && hop->packets_out == UINT64_C(1) << 32 && hop->packets == 9);
    assert_true(hop->unicast_protocol == 13 && hop->multicast_protocol == 8 && hop->ttl_threshold == 1);
    assert_true(hop->counts_network && hop->prefix_length == 24 && hop->code == SCOPE_HOP_NO_ROUTE);
    assert_encodes_as(messages, reply);
}

TEST(an_mtrace2_request_in_ipv6_has_the_layout_of_the_rfc)
{
    // clang-format off
    scope_bytes request = BYTES(
        2, 0, 56, 9,  0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,  DOCUMENTATION(1),  DOCUMENTATION(2),  0, 5, 0, 6,
        4, 0, 80, 0,  0, 0, 0, 0,  0, 0, 0, 3,  0, 0, 0, 4,  DOCUMENTATION(3),  DOCUMENTATION(4),
        NO_COUNT, NO_COUNT, NO_COUNT,  0, 2, 0, 8,  0, 1, 64, 0);
    // clang-format on
    assert_true(scope_mtrace_decode(SCOPE_TRACE_MTRACE2, SCOPE_IPV6, request, messages));
    assert_address(messages->header.source, "2001:db8::1");
    const scope_hop *hop = messages->hops;
    assert_true(hop->incoming_index == 3 && hop->outgoing_index == 4);
    assert_address(hop->outgoing, "2001:db8::3");
    assert_address(hop->upstream, "2001:db8::4");
    assert_true(hop->counts_network && hop->prefix_length == 64);
    assert_encodes_as(messages, request);
    assert_false(decodes(request));
}

TEST(an_unknown_block_drops_the_packet_and_a_cut_one_only_itself)
{
    assert_true(decodes(BYTES(QUERY)));
    assert_true(scope_address_is_unspecified(&messages->header.group));
    assert_encodes_as(messages, BYTES(QUERY));
    assert_false(decodes(BYTES(QUERY, 9, 0, 4, 0)));
    assert_true(decodes(BYTES(QUERY, 4, 0, 52, 0, 1, 2)));
    assert_int_equal(messages->hop_count, 0);
}

TEST(the_clock_is_the_middle_of_an_ntp_timestamp)
{
    /* 1970 began at NTP's second 0x83aa7e80. */
    assert_int_equal(scope_mtrace_clock(SCOPE_SECOND / 2), 0x7e808000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_captured_query_and_request_decode),
        cmocka_unit_test(the_messages_of_frr_decode),
        cmocka_unit_test(a_wrong_checksum_or_a_part_of_a_hop_is_malformed),
        cmocka_unit_test(an_mtrace2_reply_in_ipv4_has_the_layout_of_the_rfc),
        cmocka_unit_test(an_mtrace2_request_in_ipv6_has_the_layout_of_the_rfc),
        cmocka_unit_test(an_unknown_block_drops_the_packet_and_a_cut_one_only_itself),
        cmocka_unit_test(the_clock_is_the_middle_of_an_ntp_timestamp),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
