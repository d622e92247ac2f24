/* Who can read what, and what a rekey costs. */
#include "libsession/member/private.h"
#include "tests/unit/session/checks.h"

#include <stdlib.h>
#include <string.h>

/* Every key that one member ever held, and every key that those open in a recording of the whole network. */
typedef struct hoard {
    scope_key keys[512];
    size_t count;
} hoard;

static void keep(hoard *kept, const scope_key *key)
{
    for (size_t i = 0; i < kept->count; i++) {
        if (memcmp(&kept->keys[i], key, sizeof *key) == 0)
            return;
    }
    assert_true(kept->count < SCOPE_COUNT_OF(kept->keys));
    kept->keys[kept->count++] = *key;
}

static void keep_all_of(hoard *kept, const session_member *member)
{
    keep(kept, &member->connection.seal.receive_key);
    keep(kept, &member->keys.member_key);
    keep(kept, &member->keys.sealer.key);
    for (size_t i = 0; i < SCOPE_COUNT_OF(member->keys.path.keys); i++)
        keep(kept, &member->keys.path.keys[i]);
    for (size_t i = 0; i < SESSION_KEY_RING_SIZE; i++)
        keep(kept, &member->keys.ring.keys[i].key);
}

/* Tries every key on every wrap, whichever node it is for. The layout is that of docs/wire/sessions.md. */
static void unwrap_all(hoard *kept, scope_bytes rekey)
{
    scope_reader in = scope_reader_over(rekey);
    uint64_t generation = scope_read_u32(&in);
    scope_bytes salt = scope_read_view(&in, 16);
    for (unsigned wraps = scope_read_u16(&in); wraps > 0; wraps--) {
        uint64_t nonce = generation << 32 | scope_read_u16(&in);
        scope_bytes wrapped = scope_read_view(&in, SCOPE_KEY_SIZE + SCOPE_TAG_SIZE);
        for (size_t i = 0; i < kept->count; i++) {
            scope_key under = scope_key_derive(&kept->keys[i], "session key tree rekey", salt);
            scope_key found;
            scope_writer out = scope_writer_over(&found, sizeof found);
            if (scope_cipher_open(&out, &under, nonce, (scope_bytes){0}, wrapped))
                keep(kept, &found);
        }
    }
}

static void mine(hoard *kept, const world_recording *recording)
{
    for (size_t before = 0; before != kept->count;) {
        before = kept->count;
        for (const world_packet *packet = recording->packets; packet < recording->packets + recording->count;
             packet++) {
            session_packet read;
            session_notice notice;
            if (packet->node == 'G' && world_packet_read(packet, &read) && read.type == SESSION_TYPE_NOTICE &&
                session_notice_read(read.body, &notice))
                unwrap_all(kept, notice.rekey);
        }
    }
}

/* Each key is tried as the sender's own and as the group's. */
static bool can_open(const hoard *kept, const world_packet *packet)
{
    session_data data;
    assert_true(session_data_read((scope_bytes){packet->bytes, packet->size}, &data));
    for (size_t i = 0; i < 2 * kept->count; i++) {
        scope_key key = i % 2 ? kept->keys[i / 2] : session_sender_key(&kept->keys[i / 2], data.sender);
        uint8_t buffer[SESSION_MAX_MTU];
        scope_writer out = scope_writer_over(buffer, sizeof buffer);
        if (scope_cipher_open(&out, &key, data.counter, (scope_bytes){packet->bytes, SESSION_DATA_HEADER_SIZE},
                              data.sealed))
            return true;
    }
    return false;
}

typedef struct trial {
    world *net;
    world_person *spy;
    world_recording recording;
    hoard kept;
    struct {
        size_t packet;
        bool readable;
    } sent[1024];
    size_t sent_count;
} trial;

/* The others speak every other millisecond. A packet is the spy's to read if its sender then took the spy to be a
 * receiver, or had not yet heard otherwise. */
static void converse(trial *run, unsigned rounds)
{
    for (; rounds > 0; rounds--) {
        for (size_t i = 1; i <= 3; i++) {
            world_person *speaker = run->net->people[i];
            const world_view *view = &speaker->views[run->spy->index];
            size_t before = run->recording.count;
            assert_int_equal(world_say(speaker), SCOPE_OK);
            if (run->recording.count > before) {
                run->sent[run->sent_count].packet = before;
                run->sent[run->sent_count++].readable = view->present && session_status_may_receive(view->status);
            }
        }
        for (int step = 0; step < 20; step++) {
            world_run(run->net, 100);
            if (run->spy->member)
                keep_all_of(&run->kept, run->spy->member);
        }
    }
}

static void give_and_take_rights(trial *run)
{
    static const session_status marks[] = {SESSION_DISABLED, SESSION_ENABLED, SESSION_SEND_ONLY, SESSION_RECEIVE_ONLY};
    converse(run, 5);
    world_admit(run->spy, SESSION_ENABLED);
    world_start_person(run->spy);
    converse(run, 30);
    for (size_t i = 0; i < SCOPE_COUNT_OF(marks); i++) {
        world_mark(run->spy, marks[i]);
        converse(run, 8);
        world_join(run->net, 'y', SESSION_ENABLED); /* a rekey that the spy watches, with or without rights */
        converse(run, 15);
    }
    world_remove(run->spy);
    converse(run, 8);
    world_remove(run->net->people[4]);
    converse(run, 8);
}

