/* Forged, replayed and reordered packets, outsiders, and floods. */
#include "libsession/member/private.h"
#include "tests/unit/session/checks.h"

#include <stdlib.h>
#include <string.h>

static world_person *a;
static world_person *b;
static world_person *c;
static world_recording recording;

static world *start(const char *topology)
{
    world *net = world_new(topology, SCOPE_IPV4, test_seed());
    recording.count = 0;
    world_record(net, &recording);
    a = world_join(net, 'a', SESSION_ENABLED);
    b = world_join(net, 'b', SESSION_ENABLED);
    c = world_join(net, 'c', SESSION_ENABLED);
    world_run(net, SCOPE_SECOND);
    return net;
}

/* A history with every kind of message in it, which ends with b disabled and c removed. */
static world *start_with_history(void)
{
    world *net = start(PAPER_NETWORK);
    world_assert_all_hear(net);
    world_leave(a);
    world_run(net, 100 * MS);
    world_start_person(a);
    world_run(net, SCOPE_SECOND);
    for (int status = SESSION_ENABLED; status >= SESSION_DISABLED; status--) {
        world_mark(b, (session_status)status);
        world_run(net, 50 * MS);
    }
    world_remove(c);
    world_run(net, 50 * MS);
    net->tap = NULL;
    return net;
}

static void assert_history_stands(world *net, uint64_t changes)
{
    assert_string_equal(world_entries(net, 'G'), "a=enabled b=disabled m=enabled");
    assert_string_equal(world_entries(net, 'F'), "b=disabled m=enabled");
    assert_string_equal(world_entries(net, 'H'), "a=enabled m=enabled");
    assert_string_equal(world_entries(net, 'E'), "");
    assert_int_equal(world_node_named(net, 'H')->forwarding.output_count, 1);
    assert_int_equal(world_node_named(net, 'F')->forwarding.output_count, 0);
    assert_int_equal(session_manager_count(net->manager)->changes, changes);
    assert_true(!a->finished && !b->finished && session_member_self(b->member)->status == SESSION_DISABLED);
    assert_false(a->views[c->index].present);
}

TEST(replays_in_any_order_change_nothing)
{
    world *net = start_with_history();
    uint64_t changes = session_manager_count(net->manager)->changes;
    uint64_t delivered = net->delivered;
    for (size_t i = 0; i < 3 * recording.count; i++) {
        size_t index =
            i < recording.count ? recording.count - 1 - i : scope_random_below(&net->sim.random, recording.count);
        world_inject(net, &recording.packets[index]);
        world_run(net, 3 * MS);
        assert_history_stands(net, changes);
    }
    assert_int_equal(net->delivered, delivered);
    world_free(net);
}

TEST(a_restarted_router_takes_no_status_from_a_replay)
{
    world *net = start_with_history();
    world_kill_manager(net);
    world_kill_router(net, 'C');
    world_start_router(net, 'C');
    for (size_t i = 0; i < 2 * recording.count; i++) {
        world_inject(net, &recording.packets[i % recording.count]);
        world_run(net, MS);
        assert_string_equal(world_entries(net, 'C'), "");
    }
    world_free(net);
}

TEST(a_registration_replayed_from_elsewhere_draws_no_branch)
{
    world *net = start_with_history();
    uint64_t changes = session_manager_count(net->manager)->changes;
    scope_endpoint router = {.address = world_address_on(net, 'H', world_interface(net, "Hy")),
                             .port = SESSION_ROUTER_PORT};
    for (size_t i = 0; i < recording.count; i++) {
        if (world_packet_is(&recording.packets[i], SESSION_TYPE_REGISTRATION))
            world_send(net, 'y', 4000, &router, (scope_bytes){recording.packets[i].bytes, recording.packets[i].size});
    }
    world_run(net, 50 * MS);
    assert_true(session_router_count(world_node_named(net, 'H')->router).pending > 0);
    assert_history_stands(net, changes);
    world_run(net, 3 * SCOPE_SECOND);
    assert_int_equal(session_router_count(world_node_named(net, 'H')->router).pending, 0);
    world_free(net);
}

/* Ahead of each packet goes a copy with one bit changed, for each of its bytes. What routers add to a registration,
 * and the handshake's and the elections' open messages, are nobody's sworn word, and are left alone. */
