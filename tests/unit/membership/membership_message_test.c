#include "libscope/base/memory.h"
#include "tests/unit/membership/rig.h"

#include <stdio.h>
#include <string.h>

typedef struct transcript {
    char text[4096];
    size_t length;
} transcript;

SCOPE_PRINTF(2, 3) static void say(transcript *out, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    out->length += (size_t)vsnprintf(out->text + out->length, sizeof out->text - out->length, format, arguments);
    va_end(arguments);
    assert_true(out->length < sizeof out->text);
}

static void say_sources(transcript *out, const scope_address_list *sources)
{
    for (size_t i = 0; i < sources->count; i++) {
        scope_address source = scope_address_list_at(sources, i);
        say(out, " %s", scope_address_text(&source).text);
    }
}

static void say_message(transcript *out, scope_membership_message *message)
{
    static const char *const kinds[] = {"query", "report", "leave"};
    static const char *const types[] = {"", "is_in", "is_ex", "to_in", "to_ex", "allow", "block"};
    say(out, "v%u %s", message->version, kinds[message->kind]);
    if (!scope_address_is_unspecified(&message->group))
        say(out, " %s", scope_address_text(&message->group).text);
    say_sources(out, &message->sources);
    if (message->kind == SCOPE_MEMBERSHIP_QUERY)
        say(out, " %gs", scope_duration_seconds(message->response_time));
    if (message->kind == SCOPE_MEMBERSHIP_QUERY && message->version == 3)
        say(out, " r%u q%g%s", message->robustness, scope_duration_seconds(message->query_interval),
            message->keep_timers ? " S" : "");
    for (scope_record record; scope_record_next(&message->records, &record);) {
        say(out, " %s %s", types[record.type], scope_address_text(&record.group).text);
        say_sources(out, &record.sources);
    }
    say(out, "\n");
}

/* The IGMP or ICMPv6 message in a packet, or nothing. */
static scope_bytes message_in(scope_bytes packet, scope_family *family)
{
    *family = packet.data[0] >> 4;
    size_t start = (packet.data[0] & 15U) * 4;
    bool wanted = packet.data[9] == 2;
    if (*family == SCOPE_IPV6) {
        bool options = packet.data[6] == 0;
        start = options ? 48 : 40;
        wanted = packet.data[options ? 40 : 6] == 58;
    }
    return wanted ? (scope_bytes){packet.data + start, packet.size - start} : (scope_bytes){0};
}

/* The expected values are tcpdump's and tshark's readings of the same files. */
static void assert_capture(const char *path, const char *expected)
{
    scope_bytes file = test_data(path);
    scope_reader capture = scope_reader_over(file);
    transcript out = {0};
    for (scope_bytes packet; test_capture_next(&capture, &packet);) {
        scope_family family;
        scope_bytes bytes = message_in(packet, &family);
        scope_membership_message message;
        scope_decoding decoding = scope_membership_decode(family, bytes, &message);
        assert_true(bytes.size == 0 || decoding != SCOPE_DECODED_MALFORMED);
        if (decoding == SCOPE_DECODED)
            say_message(&out, &message);
    }
    assert_string_equal(out.text, expected);
    free((void *)file.data);
}

TEST(version_1_capture_decodes)
{
    assert_capture("captures/IGMP_V1.pcap",
                   "v1 query 10s\nv1 report 224.0.0.252\nv1 report 239.255.255.250\nv1 report 224.0.1.24\n"
                   "v1 report 224.0.1.60\nv1 report 224.0.0.9\nv1 report 239.255.255.254\nv1 report 224.0.0.251\n"
                   "v1 query 10s\nv1 report 239.255.255.250\nv1 report 239.255.255.254\nv1 report 224.0.0.251\n"
                   "v1 report 224.0.0.252\nv1 report 224.0.1.24\nv1 report 224.0.0.9\nv1 report 224.0.1.60\n"
                   "v1 report 239.255.255.250\nv1 report 239.255.255.250\nv1 report 239.255.255.250\n"
                   "v1 query 10s\nv1 report 239.255.255.250\nv1 report 224.0.0.9\nv1 report 224.0.0.252\n"
                   "v1 report 224.0.1.60\nv1 report 224.0.1.24\nv1 report 239.255.255.254\nv1 report 224.0.0.251\n");
}

TEST(version_2_capture_decodes)
{
    assert_capture("captures/IGMP_V2.pcap",
                   "v2 query 10s\nv2 report 239.255.255.250\nv2 report 225.10.10.10\nv2 report 225.1.1.3\n"
                   "v2 leave 225.1.1.3\nv2 query 225.1.1.3 1s\nv2 report 225.1.1.4\nv2 report 225.1.1.4\n"
                   "v2 report 225.1.1.4\nv2 leave 225.1.1.4\nv2 query 225.1.1.4 1s\nv2 report 225.1.1.5\n"
                   "v2 report 225.1.1.5\nv2 report 225.1.1.5\nv2 query 10s\nv2 report 225.10.10.10\n"
                   "v2 report 239.255.255.250\nv2 report 225.1.1.5\n");
}