TEST(every_key_that_a_member_ever_held_opens_only_what_it_had_the_right_to)
{
    static trial run;
    run.net = world_new(PAPER_NETWORK, SCOPE_IPV4, test_seed());
    run.spy = world_add_person(run.net, 'c');
    world_record(run.net, &run.recording);
    world_join(run.net, 'a', SESSION_ENABLED);
    world_join(run.net, 'm', SESSION_ENABLED);
    world_join(run.net, 'b', SESSION_SEND_ONLY);
    world_run(run.net, SCOPE_SECOND);
    give_and_take_rights(&run);
    mine(&run.kept, &run.recording);

    size_t closed = 0;
    size_t opened = 0;
    for (size_t i = 0; i < run.sent_count; i++) {
        const world_packet *packet = &run.recording.packets[run.sent[i].packet];
        /* The send-only member's key may come a moment before the news that explains it. */
        if (packet->from.address.bytes[3] != 'b')
            assert_int_equal(can_open(&run.kept, packet), run.sent[i].readable);
        else if (!run.sent[i].readable && can_open(&run.kept, packet))
            assert_true(run.sent[i + 9].readable);
        *(run.sent[i].readable ? &opened : &closed) += 1;
    }
    print_message("%zu keys; %zu packets open to them, and %zu closed\n", run.kept.count, opened, closed);
    assert_true(opened > 100 && closed > 100);
    free(run.recording.packets);
    world_free(run.net);
}

/* Delays by where a packet goes and what it is, so that nothing is lost, but data and news overtake each other. */
static bool skew(world *net, world_packet *packet)
{
    bool slow_control = *(const bool *)net->tap_context;
    if (world_packet_is(packet, SESSION_TYPE_DATA) != slow_control && packet->node == 'b')
        packet->delay += 40 * MS;
    if (slow_control && world_packet_is(packet, SESSION_TYPE_LINK) && packet->node == 'c')
        packet->delay += 25 * MS;
    return true;
}

static void talk_through_rekeys(world *net)
{
    world_person *guest = world_join(net, 'y', SESSION_ENABLED);
    world_run(net, SCOPE_SECOND);
    uint64_t rekeys = session_manager_count(net->manager)->rekeys;
    for (unsigned round = 0; round < 300; round++) {
        for (size_t i = 0; i < 4; i++)
            assert_int_equal(world_say(net->people[i]), SCOPE_OK);
        if (round % 7 == 0 || round % 50 < 4)
            world_mark(guest, guest->status == SESSION_ENABLED ? SESSION_DISABLED : SESSION_ENABLED);
        world_run(net, 2 * MS);
    }
    world_run(net, SCOPE_SECOND);
    assert_true(session_manager_count(net->manager)->rekeys - rekeys > 60);
}

TEST(members_who_stay_lose_no_packet_to_a_rekey)
{
    for (int variant = 0; variant < 4; variant++) {
        world *net = world_new(PAPER_NETWORK, SCOPE_IPV4, test_seed());
        bool slow_control = variant & 1;
        if (variant & 2)
            world_kill_router(net, 'F');
        net->tap = skew;
        net->tap_context = &slow_control;
        world_join(net, 'a', SESSION_ENABLED);
        world_join(net, 'b', SESSION_ENABLED);
        world_join(net, 'm', SESSION_ENABLED);
        world_join(net, 'c', SESSION_SEND_ONLY);
        talk_through_rekeys(net);
        for (size_t to = 0; to < 3; to++) {
            for (size_t from = 0; from < 4; from++)
                assert_int_equal(net->people[to]->views[from].heard, from == to ? 0 : 300);
        }
        world_free(net);
    }
}

/* A member who holds the group key seals a packet in another's name, from that member's own address. */
static bool pose_succeeds(bool signed_data)
{
    world *net = world_new("mG Gab Gc Gx", SCOPE_IPV4, test_seed());
    world_kill_manager(net);
    net->settings.signed_data = signed_data;
    world_start_manager(net);
    world_person *victim = world_join(net, 'a', SESSION_ENABLED);
    world_person *poser = world_join(net, 'b', SESSION_RECEIVE_ONLY);
    world_person *listener = world_join(net, 'c', SESSION_ENABLED);
    world_person *tunnelled = world_join(net, 'x', SESSION_ENABLED);
    session_member_move(tunnelled->member, &(scope_address){0}, 0, net->sim.now);
    world_run(net, SCOPE_SECOND);
    assert_false(session_member_is_native(tunnelled->member));
    world_assert_all_hear(net);

    session_sealer sealer = poser->member->keys.sealer;
    sealer.sender = session_member_self(victim->member)->sender;
    sealer.key = session_sender_key(session_key_path_root(&poser->member->keys.path), sealer.sender);
    sealer.counter = SCOPE_REPLAY_WIDTH + 1000; /* past the replay window of whoever believes it */
    uint8_t buffer[SESSION_MAX_MTU];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    session_data_seal(&out, &sealer, SESSION_CHAT, BYTES(0, 0, 0, 0, 0, 99));
    world_send_data(net, 'a', scope_writer_bytes(&out));
    world_run(net, 10 * MS);
    bool succeeded = listener->views[victim->index].heard == 2;
    if (!succeeded)
        world_assert_all_hear(net);
    world_free(net);
    return succeeded;
}

