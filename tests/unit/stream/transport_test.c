#include "libscope/host/dvb_text.h"
#include "libscope/scoping/meter.h"
#include "libscope/stream/monitor.h"
#include "libscope/stream/parser.h"
#include "libscope/stream/ts/tables.h"
#include "libscope/stream/ts/wrapper.h"
#include "tests/unit/support/test.h"

#include <string.h>

/* A millisecond a packet: the tables every 100, and of the rest one in ten is sound. */
enum { PACKETS = 7000, SIZE = SCOPE_TS_PACKET_SIZE, DATAGRAM = 7 * SIZE };
enum { PMT_PID = 0x1000, VIDEO_PID = 0x100, AUDIO_PID = 0x101 };

#define TEXT(text) ((scope_bytes){(const uint8_t *)(text), sizeof(text) - 1})

static uint8_t stream[PACKETS][SIZE];
static scope_stream_health health;
static scope_quality quality;

static void write_section(scope_writer *packet, uint8_t table, scope_bytes body)
{
    scope_write_u8(packet, 0);
    scope_write_u8(packet, table);
    scope_write_u16(packet, (uint16_t)(0xb000 | (body.size + 9)));
    scope_write_bytes(packet, "\0\1\xc1\0\0", 5);
    scope_write_bytes(packet, body.data, body.size);
    scope_write_u32(packet, scope_ts_crc((scope_bytes){packet->data + 5, packet->size - 5}));
}

/* With null packets in place of one PID. */
static void compose(int without)
{
    static const uint16_t tables[] = {SCOPE_TS_PAT_PID, PMT_PID, SCOPE_TS_SDT_PID};
    uint8_t counters[SCOPE_TS_PID_COUNT] = {0};
    scope_random random = test_random();
    memset(stream, 0xff, sizeof stream);
    for (unsigned i = 0; i < PACKETS; i++) {
        uint16_t pid = i % 100 < 3 ? tables[i % 100] : i % 10 == 9 ? AUDIO_PID : VIDEO_PID;
        pid = pid == without ? SCOPE_TS_NULL_PID : pid;
        scope_writer packet = scope_writer_over(stream[i], SIZE);
        scope_write_u8(&packet, SCOPE_TS_SYNC);
        scope_write_u16(&packet, pid | (i % 100 < 3 ? 0x4000 : 0));
        scope_write_u8(&packet, 0x10 | counters[pid]++ % 16);
        if (pid == SCOPE_TS_PAT_PID)
            write_section(&packet, SCOPE_TS_PAT, TEXT("\0\0\xe0\x10\0\1\xf0\0"));
        else if (pid == PMT_PID)
            write_section(&packet, SCOPE_TS_PMT, TEXT("\xe1\0\xf0\0\x1b\xe1\0\xf0\0\x0f\xe1\1\xf0\0\6\xe1\2\xf0\0"));
        else if (pid == SCOPE_TS_SDT_PID)
            write_section(&packet, SCOPE_TS_SDT, TEXT("\0\1\xff\0\1\xfc\x80\x0b\x48\x09\1\2Us\4News"));
        else
            scope_random_bytes(&random, stream[i] + packet.size, scope_writer_room(&packet));
    }
}

/* In datagrams of that size, of which each `nth` comes `copies` times. */
static void play(size_t size, unsigned nth, unsigned copies)
{
    scope_stream_parser parser = {0};
    scope_meter meter = {0};
    scope_monitor *monitor = scope_monitor_new();
    scope_reader reader = scope_reader_over((scope_bytes){(const uint8_t *)stream, sizeof stream});
    for (size_t i = 0; reader.left > 0; i++) {
        scope_bytes datagram = scope_read_view(&reader, SCOPE_MIN(size, reader.left));
        scope_time now = (scope_time)(i * size * SCOPE_MILLISECOND / SIZE);
        for (unsigned copy = 0; copy < (i % nth == nth / 2 ? copies : 1); copy++) {
            scope_stream_packet packet = scope_stream_parser_take(&parser, datagram);
            assert_int_equal(packet.playable.size, datagram.size);
            scope_meter_take(&meter, &packet, now);
            scope_monitor_take(monitor, &packet, now);
        }
    }
    scope_meter_step(&meter);
    quality = scope_meter_read(&meter);
    assert_true(scope_monitor_review(monitor, PACKETS * SCOPE_MILLISECOND));
    health = *scope_monitor_health(monitor);
    assert_int_equal(scope_monitor_review(monitor, SCOPE_MINUTE), health.failing != 0);
    assert_int_equal(scope_monitor_health(monitor)->failing, 0);
    scope_monitor_free(monitor);
}

