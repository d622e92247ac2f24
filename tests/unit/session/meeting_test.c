/* What a meeting's host decides about packets. The bytes are laid out by hand from the RFCs. */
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

static void the_level_is_found_among_other_extensions(__attribute__((unused)) void **state)
{
    assert_int_equal(read_packet(SESSION_AUDIO, BYTES(RTP(0x90), 0xbe, 0xde, 0, 2, 0x31, 0x10, 0x10, 0, 0x10, 0x80 | 55, 0, 0)).level, 55);
    assert_in_range(read_packet(SESSION_AUDIO, BYTES(RTP(0x80), 0x10, 127)).level, 0, 40);
}

static void only_the_start_of_a_key_frame_is_one(__attribute__((unused)) void **state)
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
        seen->packets += 1 + (unsigned)__builtin_popcount(feedback.data[at + 2] << 8 | feedback.data[at + 3]);
    memcpy(seen->last, feedback.data, SCOPE_MIN(feedback.size, sizeof seen->last));
}

static void a_nack_across_the_wrap_loses_what_the_host_had(__attribute__((unused)) void **state)
{
    session_gate gate = {0};
    passed seen = {0};
    session_gate_note(&gate, &(session_media_packet){.ssrc = 9, .sequence = 65535});
    assert_true(session_gate_sift(&gate, BYTES(0x81, 205, 0, 3, SSRCS, 0xff, 0xff, 0x80, 0x01), SCOPE_SECOND, note_passed, &seen));
    assert_memory_equal(seen.last, BYTES(0x81, 205, 0, 3, SSRCS, 0, 0, 0x40, 0x00).data, 16);
}

static void a_crowd_is_heard_at_a_bounded_rate(__attribute__((unused)) void **state)
{
    session_gate gate = {0};
    passed nacks = {0}, plis = {0}, reports = {0};
    for (unsigned i = 0; i < 10000; i++) {
        scope_time now = SCOPE_SECOND + i * MS;
        session_gate_sift(&gate, BYTES(0x81, 205, 0, 3, SSRCS, (uint8_t)(i >> 3), (uint8_t)(i << 5), 0xff, 0xff), now, note_passed, &nacks);
        session_gate_sift(&gate, BYTES(0x81, 206, 0, 2, SSRCS), now, note_passed, &plis);
        session_gate_sift(&gate, BYTES(0x81, 201, 0, 3, SSRCS, (uint8_t)i, 0, 0, 0), now, note_passed, &reports);
    }
    assert_in_range(nacks.packets, 2000, 2100);
    assert_int_equal(plis.count, 20);
    assert_in_range(reports.count, 20, 80);
}

static void the_loudest_are_heard_and_a_silent_one_gives_way(__attribute__((unused)) void **state)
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

static void pictures_stop_before_sound_and_rest_longer_each_time(__attribute__((unused)) void **state)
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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_level_is_found_among_other_extensions),
        cmocka_unit_test(only_the_start_of_a_key_frame_is_one),
        cmocka_unit_test(a_nack_across_the_wrap_loses_what_the_host_had),
        cmocka_unit_test(a_crowd_is_heard_at_a_bounded_rate),
        cmocka_unit_test(the_loudest_are_heard_and_a_silent_one_gives_way),
        cmocka_unit_test(pictures_stop_before_sound_and_rest_longer_each_time),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
