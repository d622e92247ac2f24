/* One router, with hosts in 10.0.1.0/24 on interface 1 and the source beyond 10.0.2.1 on interface 2. */
#include "libscope/trace/mtrace/responder.h"
#include "tests/unit/support/test.h"

enum { RATE = 10 };

static struct {
    scope_mtrace_responder *responder;
    scope_mtrace_position position;
    scope_mtrace_arrival arrival;
    scope_mtrace_message message;
    scope_mtrace_message sent;
    scope_address sent_to;
    scope_mtrace_filter filter;
    scope_time now;
} rig;

static unsigned find_link(void *context, const scope_address *address)
{
    (void)context;
    return scope_prefix_contains(&(scope_prefix){test_address("10.0.1.0"), 24}, address) ? 1 : 0;
}

static void locate(void *context, const scope_channel *channel, unsigned interface, scope_mtrace_position *position)
{
    (void)context;
    (void)channel;
    (void)interface;
    *position = rig.position;
}

static void capture(void *context, const scope_mtrace_departure *departure)
{
    (void)context;
    assert_true(scope_mtrace_decode(departure->method, SCOPE_IPV4, departure->bytes, &rig.sent));
    rig.sent_to = departure->to.address;
}

static void prepare(scope_trace_method method)
{
    scope_address host = test_address("10.0.1.9");
    scope_mtrace_responder_free(rig.responder);
    rig.responder =
        scope_mtrace_responder_new(&(scope_mtrace_responder_callbacks){NULL, find_link, locate, capture}, RATE);
    rig.position = (scope_mtrace_position){
        .hop = {.outgoing = test_address("10.0.1.1"), .upstream = test_address("10.0.2.1"), .health.known = true},
        .incoming_interface = 2,
        .is_forwarder = true};
    rig.arrival = (scope_mtrace_arrival){.method = method, .interface = 1, .from = host, .from_link = true, .ttl = 255};
    rig.message = (scope_mtrace_message){.header = {.method = method,
                                                    .type = SCOPE_MTRACE_QUERY,
                                                    .hop_limit = 32,
                                                    .source = test_address("192.0.2.1"),
                                                    .client = {.address = host, .port = 4000},
                                                    .receiver = host}};
}

/* Where the router sent something in answer, or "nowhere". */
static scope_label deliver_again(void)
{
    uint8_t buffer[SCOPE_MTRACE_MAX_BYTES];
    rig.arrival.bytes = scope_mtrace_encode(&rig.message, buffer, sizeof buffer);
    rig.sent_to = (scope_address){0};
    scope_mtrace_responder_receive(rig.responder, &rig.arrival, rig.now);
    rig.arrival.bytes = (scope_bytes){0};
    return rig.sent_to.family ? scope_address_text(&rig.sent_to) : (scope_label){"nowhere"};
}

static scope_label deliver(void)
{
    rig.message.header.id++;
    return deliver_again();
}

static scope_mtrace_filter filter_of(const char *prefix, bool allow)
{
    scope_mtrace_filter filter = {.count = 1, .rules[0].allow = allow};
    assert_true(scope_prefix_parse(prefix, &filter.rules[0].prefix));
    return filter;
}

TEST(a_query_is_taken_only_from_its_own_client_on_the_link)
{
    for (scope_trace_method method = SCOPE_TRACE_MTRACE; method <= SCOPE_TRACE_MTRACE2; method++) {
        prepare(method);
        assert_string_equal(deliver().text, "10.0.2.1");
        assert_int_equal(rig.sent.header.type, SCOPE_MTRACE_REQUEST);
        rig.arrival.from_link = false;
        assert_string_equal(deliver().text, "nowhere");
        rig.arrival.from_link = true;
        rig.message.header.client.address = test_address("10.0.1.10");
        assert_string_equal(deliver().text, "nowhere");
        rig.message.header.client.address = test_address("224.0.1.32");
        assert_string_equal(deliver().text, "nowhere");
        assert_int_equal(scope_mtrace_responder_counters(rig.responder)->refused, 3);
    }
}

TEST(a_request_is_taken_only_from_an_adjacent_router)
{
    for (scope_trace_method method = SCOPE_TRACE_MTRACE; method <= SCOPE_TRACE_MTRACE2; method++) {
        prepare(method);
        rig.message.header.type = SCOPE_MTRACE_REQUEST;
        rig.message.hop_count = 1;
        assert_string_equal(deliver().text, "nowhere");
        rig.arrival.from_neighbor = true;
        assert_string_equal(deliver().text, "10.0.2.1");
        assert_string_equal(deliver_again().text, "10.0.2.1");
        rig.arrival.ttl = 254;
        assert_string_equal(deliver().text, method == SCOPE_TRACE_MTRACE ? "10.0.2.1" : "nowhere");
        rig.arrival.from_neighbor = false;
        rig.filter = filter_of("10.0.1.9", true);
        rig.arrival.peers = &rig.filter;
        assert_string_equal(deliver().text, "10.0.2.1");
        rig.message.header.hop_limit = 1;
        assert_string_equal(deliver().text, "nowhere");
    }
}