TEST(a_sound_stream_passes_however_it_is_cut)
{
    static const size_t sizes[] = {SIZE, DATAGRAM, 1472, 1001};
    compose(-1);
    for (size_t i = 0; i < SCOPE_COUNT_OF(sizes); i++) {
        play(sizes[i], 1, 1);
        assert_string_equal(scope_stream_format_name(&health), "mpeg-ts");
        assert_int_equal(health.failing, 0);
        assert_int_equal(quality.expected, (sizeof stream + sizes[i] - 1) / sizes[i]);
        assert_int_equal(quality.lost, 0);
        assert_string_equal(scope_dvb_text_decode(&health.ts.name).text, "News");
        assert_string_equal(scope_dvb_text_decode(&health.ts.provider).text, "Us");
        assert_int_equal(health.ts.programmes, 1);
        assert_in_range(health.bitrate, 1500000, 1504000);
    }
}

TEST(counters_show_lost_datagrams_and_not_doubled_ones)
{
    compose(-1);
    play(DATAGRAM, 20, 0);
    assert_int_equal(quality.expected, 1000);
    assert_int_equal(quality.lost, 50);
    play(1472, 20, 0);
    assert_int_equal(quality.lost, 45); /* of 895 */
    play(DATAGRAM, 20, 2);
    assert_int_equal(quality.lost, 0);
}

TEST(each_fault_fails_its_own_check)
{
    static const struct {
        int without;
        scope_ts_check check;
        unsigned errors; /* in seven seconds */
    } absences[] = {{0, SCOPE_TS_CHECK_PAT, 13}, {PMT_PID, SCOPE_TS_CHECK_PMT, 13}, {AUDIO_PID, SCOPE_TS_CHECK_PID, 1}};
    for (size_t i = 0; i < SCOPE_COUNT_OF(absences); i++) {
        compose(absences[i].without);
        play(DATAGRAM, 1, 1);
        assert_int_equal(health.failing, 1U << absences[i].check);
        assert_int_equal(health.ts.errors[absences[i].check], absences[i].errors);
    }
    compose(-1);
    play(SIZE, 1000, 2);
    assert_int_equal(health.failing, 0);
    play(SIZE, 1000, 3);
    assert_int_equal(health.failing, 1U << SCOPE_TS_CHECK_REPEAT);
    stream[100][3] |= 0x80;
    play(DATAGRAM, 1, 1);
    assert_int_equal(health.failing, 1U << SCOPE_TS_CHECK_PAT);
    stream[14][0] = stream[53][0] = stream[54][0] = 0;
    play(DATAGRAM, 1, 1);
    assert_int_equal(health.ts.errors[SCOPE_TS_CHECK_SYNC_BYTE], 3);
    assert_int_equal(health.ts.errors[SCOPE_TS_CHECK_SYNC_LOSS], 1);
}

TEST(a_leap_that_the_sender_announces_is_no_error)
{
    compose(-1);
    stream[PACKETS - 1][3] ^= 0x08;
    play(DATAGRAM, 1, 1);
    assert_int_equal(health.ts.errors[SCOPE_TS_CHECK_CONTINUITY], 1);
    stream[PACKETS - 1][3] |= 0x20;
    stream[PACKETS - 1][4] = 1;
    stream[PACKETS - 1][5] = 0x80;
    play(DATAGRAM, 1, 1);
    assert_int_equal(health.failing + quality.lost, 0);
}

static void count_section(void *context, const scope_ts_section *section)
{
    *(size_t *)context += section->body.size;
}