static bool send_forgeries(world *net, world_packet *packet)
{
    session_packet read;
    if (!world_packet_read(packet, &read) || read.type == SESSION_TYPE_HELLO || read.type == SESSION_TYPE_SOLICIT)
        return true;
    size_t covered = read.type == SESSION_TYPE_REGISTRATION ? SESSION_ENVELOPE_SIZE + 21 + SESSION_PROOF_SIZE : 200;
    for (size_t i = 0; i < packet->size; i += i < covered ? 1 : 37) {
        world_packet forged = *packet;
        forged.bytes[i] ^= (uint8_t)(1 << scope_random_below(&net->sim.random, 8));
        if (i < covered || read.type != SESSION_TYPE_REGISTRATION)
            world_inject(net, &forged);
    }
    return false;
}

TEST(a_packet_with_any_byte_changed_does_nothing)
{
    world *net = start(PAPER_NETWORK);
    uint64_t delivered = net->delivered;
    net->tap = send_forgeries;
    world_mark(b, SESSION_DISABLED);
    world_say(a);
    world_leave(a);
    session_native_register_soon(c->member, net->sim.now);
    world_run(net, 0);
    session_manager_end(net->manager);
    net->tap = NULL;
    world_run(net, 5 * MS);
    assert_string_equal(world_entries(net, 'G'), "a=enabled b=enabled c=enabled m=enabled");
    assert_int_equal(session_manager_presence(net->manager, &a->identity.public_key), SESSION_NATIVE);
    assert_true(!b->finished && !c->finished && net->delivered == delivered);
    assert_true(session_router_count(world_node_named(net, 'G')->router).dropped > 200);
    world_free(net);
}

static bool delay_confirmations(world *net, world_packet *packet)
{
    (void)net;
    if (world_packet_is(packet, SESSION_TYPE_CONFIRMATION) && packet->node == 'F')
        packet->delay += 100 * MS;
    return true;
}

TEST(a_confirmation_that_a_mark_overtook_does_not_undo_it)
{
    world *net = start(PAPER_NETWORK);
    net->tap = delay_confirmations;
    world_person *late = world_join(net, 'x', SESSION_ENABLED);
    world_run(net, 50 * MS);
    assert_string_equal(world_entries(net, 'G'), "a=enabled b=enabled c=enabled m=enabled x=enabled");
    world_mark(late, SESSION_DISABLED);
    for (int i = 0; i < 300; i++) {
        world_run(net, MS);
        assert_null(strstr(world_entries(net, 'F'), "x=enabled"));
    }
    assert_non_null(strstr(world_entries(net, 'F'), "x=disabled"));
    world_free(net);
}

/* The notice is lost, and the member spoils its own refreshes so that no confirmation brings the mark either. */
TEST(a_member_cannot_keep_a_status_that_its_router_missed_the_end_of)
{
    world *net = start("mG Gab Gc");
    b->is_deaf = true;
    b->member->keys.member_key.bytes[0] ^= 1;
    net->medium.loss = 1;
    world_remove(b);
    net->medium.loss = 0;
    world_run(net, 11 * SCOPE_SECOND);
    assert_string_equal(world_entries(net, 'G'), "a=enabled c=enabled m=enabled");
    world_free(net);
}

/* Well-formed, in a real member's name, under a key of the outsider's own. */
static void send_as_outsider(world *net, char node)
{
    session_sealer sealer = c->member->keys.sealer;
    sealer.key = scope_key_generate(&net->sim.random);
    uint8_t buffer[128];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_data_seal(&out, &sealer, SESSION_CHAT, BYTES(0, 2, 0, 0, 0, 99));
    world_send_data(net, node, scope_writer_bytes(&out));
}

TEST(an_outsider_on_a_transit_lan_is_forbidden_until_it_stops)
{
    world *net = start(TRANSIT_NETWORK);
    for (int i = 0; i < 1500; i++) {
        send_as_outsider(net, 's');
        world_run(net, 10 * MS);
    }
    assert_int_equal(world_link_named(net, "Ba")->data_packets, 1);
    assert_int_equal(world_link_named(net, "CD")->data_packets, 0);
    assert_int_equal(net->delivered, 0);
    world_assert_all_hear(net);
    world_run(net, 11 * SCOPE_SECOND);
    assert_int_equal(session_router_count(world_node_named(net, 'B')->router).bans, 0);
    world_free(net);
}

TEST(an_outsider_on_the_managers_link_is_stopped)
{
    for (int shared = 0; shared <= 1; shared++) {
        world *net = start(shared ? "mABs Aa Bb Bc" : "mAs Aa Ab Ac");
        for (int i = 0; i < 20; i++) {
            send_as_outsider(net, 's');
            world_run(net, 10 * MS);
        }
        assert_int_equal(world_link_named(net, "Aa")->data_packets, shared);
        world_assert_all_hear(net);
        world_free(net);
    }
}

