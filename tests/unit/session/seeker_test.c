/* The fallback to the guests' port, in virtual time. The member's UDP leaves from host a, and its WebSocket from w. */
#include "libsession/seeker.h"
#include "libsession/wire/web.h"
#include "tests/unit/session/checks.h"

#include <string.h>

enum { PORT = 7, MOST_WAITING = 256, MOST_MOVES = 64 };

#define STEP (10 * MS)
#define WEB_HANDSHAKE (50 * MS)

typedef enum passage { PASSES_ALL, PASSES_HELLOS, PASSES_NOTHING } passage;

static struct {
    world *net;
    session_invitation invitation;
    session_seeker seeker;
    passage udp;
    bool web_works;
    bool is_too_busy; /* the manager opens WebSockets, and answers nothing on them */
    bool web_is_open;
    scope_time web_opens_at;
    world_packet inbox[MOST_WAITING];
    size_t waiting;

    bool joined;
    unsigned web_tries, probes, lookups;
    scope_time to_web_at[MOST_MOVES];
    size_t moves;
} hotel;

static bool is_on_web(void)
{
    return session_endpoint_is_web(session_member_manager(hotel.seeker.member));
}

static void send_udp(const scope_endpoint *to, scope_bytes datagram)
{
    session_packet packet;
    bool is_hello = session_packet_read(datagram, &packet) && scope_seal_type_of(packet.body) == SCOPE_SEAL_HELLO;
    if (!scope_address_is_loopback(&to->address) &&
        (hotel.udp == PASSES_ALL || (hotel.udp == PASSES_HELLOS && is_hello)))
        world_send(hotel.net, 'a', PORT, to, datagram);
}

static void on_send(__attribute__((unused)) void *context, const scope_endpoint *to, scope_bytes datagram)
{
    if (!session_endpoint_is_web(to))
        send_udp(to, datagram);
    else if (hotel.web_is_open && hotel.web_works && !hotel.is_too_busy)
        world_send(hotel.net, 'w', PORT, &hotel.net->settings.core, datagram);
}

static void on_event(__attribute__((unused)) void *context, const session_event *event)
{
    assert_int_not_equal(event->kind, SESSION_EVENT_FINISHED);
    hotel.joined |= event->kind == SESSION_EVENT_JOINED;
    if (event->kind == SESSION_EVENT_PATH && is_on_web()) {
        assert_true(hotel.moves < MOST_MOVES);
        hotel.to_web_at[hotel.moves++] = hotel.net->sim.now;
    }
}

static void on_probe(__attribute__((unused)) void *context, const scope_endpoint *to, scope_bytes datagram)
{
    hotel.probes++;
    send_udp(to, datagram);
}

static void on_resolve(__attribute__((unused)) void *context)
{
    hotel.lookups++;
}

static void on_open_web(__attribute__((unused)) void *context)
{
    hotel.web_tries++;
    if (hotel.web_works)
        hotel.web_opens_at = scope_time_earliest(hotel.web_opens_at, hotel.net->sim.now + WEB_HANDSHAKE);
}

static void on_close_web(__attribute__((unused)) void *context)
{
    hotel.web_is_open = false;
    hotel.web_opens_at = SCOPE_NEVER;
}

static bool keep_ours(__attribute__((unused)) world *net, world_packet *packet)
{
    session_packet read;
    if (packet->port != PORT || !world_packet_read(packet, &read))
        return true;
    bool is_sealed = scope_seal_type_of(read.body) == SCOPE_SEAL_MESSAGE;
    assert_true(hotel.waiting < MOST_WAITING);
    if (packet->node == 'w' ? hotel.web_works : hotel.udp == PASSES_ALL || (hotel.udp == PASSES_HELLOS && !is_sealed))
        hotel.inbox[hotel.waiting++] = *packet;
    return false;
}

static void deliver(const world_packet *packet, scope_time now)
{
    scope_bytes bytes = {packet->bytes, packet->size};
    scope_endpoint web = session_seeker_web_endpoint(&hotel.seeker);
    if (packet->node == 'w' && hotel.web_is_open) {
        session_seeker_web_heard(&hotel.seeker, now);
        session_member_receive(hotel.seeker.member, &web, bytes, now);
    } else if (packet->node == 'a' && !session_seeker_receive(&hotel.seeker, &packet->from, bytes, now)) {
        session_member_receive(hotel.seeker.member, &packet->from, bytes, now);
    }
}

static void run(scope_duration duration)
{
    for (; duration > 0; duration -= STEP) {
        world_run(hotel.net, STEP);
        scope_time now = hotel.net->sim.now;
        for (size_t i = 0; i < hotel.waiting; i++)
            deliver(&hotel.inbox[i], now);
        hotel.waiting = 0;
        if (now >= hotel.web_opens_at) {
            hotel.web_opens_at = SCOPE_NEVER;
            hotel.web_is_open = true;
            session_seeker_web_opened(&hotel.seeker, now);
        }
        session_seeker_advance(&hotel.seeker, now);
        if (now >= session_member_deadline(hotel.seeker.member))
            session_member_advance(hotel.seeker.member, now);
    }
}

