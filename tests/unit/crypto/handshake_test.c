#include "libscope/crypto/handshake.h"
#include "tests/unit/support/test.h"

#include <string.h>

typedef struct datagram {
    uint8_t data[256];
    size_t size;
} datagram;

typedef struct pair {
    scope_random random;
    scope_identity client, server;
    scope_dialer dialer;
    scope_listener listener;
    scope_endpoint from;
    scope_seal client_seal, server_seal;
    scope_public_key peer;
    scope_time now;
} pair;

static scope_bytes bytes_of(const datagram *packet)
{
    return (scope_bytes){packet->data, packet->size};
}

static void start(pair *ends, const scope_public_key *expected)
{
    *ends = (pair){.random = test_random(), .from = test_endpoint("192.0.2.7:4000")};
    ends->client = scope_identity_generate(&ends->random);
    ends->server = scope_identity_generate(&ends->random);
    scope_listener_init(&ends->listener, SCOPE_SERVICE_SOURCE, &ends->server, &ends->random);
    scope_dialer_start(&ends->dialer, SCOPE_SERVICE_SOURCE, &ends->client, expected, &ends->random, 0);
}

static datagram ask(pair *ends)
{
    ends->now = SCOPE_MAX(ends->now, scope_dialer_deadline(&ends->dialer));
    scope_bytes due = scope_dialer_poll(&ends->dialer, ends->now);
    datagram question = {.size = due.size};
    memcpy(question.data, due.data, due.size);
    return question;
}

static datagram answer(pair *ends, datagram question)
{
    datagram reply;
    scope_writer writer = scope_writer_over(reply.data, sizeof reply.data);
    scope_listen_outcome outcome = scope_listener_receive(&ends->listener, &ends->from, bytes_of(&question), ends->now,
                                                          &writer, &ends->server_seal, &ends->peer);
    reply.size = writer.size;
    assert_int_equal(outcome == SCOPE_LISTEN_DROPPED, reply.size == 0);
    assert_true(reply.size <= question.size);
    return reply;
}

static scope_dial_outcome take(pair *ends, datagram reply)
{
    return scope_dialer_receive(&ends->dialer, bytes_of(&reply), ends->now, &ends->client_seal);
}

static scope_dial_outcome exchange(pair *ends)
{
    return take(ends, answer(ends, ask(ends)));
}

static void open_link(pair *ends)
{
    start(ends, NULL);
    assert_int_equal(exchange(ends), SCOPE_DIAL_PROGRESS);
    assert_int_equal(exchange(ends), SCOPE_DIAL_OPEN);
}

static datagram seal_word(scope_seal *seal)
{
    datagram packet;
    scope_writer writer = scope_writer_over(packet.data, sizeof packet.data);
    scope_seal_write(seal, &writer, test_text_bytes("secret"));
    packet.size = writer.size;
    return packet;
}

static bool opens(scope_seal *seal, datagram packet)
{
    char plain[256] = "";
    scope_writer writer = scope_writer_over(plain, sizeof plain);
    bool opened = scope_seal_open(seal, &writer, bytes_of(&packet));
    assert_string_equal(plain, opened ? "secret" : "");
    return opened;
}

TEST(two_round_trips_prove_both_keys_and_open_a_link)
{
    pair ends;
    open_link(&ends);
    assert_true(scope_public_key_equal(&ends.peer, &ends.client.public_key));
    assert_true(scope_public_key_equal(&ends.dialer.peer, &ends.server.public_key));
    assert_int_equal(scope_dialer_deadline(&ends.dialer), SCOPE_NEVER);

    datagram up = seal_word(&ends.client_seal);
    assert_int_equal(up.size, strlen("secret") + SCOPE_SEAL_OVERHEAD);
    assert_int_equal(scope_seal_id_of(bytes_of(&up)), ends.server_seal.id);
    assert_null(memmem(up.data, up.size, "secret", 6));
    assert_false(opens(&ends.client_seal, up));
    assert_true(opens(&ends.server_seal, up));
    assert_true(opens(&ends.client_seal, seal_word(&ends.server_seal)));
}

TEST(only_an_open_from_a_proved_address_is_costly)
{
    pair ends;
    start(&ends, NULL);
    datagram hello = ask(&ends);
    assert_int_equal(take(&ends, answer(&ends, hello)), SCOPE_DIAL_PROGRESS);
    datagram open = ask(&ends);
    scope_endpoint elsewhere = test_endpoint("192.0.2.8:4000");
    assert_true(scope_listener_is_costly(&ends.listener, &ends.from, bytes_of(&open), ends.now));
    assert_false(scope_listener_is_costly(&ends.listener, &ends.from, bytes_of(&hello), ends.now));
    assert_false(scope_listener_is_costly(&ends.listener, &elsewhere, bytes_of(&open), ends.now));
    assert_false(scope_listener_is_costly(&ends.listener, &ends.from, bytes_of(&open), ends.now + SCOPE_MINUTE));
}