TEST(version_3_captures_decode)
{
    assert_capture("captures/igmpv3-queries.pcap",
                   "v3 query 10s r2 q125\nv3 query 3072s r2 q125\nv3 query 3072s r2 q125\n"
                   "v3 query 1s r2 q125\nv3 query 1s r2 q125\nv3 query 1s r2 q125\n");
    assert_capture("captures/frr-lan.pcap",
                   "v3 report is_ex 224.0.0.13 is_ex 224.0.0.22 is_ex 224.0.0.2\n"
                   "v3 report allow 232.1.1.1 10.0.0.2\nv3 report allow 232.1.1.1 10.0.0.2\n"
                   "v3 report block 232.1.1.1 10.0.0.2\nv3 query 232.1.1.1 10.0.0.2 1s r2 q125\n"
                   "v3 report block 232.1.1.1 10.0.0.2\nv3 query 232.1.1.1 10.0.0.2 1s r2 q125\n"
                   "v3 query 10s r2 q125 S\n");
}

TEST(mixed_captures_decode_despite_trailing_bytes)
{
    assert_capture("captures/home-multicast-short.pcap", "v3 query 10s r2 q125\nv3 report is_ex 224.0.0.251\n"
                                                         "v3 report is_ex 239.255.255.250 is_ex 224.0.0.251\n");
    assert_capture("captures/igmp.pcap",
                   "v3 report to_ex 239.255.255.250\nv3 report to_ex 239.255.255.250\n"
                   "v3 report to_ex 239.255.255.250\nv3 report to_ex 239.255.255.250\n"
                   "v2 report 224.0.0.251\nv2 report 224.0.0.251\nv2 leave 224.0.0.251\nv2 report 224.0.0.251\n"
                   "v2 report 224.0.0.251\nv2 report 224.0.0.251\nv2 leave 224.0.0.251\nv2 report 224.0.0.251\n");
}

TEST(mld_capture_decodes)
{
    assert_capture("captures/icmpv6.pcap", "v3 report to_ex ff02::db8:1122:3344\nv3 query 10s r2 q60\n"
                                           "v3 report is_ex ff02::db8:1122:3344 is_ex ff02::1:ffcc:e546 "
                                           "is_ex ff02::1:ffa7:10ad is_ex ff02::1:ff00:2\n"
                                           "v3 report to_in ff02::db8:1122:3344\n");
}

static scope_duration response_time_on_the_wire(scope_family family, unsigned version, scope_duration time)
{
    scope_membership_message query = {.version = version, .group = scope_address_any(family), .response_time = time};
    uint8_t buffer[64];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_membership_write(&writer, &query, NULL, 0);
    assert_int_equal(scope_membership_decode(family, scope_writer_bytes(&writer), &query), SCOPE_DECODED);
    assert_int_equal(query.version, version);
    return query.response_time;
}

TEST(response_times_round_down_but_never_to_zero)
{
    assert_int_equal(response_time_on_the_wire(SCOPE_IPV4, 3, 12700 * MS), 12700 * MS);
    assert_int_equal(response_time_on_the_wire(SCOPE_IPV4, 3, 13500 * MS), 12800 * MS);
    assert_int_equal(response_time_on_the_wire(SCOPE_IPV4, 3, SCOPE_HOUR), 3174400 * MS);
    assert_int_equal(response_time_on_the_wire(SCOPE_IPV4, 2, SCOPE_HOUR), 25500 * MS);
    assert_int_equal(response_time_on_the_wire(SCOPE_IPV4, 2, MS), 100 * MS);
    assert_int_equal(response_time_on_the_wire(SCOPE_IPV6, 3, 32775 * MS), 32768 * MS);
    assert_int_equal(response_time_on_the_wire(SCOPE_IPV6, 3, SCOPE_DAY), 8387584 * MS);
    assert_int_equal(response_time_on_the_wire(SCOPE_IPV6, 2, 40000 * MS), 40000 * MS);
}

static void keep(void *context, const scope_address *destination, scope_bytes message)
{
    (void)destination;
    rig_enqueue(context, 1, message);
}

static rig_message make_report(rig *r, scope_address group, scope_address source)
{
    scope_report_packer report;
    scope_report_packer_begin(&report, r->family, 0, keep, r);
    scope_filter sources = {.count = 1, .sources = &source};
    scope_address first = rig_group(r, 1);
    scope_report_packer_add(&report, SCOPE_RECORD_TO_EXCLUDE, &first, &(scope_filter){0});
    scope_report_packer_add(&report, SCOPE_RECORD_ALLOW, &group, &sources);
    scope_report_packer_send(&report);
    rig_message message;
    assert_true(rig_take(r, &message));
    return message;
}

