/* Datagrams through the parser, the meter, the monitor and the wrapper; and the same bytes as tables and as text. */
#include "libscope/base/text.h"
#include "libscope/host/dvb_text.h"
#include "libscope/scoping/meter.h"
#include "libscope/stream/monitor.h"
#include "libscope/stream/parser.h"
#include "libscope/stream/ts/tables.h"
#include "libscope/stream/ts/wrapper.h"
#include "tests/fuzz/fuzz.h"

#include <assert.h>
#include <string.h>

static void check_text(const scope_dvb_text *sent)
{
    scope_dvb_line line = scope_dvb_text_decode(sent);
    const char *text = line.text;
    assert(scope_text_is_utf8(text, strlen(text)) && !strpbrk(text, "\x1b\r\n\x7f"));
}

static void wrap(scope_ts_wrapper *wrapper, scope_bytes bytes, scope_ts_supply supply, size_t *wrapped)
{
    uint8_t buffer[SCOPE_RTP_HEADER_SIZE + 7 * SCOPE_TS_PACKET_SIZE];
    scope_ts_wrapper_take(wrapper, bytes);
    for (;;) {
        scope_writer datagram = scope_writer_over(buffer, sizeof buffer);
        if (!scope_ts_wrapper_next(wrapper, supply, 0, &datagram))
            return;
        scope_stream_packet packet = scope_stream_parse(scope_writer_bytes(&datagram));
        assert(packet.is_rtp && packet.is_ts);
        *wrapped += packet.playable.size;
    }
}

/* A fuzzer does not find CRCs, so a section that lies within one packet is given the right one. */
static void mend_crc(uint8_t *packet)
{
    size_t size = 3 + (size_t)packet[7];
    if (packet[0] != SCOPE_TS_SYNC || packet[4] != 0 || size < 4 || 5 + size > SCOPE_TS_PACKET_SIZE)
        return;
    scope_writer writer = scope_writer_over(packet + 5 + size - 4, 4);
    scope_write_u32(&writer, scope_ts_crc((scope_bytes){packet + 5, size - 4}));
}

static void take_datagrams(scope_reader input)
{
    static scope_ts_wrapper wrapper;
    wrapper = (scope_ts_wrapper){.most = (size_t)7 * SCOPE_TS_PACKET_SIZE};
    scope_stream_parser parser = {0};
    scope_meter meter = {0};
    scope_monitor *monitor = scope_monitor_new();
    size_t given = 0, wrapped = 0;
    for (scope_time now = 0; input.left > 0; now += 90 * SCOPE_MILLISECOND) {
        uint8_t bytes[2048];
        size_t size = scope_read_u16(&input) % sizeof bytes;
        scope_read_bytes(&input, bytes, size);
        for (size_t at = 0; at + SCOPE_TS_PACKET_SIZE <= size; at += SCOPE_TS_PACKET_SIZE)
            mend_crc(bytes + at);
        scope_stream_packet packet = scope_stream_parser_take(&parser, (scope_bytes){bytes, size});
        scope_meter_take(&meter, &packet, now);
        scope_monitor_take(monitor, &packet, now);
        wrap(&wrapper, packet.datagram, size % 2 ? SCOPE_TS_FLOWING : SCOPE_TS_PAUSED, &wrapped);
        given += size;
        if (size % 3 == 0) {
            scope_meter_step(&meter);
            scope_monitor_review(monitor, now);
        }
        assert(scope_meter_read(&meter).lost <= scope_meter_read(&meter).expected);
        check_text(&scope_monitor_health(monitor)->ts.name);
    }
    wrap(&wrapper, (scope_bytes){0}, SCOPE_TS_ENDED, &wrapped);
    assert(wrapped + wrapper.skipped == given);
    scope_monitor_free(monitor);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    scope_bytes input = {data, size};
    take_datagrams(scope_reader_over(input));
    scope_dvb_text text = {(uint8_t)SCOPE_MIN(size, UINT8_MAX)};
    scope_reader reader = scope_reader_over(input);
    scope_read_bytes(&reader, text.bytes, text.size);
    check_text(&text);
    return 0;
}