TEST(a_message_opens_once_and_only_within_the_window)
{
    pair ends;
    open_link(&ends);
    static datagram sent[SCOPE_REPLAY_WIDTH + 1];
    for (size_t i = 0; i < SCOPE_COUNT_OF(sent); i++)
        sent[i] = seal_word(&ends.client_seal);
    for (size_t i = SCOPE_REPLAY_WIDTH; i > 0; i--) {
        assert_true(opens(&ends.server_seal, sent[i]));
        assert_false(opens(&ends.server_seal, sent[i]));
    }
    assert_false(opens(&ends.server_seal, sent[0]));
}

static datagram damaged(datagram packet, size_t at)
{
    packet.data[at] ^= 1;
    return packet;
}

TEST(damage_to_any_byte_is_dropped_and_changes_nothing)
{
    pair ends;
    start(&ends, NULL);
    assert_int_equal(exchange(&ends), SCOPE_DIAL_PROGRESS);
    datagram open = ask(&ends);
    for (size_t at = 0; at < open.size; at++)
        assert_int_equal(answer(&ends, damaged(open, at)).size, 0);
    datagram accept = answer(&ends, open);
    for (size_t at = 0; at < accept.size; at++)
        assert_int_equal(take(&ends, damaged(accept, at)), SCOPE_DIAL_DROPPED);
    assert_int_equal(take(&ends, accept), SCOPE_DIAL_OPEN);
    datagram message = seal_word(&ends.client_seal);
    for (size_t at = 0; at < message.size; at++)
        assert_false(opens(&ends.server_seal, damaged(message, at)));
    assert_true(opens(&ends.server_seal, message));
}

TEST(another_key_than_the_pinned_one_is_refused)
{
    pair ends;
    start(&ends, &(scope_public_key){{1}});
    assert_int_equal(exchange(&ends), SCOPE_DIAL_PROGRESS);
    assert_int_equal(exchange(&ends), SCOPE_DIAL_WRONG_KEY);
    assert_int_equal(ends.client_seal.id, 0);
}

TEST(a_cookie_holds_for_one_address_one_service_and_a_minute)
{
    pair ends;
    start(&ends, NULL);
    assert_int_equal(exchange(&ends), SCOPE_DIAL_PROGRESS);
    datagram open = ask(&ends);
    ends.from.port++;
    assert_int_equal(answer(&ends, open).size, 0);
    ends.from.port--;
    ends.listener.service = SCOPE_SERVICE_MANAGER;
    assert_int_equal(answer(&ends, open).size, 0);
    ends.listener.service = SCOPE_SERVICE_SOURCE;
    ends.now = 59 * SCOPE_SECOND;
    assert_int_not_equal(answer(&ends, open).size, 0);
    ends.now = 60 * SCOPE_SECOND;
    assert_int_equal(answer(&ends, open).size, 0);
}

TEST(a_replayed_open_makes_a_link_that_old_messages_do_not_fit)
{
    pair ends;
    start(&ends, NULL);
    assert_int_equal(exchange(&ends), SCOPE_DIAL_PROGRESS);
    datagram open = ask(&ends);
    assert_int_equal(take(&ends, answer(&ends, open)), SCOPE_DIAL_OPEN);
    datagram message = seal_word(&ends.client_seal);

    answer(&ends, open);
    assert_int_not_equal(ends.server_seal.id, ends.client_seal.id);
    ends.server_seal.id = ends.client_seal.id;
    assert_false(opens(&ends.server_seal, message));
}

TEST(a_dialer_starts_over_when_the_listener_restarts_between_its_messages)
{
    pair ends;
    start(&ends, NULL);
    assert_int_equal(exchange(&ends), SCOPE_DIAL_PROGRESS);
    scope_listener_init(&ends.listener, SCOPE_SERVICE_SOURCE, &ends.server, &ends.random);
    while (exchange(&ends) != SCOPE_DIAL_OPEN)
        assert_true(ends.now < 2 * SCOPE_SECOND);
    assert_true(opens(&ends.server_seal, seal_word(&ends.client_seal)));
}

TEST(a_signature_holds_for_its_own_purpose_alone)
{
    scope_random random = test_random();
    scope_identity identity = scope_identity_generate(&random);
    scope_signature signature = scope_identity_sign(&identity, "mark", test_text_bytes("s"));
    assert_true(scope_public_key_verify(&identity.public_key, "mark", test_text_bytes("s"), &signature));
    assert_false(scope_public_key_verify(&identity.public_key, "marks", test_text_bytes(""), &signature));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_round_trips_prove_both_keys_and_open_a_link),
        cmocka_unit_test(only_an_open_from_a_proved_address_is_costly),
        cmocka_unit_test(a_message_opens_once_and_only_within_the_window),
        cmocka_unit_test(damage_to_any_byte_is_dropped_and_changes_nothing),
        cmocka_unit_test(another_key_than_the_pinned_one_is_refused),
        cmocka_unit_test(a_cookie_holds_for_one_address_one_service_and_a_minute),
        cmocka_unit_test(a_replayed_open_makes_a_link_that_old_messages_do_not_fit),
        cmocka_unit_test(a_dialer_starts_over_when_the_listener_restarts_between_its_messages),
        cmocka_unit_test(a_signature_holds_for_its_own_purpose_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