RIG_TEST(a_truncated_or_inconsistent_report_is_counted_and_changes_nothing)
{
    rig_message whole = make_report(r, rig_group(r, 2), rig_source(r, 1));
    rig_message unicast_group = make_report(r, rig_source(r, 2), rig_source(r, 1));
    rig_message multicast_source = make_report(r, rig_group(r, 2), rig_group(r, 3));
    rig_start(r);
    scope_address host = rig_host(r, 10);
    for (size_t size = 0; size < whole.size; size++) {
        /* With a right checksum, so that only the length is wrong. */
        rig_message cut = whole;
        memset(cut.data + 2, 0, 2);
        scope_writer writer = {cut.data, size, size, false};
        scope_membership_write_checksum(&writer, r->family);
        scope_members_receive(r->link, &host, (scope_bytes){cut.data, size}, r->sim.now);
    }
    scope_members_receive(r->link, &host, (scope_bytes){unicast_group.data, unicast_group.size}, r->sim.now);
    scope_members_receive(r->link, &host, (scope_bytes){multicast_source.data, multicast_source.size}, r->sim.now);
    assert_int_equal(rig_status(r).counters.malformed, whole.size + 2);
    assert_int_equal(rig_status(r).groups, 0);
    scope_members_receive(r->link, &host, (scope_bytes){whole.data, whole.size}, r->sim.now);
    assert_int_equal(rig_status(r).groups, 2);
}

TEST(a_wrong_igmp_checksum_is_malformed)
{
    scope_membership_message message;
    assert_int_equal(scope_membership_decode(SCOPE_IPV4, BYTES(0x11, 0x64, 0xee, 0x9b, 0, 0, 0, 0), &message),
                     SCOPE_DECODED);
    assert_int_equal(scope_membership_decode(SCOPE_IPV4, BYTES(0x11, 0x64, 0xee, 0x9c, 0, 0, 0, 0), &message),
                     SCOPE_DECODED_MALFORMED);
}

RIG_TEST(a_long_source_list_is_split_over_reports)
{
    scope_filter sources = {0};
    for (unsigned i = 0; i < 1000; i++) {
        scope_address source = rig_source(r, i);
        scope_filter_list(&sources, &source);
    }
    scope_address group = rig_group(r, 1);
    scope_report_packer report;
    scope_report_packer_begin(&report, r->family, 0, keep, r);
    scope_report_packer_add(&report, SCOPE_RECORD_IS_INCLUDE, &group, &sources);
    scope_report_packer_send(&report);

    scope_filter heard = {0};
    for (rig_message sent; rig_take(r, &sent);) {
        scope_membership_message message;
        assert_int_equal(scope_membership_decode(r->family, (scope_bytes){sent.data, sent.size}, &message),
                         SCOPE_DECODED);
        for (scope_record record; scope_record_next(&message.records, &record);)
            scope_record_apply(&record, &heard);
    }
    assert_true(scope_filter_equal(&heard, &sources));
    scope_filter_clear(&heard);
    scope_filter_clear(&sources);
}

RIG_TEST(filters_combine_as_sets_do)
{
    for (int round = 0; round < 2000; round++) {
        uint8_t a = (uint8_t)scope_random_u64(&r->sim.random);
        uint8_t b = (uint8_t)scope_random_u64(&r->sim.random);
        scope_filter sum = rig_filter(r, a);
        scope_filter difference = rig_filter(r, a);
        scope_filter other = rig_filter(r, b);
        assert_int_equal(scope_filter_covers(&sum, &other), (b & ~a) == 0);
        scope_filter_add(&sum, &other);
        scope_filter_subtract(&difference, &other);
        assert_int_equal(rig_filter_set(r, &sum), a | b);
        assert_int_equal(rig_filter_set(r, &difference), a & ~b);
        scope_filter_clear(&sum);
        scope_filter_clear(&difference);
        scope_filter_clear(&other);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(version_1_capture_decodes),
        cmocka_unit_test(version_2_capture_decodes),
        cmocka_unit_test(version_3_captures_decode),
        cmocka_unit_test(mixed_captures_decode_despite_trailing_bytes),
        cmocka_unit_test(mld_capture_decodes),
        cmocka_unit_test(response_times_round_down_but_never_to_zero),
        cmocka_unit_test(a_truncated_or_inconsistent_report_is_counted_and_changes_nothing),
        cmocka_unit_test(a_wrong_igmp_checksum_is_malformed),
        cmocka_unit_test(a_long_source_list_is_split_over_reports),
        cmocka_unit_test(filters_combine_as_sets_do),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
