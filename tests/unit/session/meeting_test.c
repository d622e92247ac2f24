/* What a meeting's host decides about packets, and a roster about lending. The bytes are laid out by hand from the
 * RFCs. */
#include "libsession/chair/decision.h"
#include "libsession/meeting/gate.h"
#include "libsession/meeting/pace.h"
#include "libsession/meeting/voices.h"
#include "tests/unit/support/test.h"

#include <string.h>

#define BYTES(...) ((scope_bytes){(const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})})
#define RTP(first) first, 96, 0, 7, 0, 0, 0, 0, 0, 0, 0, 9
#define SSRCS 0, 0, 0, 1, 0, 0, 0, 9
#define MS SCOPE_MILLISECOND

static session_media_packet read_packet(session_medium medium, scope_bytes bytes)
{
    session_media_packet packet;
    assert_true(session_media_packet_read(medium, bytes, &packet));
    return packet;
}

TEST(the_level_is_found_among_other_extensions)
{
    assert_int_equal(
        read_packet(SESSION_AUDIO, BYTES(RTP(0x90), 0xbe, 0xde, 0, 2, 0x31, 0x10, 0x10, 0, 0x10, 0x80 | 55, 0, 0))
            .level,
        55);
    assert_in_range(read_packet(SESSION_AUDIO, BYTES(RTP(0x80), 0x10, 127)).level, 0, 40);
}

TEST(only_the_start_of_a_key_frame_is_one)
{
    assert_true(read_packet(SESSION_VIDEO, BYTES(RTP(0x80), 0x10, 0x50)).starts_key_frame);
    assert_true(read_packet(SESSION_VIDEO, BYTES(RTP(0x80), 0x90, 0xe0, 0x81, 1, 1, 1, 0x50)).starts_key_frame);
    assert_false(read_packet(SESSION_VIDEO, BYTES(RTP(0x80), 0x90, 0x80, 2, 0x51)).starts_key_frame);
    assert_false(read_packet(SESSION_VIDEO, BYTES(RTP(0x80), 0x00, 0x50)).starts_key_frame);
    assert_false(read_packet(SESSION_VIDEO, BYTES(RTP(0x80), 0x11, 0x50)).starts_key_frame);
    assert_false(read_packet(SESSION_VIDEO, BYTES(RTP(0x80), 0x10)).starts_key_frame);
    assert_true(read_packet(SESSION_VIDEO, BYTES(0x80, 200, 0, 1, 0, 0, 0, 9, 0x81, 203, 0, 1, 0, 0, 0, 9)).is_goodbye);
}

typedef struct passed {
    unsigned count;
    unsigned packets; /* that NACKs name */
    uint8_t last[32];
} passed;

static void note_passed(void *context, scope_bytes feedback)
{
    passed *seen = context;
    seen->count++;
    for (size_t at = 12; feedback.data[1] == 205 && at < feedback.size; at += 4)
        seen->packets += 1 + (unsigned)__builtin_popcount((unsigned)feedback.data[at + 2] << 8 | feedback.data[at + 3]);
    memcpy(seen->last, feedback.data, SCOPE_MIN(feedback.size, sizeof seen->last));
}

TEST(a_nack_across_the_wrap_loses_what_the_host_had)
{
    session_gate gate = {0};
    passed seen = {0};
    session_gate_note(&gate, &(session_media_packet){.ssrc = 9, .sequence = 65535});
    assert_true(session_gate_sift(&gate, BYTES(0x81, 205, 0, 3, SSRCS, 0xff, 0xff, 0x80, 0x01), SCOPE_SECOND,
                                  note_passed, &seen));
    assert_memory_equal(seen.last, BYTES(0x81, 205, 0, 3, SSRCS, 0, 0, 0x40, 0x00).data, 16);
}

TEST(a_crowd_is_heard_at_a_bounded_rate)
{
    session_gate gate = {0};
    passed nacks = {0}, plis = {0}, reports = {0};
    for (unsigned i = 0; i < 10000; i++) {
        scope_time now = SCOPE_SECOND + i * MS;
        session_gate_sift(&gate, BYTES(0x81, 205, 0, 3, SSRCS, (uint8_t)(i >> 3), (uint8_t)(i << 5), 0xff, 0xff), now,
                          note_passed, &nacks);
        session_gate_sift(&gate, BYTES(0x81, 206, 0, 2, SSRCS), now, note_passed, &plis);
        session_gate_sift(&gate, BYTES(0x81, 201, 0, 3, SSRCS, (uint8_t)i, 0, 0, 0), now, note_passed, &reports);
    }
    assert_in_range(nacks.packets, 2000, 2100);
    assert_int_equal(plis.count, 20);
    assert_in_range(reports.count, 20, 80);
}

TEST(the_loudest_are_heard_and_a_silent_one_gives_way)
{
    session_voices voices = {0};
    scope_time now = SCOPE_SECOND;
    for (; now < 2 * SCOPE_SECOND; now += 20 * MS) {
        for (uint16_t speaker = 6; speaker >= 1; speaker--) {
            bool is_chosen = session_voices_choose(&voices, speaker, 10U * speaker, now);
            assert_true(now == SCOPE_SECOND || is_chosen == (speaker <= 4));
        }
    }
    assert_false(session_voices_choose(&voices, 7, 38, now));
    assert_true(session_voices_choose(&voices, 6, SESSION_SILENCE, now + 400 * MS));
}