TEST(the_client_filter_narrows_and_widens)
{
    for (scope_trace_method method = SCOPE_TRACE_MTRACE; method <= SCOPE_TRACE_MTRACE2; method++) {
        prepare(method);
        rig.filter = filter_of("10.0.0.0/8", false);
        rig.arrival.clients = &rig.filter;
        assert_string_equal(deliver().text, "nowhere");
        rig.filter = filter_of("198.51.100.0/24", true);
        rig.arrival.from = rig.message.header.client.address = test_address("198.51.100.1");
        rig.arrival.from_link = false;
        assert_string_equal(deliver().text, "10.0.2.1");
    }
}

TEST(repeats_and_floods_are_dropped_and_others_still_served)
{
    for (scope_trace_method method = SCOPE_TRACE_MTRACE; method <= SCOPE_TRACE_MTRACE2; method++) {
        prepare(method);
        deliver();
        assert_string_equal(deliver_again().text, "nowhere");
        for (int i = 0; i < 100; i++)
            deliver();
        assert_int_equal(scope_mtrace_responder_counters(rig.responder)->passed_on, 2 * RATE);
        rig.arrival.from = rig.message.header.client.address = test_address("10.0.1.10");
        assert_string_equal(deliver().text, "10.0.2.1");
    }
}

TEST(a_query_goes_the_way_of_a_join_on_a_shared_link)
{
    for (scope_trace_method method = SCOPE_TRACE_MTRACE; method <= SCOPE_TRACE_MTRACE2; method++) {
        prepare(method);
        rig.position.is_forwarder = false;
        rig.position.designated = test_address("10.0.1.2");
        assert_string_equal(deliver().text, "10.0.1.2");
        assert_int_equal(rig.sent.header.type, SCOPE_MTRACE_QUERY);
        rig.arrival.to_group = true;
        assert_string_equal(deliver().text, "nowhere");

        rig.arrival.to_group = false;
        rig.arrival.from = rig.position.designated;
        rig.arrival.from_neighbor = true;
        assert_string_equal(deliver().text, "10.0.2.1");
        assert_int_equal(rig.sent.hop_count, 1);

        rig.position.incoming_interface = 1;
        assert_string_equal(deliver().text, "10.0.1.9");
        assert_int_equal(rig.sent.hops[0].code, SCOPE_HOP_WRONG_LAST_HOP);
        rig.position.designated = (scope_address){0};
        assert_string_equal(deliver().text, "10.0.2.1");
        assert_int_equal(rig.sent.hop_count, 0);
    }
}

TEST(the_first_hop_names_the_source_in_mtrace_and_nobody_in_mtrace2)
{
    for (scope_trace_method method = SCOPE_TRACE_MTRACE; method <= SCOPE_TRACE_MTRACE2; method++) {
        prepare(method);
        rig.position.hop.upstream = (scope_address){0};
        assert_string_equal(deliver().text, "10.0.1.9");
        assert_string_equal(scope_address_text(&rig.sent.hops[0].upstream).text,
                            method == SCOPE_TRACE_MTRACE ? "192.0.2.1" : "0.0.0.0");
    }
}

TEST(health_is_told_only_when_asked_and_an_unknown_question_is_refused)
{
    prepare(SCOPE_TRACE_MTRACE2);
    rig.message.header.extension_count = 1;
    rig.message.header.extensions[0] = (scope_mtrace_extension){.transitive = true, .type = 99};
    assert_string_equal(deliver().text, "10.0.2.1");
    assert_false(rig.sent.hops[0].health.known);
    rig.message.header.extensions[0].transitive = false;
    assert_string_equal(deliver().text, "10.0.1.9");
    assert_int_equal(rig.sent.hops[0].code, SCOPE_HOP_UNKNOWN_QUERY);
    rig.message.header.extensions[0].type = SCOPE_MTRACE2_HEALTH;
    deliver();
    assert_true(rig.sent.hops[0].health.known);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_query_is_taken_only_from_its_own_client_on_the_link),
        cmocka_unit_test(a_request_is_taken_only_from_an_adjacent_router),
        cmocka_unit_test(the_client_filter_narrows_and_widens),
        cmocka_unit_test(repeats_and_floods_are_dropped_and_others_still_served),
        cmocka_unit_test(a_query_goes_the_way_of_a_join_on_a_shared_link),
        cmocka_unit_test(the_first_hop_names_the_source_in_mtrace_and_nobody_in_mtrace2),
        cmocka_unit_test(health_is_told_only_when_asked_and_an_unknown_question_is_refused),
    };
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    scope_mtrace_responder_free(rig.responder);
    return failures;
}