/* From the designated router's own address. */
static void forge_forbidding(world *net, char victim)
{
    unsigned lan = world_interface(net, "ADBsl");
    world_packet packet = {.link = lan, .node = 'B', .port = SESSION_ROUTER_PORT};
    packet.from = (scope_endpoint){.address = world_address_on(net, 'D', lan), .port = SESSION_ROUTER_PORT};
    scope_writer out = scope_writer_over(packet.bytes, sizeof packet.bytes);
    scope_address address = world_address(net, victim);
    session_envelope_write(&out, SESSION_TYPE_FORBID, session_manager_id(net->manager));
    session_forbid_write(&out, &address);
    packet.size = out.size;
    world_inject(net, &packet);
    world_run(net, 2 * MS);
}

TEST(a_forged_forbidding_packet_never_stops_a_member_who_may_send)
{
    world *net = start(TRANSIT_NETWORK);
    world_join(net, 'm', SESSION_ENABLED);
    world_person *muted = world_join(net, 'l', SESSION_RECEIVE_ONLY);
    world_run(net, SCOPE_SECOND);
    for (const char *victim = "abcmls"; *victim; victim++)
        forge_forbidding(net, *victim);
    assert_int_equal(session_router_count(world_node_named(net, 'B')->router).bans, 2);
    world_assert_all_hear(net);

    /* A ban laid beforehand ends with the right to send, and with a member's arrival at that address. */
    world_mark(muted, SESSION_ENABLED);
    world_join(net, 's', SESSION_ENABLED);
    world_run(net, 50 * MS);
    world_assert_all_hear(net);
    world_free(net);
}

TEST(a_flood_of_applications_is_bounded_and_disturbs_no_member)
{
    world *net = start("mG Ga Gb Gc Gx");
    net->tap = NULL;
    world_kill_person(c);
    size_t refused = 0;
    for (size_t i = 0; i < SESSION_MAX_APPLICANTS + 20; i++) {
        world_start_person(world_add_person(net, 'x'));
        world_run(net, 2 * MS);
        if (i % 100 == 0)
            assert_true(world_carries(a, b));
    }
    world_run(net, 100 * MS);
    for (size_t i = 3; i < net->person_count; i++)
        refused += net->people[i]->finished && net->people[i]->outcome == SESSION_FULL;
    assert_int_equal(refused, 20);

    world_start_person(c);
    world_run(net, 100 * MS);
    assert_true(c->joined && world_carries(c, a));
    world_free(net);
}

TEST(a_flood_of_registrations_is_bounded_and_disturbs_no_member)
{
    world *net = start("mG Ga Gb Gc Gx");
    net->tap = NULL;
    scope_endpoint router = {.address = world_address_on(net, 'G', 5), .port = SESSION_ROUTER_PORT};
    session_registration forged = {.core = net->settings.core, .address = world_address(net, 'a'), .counter = 1000};
    for (uint32_t i = 0; i < 3 * SESSION_ROUTER_MAX_PENDING; i++) {
        forged.sender = session_member_self(a->member)->sender + i % 5;
        forged.intent = i % 3;
        uint8_t buffer[128];
        scope_writer out = scope_writer_over(buffer, sizeof buffer);
        session_envelope_write(&out, SESSION_TYPE_REGISTRATION, session_manager_id(net->manager));
        session_registration_write(&out, &forged);
        world_send(net, 'x', 4000, &router, scope_writer_bytes(&out));
        world_run(net, 100);
    }
    assert_int_equal(session_router_count(world_node_named(net, 'G')->router).pending, SESSION_ROUTER_MAX_PENDING);
    assert_string_equal(world_entries(net, 'G'), "a=enabled b=enabled c=enabled m=enabled");
    assert_int_equal(a->events[SESSION_EVENT_PATH], 0);
    world_assert_all_hear(net);
    world_free(net);
}

static bool weigh_answer(world *net, world_packet *packet)
{
    if (packet->node == 'x')
        *(size_t *)net->tap_context += packet->size;
    return true;
}

TEST(no_stranger_draws_more_bytes_than_it_sent)
{
    world *net = start_with_history();
    size_t answered = 0;
    size_t total = 0;
    net->tap = weigh_answer;
    net->tap_context = &answered;
    for (size_t i = 0; i < 2 * recording.count; i++) {
        if (i == recording.count)
            world_end(net);
        const world_packet *packet = &recording.packets[i % recording.count];
        answered = 0;
        world_send(net, 'x', 4000, &net->settings.core, (scope_bytes){packet->bytes, packet->size});
        world_run(net, 5 * MS);
        assert_true(answered <= packet->size);
        total += answered;
    }
    assert_true(total > 0);
    world_free(net);
}