static void arrive(passage udp)
{
    memset(&hotel, 0, sizeof hotel);
    world *net = hotel.net = world_new("maw", SCOPE_IPV4, test_seed());
    net->tap = keep_ours;
    hotel.udp = udp;
    hotel.web_works = true;
    hotel.web_opens_at = SCOPE_NEVER;
    hotel.invitation = (session_invitation){net->identity.public_key, .endpoints = {net->settings.core}, 1};
    world_person *person = world_add_person(net, 'a');
    world_admit(person, SESSION_ENABLED);

    session_member_settings settings = session_invitation_settings(&hotel.invitation);
    settings.identity = &person->identity;
    settings.random = &net->sim.random;
    memcpy(settings.name, "guest", sizeof "guest");
    session_member *member =
        session_member_new(&settings, &(session_member_callbacks){.send = on_send, .event = on_event}, net->sim.now);
    hotel.seeker = (session_seeker){member,
                                    &hotel.invitation,
                                    &person->identity,
                                    &net->sim.random,
                                    {NULL, on_probe, on_resolve, on_open_web, on_close_web}};
    session_seeker_start(&hotel.seeker, net->sim.now);
}

static int depart(__attribute__((unused)) void **state)
{
    session_member_free(hotel.seeker.member);
    world_free(hotel.net);
    return 0;
}

/* A member polls each second. */
static bool is_in_touch(void)
{
    return hotel.joined && hotel.net->sim.now - session_member_heard_at(hotel.seeker.member) < 1100 * MS;
}

TEST(where_udp_works_nothing_else_is_tried)
{
    arrive(PASSES_ALL);
    run(SCOPE_MINUTE);
    assert_true(is_in_touch());
    assert_int_equal(hotel.web_tries + hotel.probes, 0);
    assert_int_equal(hotel.lookups, 1);
}

TEST(with_no_udp_it_joins_by_the_web_and_returns_when_it_can)
{
    arrive(PASSES_NOTHING);
    run(SCOPE_SECOND);
    assert_true(is_in_touch() && is_on_web());
    run(SCOPE_MINUTE);
    assert_true(is_in_touch());
    assert_int_equal(hotel.web_tries, 1);

    hotel.udp = PASSES_ALL;
    run(1100 * MS);
    assert_false(is_on_web());
    run(2100 * MS);
    assert_true(is_in_touch() && !hotel.web_is_open);
}

TEST(a_handshake_that_began_on_udp_ends_on_the_web)
{
    arrive(PASSES_HELLOS);
    run(1500 * MS);
    assert_true(hotel.joined);
    run(4 * SCOPE_SECOND);
    assert_true(is_in_touch() && is_on_web());
}

TEST(where_only_probes_pass_it_stays_longer_on_the_web_each_time)
{
    arrive(PASSES_ALL);
    run(5 * SCOPE_SECOND);
    hotel.udp = PASSES_HELLOS;
    unsigned silent_seconds = 0;
    for (unsigned second = 0; second < 600; second++) {
        run(SCOPE_SECOND);
        silent_seconds += !is_in_touch();
    }
    /* Stays of 1, 8 and 64 s, and then of two minutes. */
    assert_in_range(hotel.moves, 7, 9);
    assert_in_range(silent_seconds, 1, 2 * hotel.moves);
    for (size_t i = 2; i < 5; i++)
        assert_true(hotel.to_web_at[i] - hotel.to_web_at[i - 1] > hotel.to_web_at[i - 1] - hotel.to_web_at[i - 2]);

    hotel.udp = PASSES_ALL;
    run(2 * SCOPE_MINUTE + 20 * SCOPE_SECOND);
    assert_true(is_in_touch() && !is_on_web());

    /* A return that held clears the count. */
    hotel.udp = PASSES_NOTHING;
    run(3 * SCOPE_SECOND);
    assert_true(is_on_web());
    hotel.udp = PASSES_ALL;
    run(3 * SCOPE_SECOND);
    assert_true(is_in_touch() && !is_on_web());
}

TEST(a_websocket_that_falls_silent_is_replaced)
{
    arrive(PASSES_NOTHING);
    run(5 * SCOPE_SECOND);
    hotel.web_works = false;
    run(3100 * MS);
    assert_false(hotel.web_is_open);
    hotel.web_tries = 0;
    run(SCOPE_MINUTE);
    assert_in_range(hotel.web_tries, 59, 61);
    hotel.web_works = true;
    run(3 * SCOPE_SECOND);
    assert_true(is_in_touch() && is_on_web());
}

TEST(a_busy_manager_is_not_kept_busy_with_new_websockets)
{
    arrive(PASSES_NOTHING);
    hotel.is_too_busy = true;
    run(50 * SCOPE_SECOND);
    assert_int_equal(hotel.web_tries, 4); /* the first, and after 6, 12 and 20 s more */
    hotel.is_too_busy = false;
    run(20 * SCOPE_SECOND);
    assert_true(is_in_touch());

    hotel.web_works = false;
    run(3100 * MS);
    assert_false(hotel.web_is_open);
}

TEST(a_websocket_that_brings_only_data_is_kept)
{
    arrive(PASSES_NOTHING);
    run(5 * SCOPE_SECOND);
    hotel.is_too_busy = true;
    for (unsigned second = 0; second < 8; second++) {
        session_seeker_web_heard(&hotel.seeker, hotel.net->sim.now);
        run(SCOPE_SECOND);
    }
    assert_int_equal(hotel.web_tries, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(where_udp_works_nothing_else_is_tried, depart),
        cmocka_unit_test_teardown(with_no_udp_it_joins_by_the_web_and_returns_when_it_can, depart),
        cmocka_unit_test_teardown(a_handshake_that_began_on_udp_ends_on_the_web, depart),
        cmocka_unit_test_teardown(where_only_probes_pass_it_stays_longer_on_the_web_each_time, depart),
        cmocka_unit_test_teardown(a_websocket_that_falls_silent_is_replaced, depart),
        cmocka_unit_test_teardown(a_busy_manager_is_not_kept_busy_with_new_websockets, depart),
        cmocka_unit_test_teardown(a_websocket_that_brings_only_data_is_kept, depart),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