TEST(pictures_stop_before_sound_and_rest_longer_each_time)
{
    session_pace pace = {0};
    scope_time now = 100 * SCOPE_SECOND;
    assert_true(session_pace_takes_sound(400 * MS, 0));
    assert_false(session_pace_takes_sound(700 * MS, 0));
    for (int round = 0; round < 7; round++) {
        scope_duration rest = SCOPE_SECOND << SCOPE_MIN(round, 4);
        assert_true(session_pace_takes_pictures(&pace, 0, 0, now));
        assert_false(session_pace_takes_pictures(&pace, 400 * MS, 0, now));
        assert_false(session_pace_takes_pictures(&pace, 0, 0, now + rest - 1));
        now += rest;
    }
    now += 60 * SCOPE_SECOND;
    assert_false(session_pace_takes_pictures(&pace, 0, 1 << 20, now));
    assert_true(session_pace_takes_pictures(&pace, 0, 0, now + SCOPE_SECOND));
}

enum { OWNER, LENDER, GUEST, OTHER };

static scope_public_key key_of(uint8_t who)
{
    return (scope_public_key){{0xaa, who}};
}

static bool apply_by(session_roster *roster, uint8_t who, int lender)
{
    session_application application = {key_of(who), "name"};
    if (lender >= 0)
        application.hosting = (session_hosting){true, true, key_of((uint8_t)lender)};
    session_edit change = {0};
    bool is_taken = session_decide_application(roster, &application, 1, &change, &(session_outcome){0});
    session_roster_apply(roster, &change);
    session_edit_clear(&change);
    return is_taken;
}

static void give(session_roster *roster, session_verb verb, uint8_t who, session_status mark)
{
    session_edit change = {0};
    if (session_decide_order(roster, &(session_order){verb, key_of(who), verb == SESSION_MARK, mark, 1}, &change) ==
        SESSION_NO_OBJECTION)
        session_roster_apply(roster, &change);
    session_edit_clear(&change);
}

static session_roster roster_with_a_lent_guest(void)
{
    session_roster roster = {key_of(OWNER), {.admits = true, .mark = SESSION_ENABLED}};
    assert_true(session_roster_restore_ticket(&roster, &(session_ticket){1, .mark = SESSION_ENABLED}));
    assert_true(apply_by(&roster, LENDER, -1) && apply_by(&roster, OTHER, -1));
    assert_false(apply_by(&roster, GUEST, LENDER));
    give(&roster, SESSION_LET_LEND, LENDER, 0);
    assert_true(apply_by(&roster, GUEST, LENDER));
    return roster;
}

TEST(a_lender_cannot_bring_its_guests_key_in_another_way)
{
    session_roster roster = roster_with_a_lent_guest();
    give(&roster, SESSION_LET_LEND, OTHER, 0);
    assert_false(apply_by(&roster, GUEST, -1));
    assert_false(apply_by(&roster, GUEST, OTHER));
    assert_false(apply_by(&roster, OTHER, LENDER));
    assert_false(apply_by(&roster, OWNER, LENDER));
    assert_true(apply_by(&roster, GUEST, LENDER));
    session_roster_clear(&roster);
}

TEST(under_any_orders_a_lent_guest_never_chairs_nor_hears_more_than_its_lender)
{
    scope_random random = test_random();
    session_roster roster = roster_with_a_lent_guest();
    const session_person *lender = &roster.people[0], *guest = &roster.people[2];
    unsigned listened = 0;
    for (unsigned step = 0; step < 20000; step++) {
        give(&roster, (session_verb)scope_random_below(&random, SESSION_VERB_COUNT),
             (uint8_t)(LENDER + scope_random_below(&random, 2)), (session_status)scope_random_below(&random, 4));
        bool lends = lender->standing == SESSION_STANDING_ADMITTED && (lender->lends || lender->chair);
        session_status most = lends ? session_person_status(lender) | SESSION_SEND_ONLY : SESSION_DISABLED;
        assert_int_equal(session_person_status(guest) & ~most, 0);
        assert_false(guest->chair || guest->lends);
        listened += session_status_may_receive(session_person_status(guest));
    }
    assert_true(listened > 1000);
    session_roster_clear(&roster);
}

TEST(a_lenders_word_holds_for_one_guest_in_one_session)
{
    scope_random random = test_random();
    scope_identity lender = scope_identity_generate(&random);
    scope_public_key guest = key_of(GUEST), other = key_of(OTHER);
    session_hosting hosting = session_hosting_lend(&lender, &(session_id){{1}}, &guest);
    assert_true(session_hosting_is_proved(&hosting, &(session_id){{1}}, &guest));
    assert_false(session_hosting_is_proved(&hosting, &(session_id){{2}}, &guest));
    assert_false(session_hosting_is_proved(&hosting, &(session_id){{1}}, &other));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_level_is_found_among_other_extensions),
        cmocka_unit_test(only_the_start_of_a_key_frame_is_one),
        cmocka_unit_test(a_nack_across_the_wrap_loses_what_the_host_had),
        cmocka_unit_test(a_crowd_is_heard_at_a_bounded_rate),
        cmocka_unit_test(the_loudest_are_heard_and_a_silent_one_gives_way),
        cmocka_unit_test(pictures_stop_before_sound_and_rest_longer_each_time),
        cmocka_unit_test(a_lender_cannot_bring_its_guests_key_in_another_way),
        cmocka_unit_test(under_any_orders_a_lent_guest_never_chairs_nor_hears_more_than_its_lender),
        cmocka_unit_test(a_lenders_word_holds_for_one_guest_in_one_session),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