TEST(sections_are_gathered_across_packets_and_their_crc_is_checked)
{
    assert_int_equal(scope_ts_crc(TEXT("123456789")), 0x0376e6e7); /* the check value of CRC-32/MPEG-2 */
    uint8_t bytes[400];
    scope_writer writer = scope_writer_over(bytes, sizeof bytes);
    scope_write_u32(&writer, 0);
    write_section(&writer, SCOPE_TS_SDT, (scope_bytes){stream[0], 300});
    for (size_t cut = 6; cut < writer.size; cut++) {
        scope_ts_gatherer gatherer = {0};
        size_t read = 0;
        bytes[100] ^= cut == 200;
        scope_ts_gatherer_take(&gatherer, &(scope_ts_packet){.starts_unit = true, .payload = {bytes + 4, cut - 4}},
                               count_section, &read);
        scope_ts_gatherer_take(&gatherer, &(scope_ts_packet){.payload = {bytes + cut, writer.size - cut}},
                               count_section, &read);
        bytes[100] ^= cut == 200;
        assert_int_equal(read, cut == 200 ? 0 : 300);
    }
}

TEST(names_are_read_in_dvbs_character_sets_and_stay_text)
{
    const struct {
        scope_bytes bytes;
        const char *text;
    } names[] = {
        {TEXT("T\xc2\x65l\xc2\x65 5\xa4"), "Télé 5€"},
        {TEXT("\x01\xbc\xd8\xe0"), "Мир"},
        {TEXT("\x10\x00\x02\xa3\xf3\x64\xbc"), "Łódź"},
        {TEXT("\x11\x65\xb0\xe0\x8a\x80\x5e"), "新 聞"},
        {TEXT("\x13\xd6\xd0"), "中"},
        {TEXT("\x15Ça 📺"), "Ça 📺"},
        {TEXT(" \x86One\x87\x8aTwo "), "One Two"},
        {TEXT("\x15\x1b[2J\0a\xff\xc2\x9b"), "[2Ja\xef\xbf\xbd"},
        {TEXT("\x0c"
              "ab\xe9"),
         "ab\xef\xbf\xbd"},
        {TEXT(""), ""},
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(names); i++) {
        scope_dvb_text text = {(uint8_t)names[i].bytes.size};
        memcpy(text.bytes, names[i].bytes.data, text.size);
        assert_string_equal(scope_dvb_text_decode(&text).text, names[i].text);
    }
}

TEST(rtcp_is_known_by_its_lengths)
{
    assert_true(scope_stream_parse(TEXT("\x80\xc9\0\1ssrc\x81\xcb\0\1ssrc")).is_rtcp);
    assert_true(scope_stream_parse(TEXT("\x81\xcd\0\3ssrcssrcnack")).is_rtcp);
    assert_false(scope_stream_parse(TEXT("\x80\xc8 and other data")).is_rtcp);
}

TEST(the_wrapper_gives_whole_packets_of_a_stream_that_starts_and_ends_anywhere)
{
    static scope_ts_wrapper wrapper = {.most = DATAGRAM};
    compose(-1);
    scope_reader reader = scope_reader_over((scope_bytes){stream[0] + 50, sizeof stream - 60});
    size_t next = 1;
    for (size_t size = 1; reader.left > 0; size = size * 7 % 2003) {
        scope_ts_wrapper_take(&wrapper, scope_read_view(&reader, SCOPE_MIN(size, reader.left)));
        uint8_t buffer[SCOPE_RTP_HEADER_SIZE + DATAGRAM];
        scope_writer out = scope_writer_over(buffer, sizeof buffer);
        for (; scope_ts_wrapper_next(&wrapper, reader.left ? SCOPE_TS_FLOWING : SCOPE_TS_ENDED, 0, &out);
             out.size = 0) {
            scope_stream_packet packet = scope_stream_parse(scope_writer_bytes(&out));
            assert_int_equal(packet.rtp.sequence, next / 7 + 1);
            assert_memory_equal(packet.playable.data, stream[next], packet.playable.size);
            next += packet.playable.size / SIZE;
        }
    }
    assert_int_equal(next, PACKETS - 1);
    assert_int_equal(wrapper.skipped, 2 * SIZE - 60);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sound_stream_passes_however_it_is_cut),
        cmocka_unit_test(counters_show_lost_datagrams_and_not_doubled_ones),
        cmocka_unit_test(each_fault_fails_its_own_check),
        cmocka_unit_test(a_leap_that_the_sender_announces_is_no_error),
        cmocka_unit_test(sections_are_gathered_across_packets_and_their_crc_is_checked),
        cmocka_unit_test(names_are_read_in_dvbs_character_sets_and_stay_text),
        cmocka_unit_test(rtcp_is_known_by_its_lengths),
        cmocka_unit_test(the_wrapper_gives_whole_packets_of_a_stream_that_starts_and_ends_anywhere),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