TEST(signatures_stop_members_from_posing_as_each_other)
{
    assert_true(pose_succeeds(false));
    assert_false(pose_succeeds(true));
}

TEST(the_last_epoch_is_accepted_for_two_seconds)
{
    for (int late = 0; late <= 1; late++) {
        world *net = world_new("mG Ga Gb", SCOPE_IPV4, test_seed());
        world_person *behind = world_join(net, 'a', SESSION_ENABLED);
        world_person *listener = world_join(net, 'b', SESSION_ENABLED);
        world_person *leaver = world_join(net, 'b', SESSION_ENABLED);
        world_run(net, SCOPE_SECOND);
        behind->is_deaf = true;
        world_remove(leaver);
        world_run(net, late ? 2050 * MS : 1950 * MS);
        assert_int_equal(world_carries(behind, listener), !late);
        world_free(net);
    }
}

enum { CROWD = 1000, SEND_ONLY_EVERY = 100 };

/* The crowd's members are stopped once they are in, which the manager does not notice for seconds. */
static bool spare_the_stopped(world *net, world_packet *packet)
{
    return packet->node != 'a' || packet->port == net->people[net->person_count - 1]->port;
}

static world *gather_crowd(void)
{
    world *net = world_new("mG Ga Gb", SCOPE_IPV4, test_seed());
    world_kill_manager(net);
    net->settings.timers.timeout = SCOPE_MINUTE;
    world_start_manager(net);
    world_kill_router(net, 'G');
    net->tap = spare_the_stopped;
    for (size_t i = 0; i < CROWD - 1; i++) {
        world_person *person = world_join(net, 'a', i % SEND_ONLY_EVERY ? SESSION_ENABLED : SESSION_SEND_ONLY);
        world_run(net, 12 * MS);
        world_kill_person(person);
    }
    return net;
}

TEST(removing_one_of_a_thousand_takes_one_small_rekey)
{
    world *net = gather_crowd();
    world_person *last = world_join(net, 'b', SESSION_ENABLED);
    world_run(net, SCOPE_SECOND);
    assert_true(last->joined);
    assert_int_equal(last->member->peers.by_key.count, CROWD - 1);

    world_recording recording = {0};
    world_record(net, &recording);
    world_remove(net->people[501]);
    const world_packet *notice = &recording.packets[recording.count - 1];
    size_t others = 0;
    for (size_t i = 0; i < recording.count; i++) {
        if (world_packet_is(&recording.packets[i], SESSION_TYPE_NOTICE))
            assert_memory_equal(recording.packets[i].bytes, notice->bytes, sizeof notice->bytes);
        else
            others++;
    }
    print_message("one notice of %zu bytes, and %zu other messages\n", notice->size, others);
    assert_true(world_packet_is(notice, SESSION_TYPE_NOTICE) && notice->size <= 2000);
    assert_int_equal(others, CROWD / SEND_ONLY_EVERY + 1); /* and the dismissal */

    /* That notice is all that a member needs. */
    uint32_t epoch = last->member->keys.sealer.epoch;
    session_member_receive(last->member, &notice->from, (scope_bytes){notice->bytes, notice->size}, net->sim.now);
    assert_true(last->member->keys.sealer.epoch > epoch);
    free(recording.packets);
    world_free(net);
}

TEST(a_mark_of_everyone_may_outgrow_a_notice)
{
    world *net = world_new("mG Ga Gb", SCOPE_IPV4, test_seed());
    session_mark marks[20];
    for (size_t i = 0; i < 2 * SCOPE_COUNT_OF(marks); i++) {
        world_person *person = world_join(net, i < 8 ? 'a' : 'b', SESSION_ENABLED);
        world_run(net, 12 * MS);
        if (i % 2)
            marks[i / 2] = (session_mark){person->identity.public_key, SESSION_SEND_ONLY};
    }
    world_run(net, SCOPE_SECOND);
    session_manager_mark(net->manager, marks, SCOPE_COUNT_OF(marks), net->sim.now);
    world_run(net, 5 * MS);
    assert_true(world_carries(net->people[1], net->people[10]));
    assert_false(world_carries(net->people[10], net->people[1]));
    world_free(net);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_key_that_a_member_ever_held_opens_only_what_it_had_the_right_to),
        cmocka_unit_test(members_who_stay_lose_no_packet_to_a_rekey),
        cmocka_unit_test(signatures_stop_members_from_posing_as_each_other),
        cmocka_unit_test(the_last_epoch_is_accepted_for_two_seconds),
        cmocka_unit_test(removing_one_of_a_thousand_takes_one_small_rekey),
        cmocka_unit_test(a_mark_of_everyone_may_outgrow_a_notice),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