TEST(neither_words_nor_names_can_be_read_on_the_wire)
{
    world *net = start_with_history();
    for (const world_packet *packet = recording.packets; packet < recording.packets + recording.count; packet++) {
        assert_null(memmem(packet->bytes, packet->size, "members only", 12));
        assert_null(memmem(packet->bytes, packet->size, "guest", 5));
    }
    world_free(net);
}

/* Swaps the session id on x's link, both ways. */
static bool divert(world *net, world_packet *packet)
{
    (void)net;
    if (world_packet_is(packet, SESSION_TYPE_LINK) && (packet->node == 'x' || packet->from.address.bytes[3] == 'x'))
        packet->bytes[SESSION_DATA_ID_OFFSET] ^= 1;
    return true;
}

/* It would seal what it means for its own session under the keys of the other. */
TEST(a_link_cannot_be_diverted_to_another_session_of_the_same_manager)
{
    world *net = start(PAPER_NETWORK);
    net->tap = divert;
    world_person *victim = world_join(net, 'x', SESSION_ENABLED);
    victim->member->id.bytes[0] ^= 1;
    world_run(net, 2 * SCOPE_SECOND);
    assert_int_not_equal(victim->member->connection.seal.id, 0);
    assert_int_equal(session_manager_presence(net->manager, &victim->identity.public_key), SESSION_ABSENT);
    assert_int_equal(session_member_self(victim->member)->sender, 0);
    world_free(net);
}

static bool withhold_roster(world *net, world_packet *packet)
{
    (void)net;
    scope_seal seal = a->member->connection.seal;
    uint8_t buffer[SESSION_MAX_MTU];
    scope_writer plain = scope_writer_over(buffer, sizeof buffer);
    session_packet read;
    session_link_message message;
    return !(world_packet_read(packet, &read) && session_link_open(&seal, read.body, &plain, &message) &&
             message.type == SESSION_LINK_ROSTER);
}

TEST(withholding_the_roster_opens_no_replay_window)
{
    world *net = start("mG Ga Gb Gc");
    assert_true(world_carries(b, a));

    /* A change that begins no epoch goes unheard, so a dials again and is welcomed afresh. */
    net->tap = withhold_roster;
    a->is_deaf = true;
    world_mark(c, SESSION_RECEIVE_ONLY);
    world_run(net, 4 * SCOPE_SECOND);
    a->member->connection.seal.id = 0;
    a->is_deaf = false;
    world_run(net, 9 * SCOPE_SECOND);
    assert_int_equal(a->member->peers.through, 0);
    net->tap = NULL;
    world_run(net, SCOPE_SECOND);

    for (size_t i = 0; i < recording.count; i++) {
        if (world_packet_is(&recording.packets[i], SESSION_TYPE_DATA))
            world_inject(net, &recording.packets[i]);
    }
    world_run(net, 10 * MS);
    assert_int_equal(a->views[b->index].heard, 1);
    assert_int_equal(a->events[SESSION_EVENT_PEER_LEFT], 0);
    world_assert_all_hear(net);
    world_free(net);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(replays_in_any_order_change_nothing),
        cmocka_unit_test(a_restarted_router_takes_no_status_from_a_replay),
        cmocka_unit_test(a_registration_replayed_from_elsewhere_draws_no_branch),
        cmocka_unit_test(a_packet_with_any_byte_changed_does_nothing),
        cmocka_unit_test(a_confirmation_that_a_mark_overtook_does_not_undo_it),
        cmocka_unit_test(a_member_cannot_keep_a_status_that_its_router_missed_the_end_of),
        cmocka_unit_test(an_outsider_on_a_transit_lan_is_forbidden_until_it_stops),
        cmocka_unit_test(an_outsider_on_the_managers_link_is_stopped),
        cmocka_unit_test(a_forged_forbidding_packet_never_stops_a_member_who_may_send),
        cmocka_unit_test(a_flood_of_applications_is_bounded_and_disturbs_no_member),
        cmocka_unit_test(a_flood_of_registrations_is_bounded_and_disturbs_no_member),
        cmocka_unit_test(no_stranger_draws_more_bytes_than_it_sent),
        cmocka_unit_test(neither_words_nor_names_can_be_read_on_the_wire),
        cmocka_unit_test(a_link_cannot_be_diverted_to_another_session_of_the_same_manager),
        cmocka_unit_test(withholding_the_roster_opens_no_replay_window),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    free(recording.packets);
    return failed;
}
