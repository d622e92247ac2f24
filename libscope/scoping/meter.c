#include "libscope/scoping/meter.h"

/* A longer leap in the sequence is a sender that has started again (RFC 3550, A.1). */
enum { LONGEST_DROPOUT = 3000 };
/* Another sender is followed once the present one has been silent for this long. */
#define SENDER_TIMEOUT SCOPE_SECOND

enum { VERSION_MASK = 0xc0, VERSION_2 = 0x80, PADDED = 0x20, EXTENDED = 0x10, SOURCE_COUNT = 0x0f, TYPE_MASK = 0x7f };
enum { FIRST_RTCP_TYPE = 72, LAST_RTCP_TYPE = 76 };

bool scope_rtp_decode(scope_bytes datagram, scope_rtp_packet *packet)
{
    scope_reader reader = scope_reader_over(datagram);
    uint8_t first = scope_read_u8(&reader);
    packet->payload_type = scope_read_u8(&reader) & TYPE_MASK;
    packet->sequence = scope_read_u16(&reader);
    packet->timestamp = scope_read_u32(&reader);
    packet->ssrc = scope_read_u32(&reader);
    scope_reader_require(&reader, (first & VERSION_MASK) == VERSION_2);
    scope_reader_require(&reader, packet->payload_type < FIRST_RTCP_TYPE || packet->payload_type > LAST_RTCP_TYPE);
    scope_read_skip(&reader, (size_t)4 * (first & SOURCE_COUNT));
    if (first & EXTENDED) {
        scope_read_skip(&reader, 2);
        scope_read_skip(&reader, (size_t)4 * scope_read_u16(&reader));
    }
    scope_reader last = reader;
    scope_read_skip(&last, last.left - 1);
    size_t padding = first & PADDED ? scope_read_u8(&last) : 0;
    packet->payload = scope_read_view(&reader, reader.left - padding);
    return !reader.failed;
}

void scope_rtp_encode(scope_writer *writer, const scope_rtp_packet *packet)
{
    scope_write_u8(writer, VERSION_2);
    scope_write_u8(writer, packet->payload_type);
    scope_write_u16(writer, packet->sequence);
    scope_write_u32(writer, packet->timestamp);
    scope_write_u32(writer, packet->ssrc);
    scope_write_bytes(writer, packet->payload.data, packet->payload.size);
}

/* The static audio types of RFC 3551, table 4. Video, and nearly every dynamic type that is multicast, runs at 90 kHz.
 */
static uint32_t clock_rate_of(uint8_t payload_type)
{
    static const uint32_t audio[] = {8000,  8000,  8000, 8000, 8000,  8000, 16000, 8000,  8000, 8000,
                                     44100, 44100, 8000, 8000, 90000, 8000, 11025, 22050, 8000};
    return payload_type < SCOPE_COUNT_OF(audio) ? audio[payload_type] : SCOPE_RTP_VIDEO_CLOCK;
}

/* The first packet only marks where the count begins. So data that merely looks like RTP is never counted. */
static void follow(scope_meter *meter, const scope_rtp_packet *packet)
{
    meter->following = true;
    meter->ssrc = packet->ssrc;
    meter->seen = (scope_replay_window){0};
    scope_replay_record(&meter->seen, (UINT64_C(1) << 16) + packet->sequence);
}

static void count(scope_meter *meter, const scope_rtp_packet *packet, int leap, scope_time now)
{
    uint64_t sequence = meter->seen.highest + (uint64_t)(int64_t)leap;
    if (!scope_replay_is_fresh(&meter->seen, sequence))
        return;
    scope_replay_record(&meter->seen, sequence);
    meter->open.expected += leap > 0 ? (uint32_t)leap : 0;
    meter->open.received++;
    double rate = meter->clock_rate ? meter->clock_rate : clock_rate_of(packet->payload_type);
    double sent_us = (int32_t)(packet->timestamp - meter->timestamp) * (double)SCOPE_SECOND / rate;
    double deviation = (double)(now - meter->arrival) - sent_us;
    meter->open.deviation_us += deviation < 0 ? -deviation : deviation;
}

void scope_meter_take(scope_meter *meter, scope_bytes datagram, scope_time now)
{
    scope_rtp_packet packet;
    if (!scope_rtp_decode(datagram, &packet))
        return;
    bool same_sender = meter->following && packet.ssrc == meter->ssrc;
    if (meter->following && !same_sender && now - meter->arrival < SENDER_TIMEOUT)
        return;
    int leap = (int16_t)(packet.sequence - (uint16_t)meter->seen.highest);
    if (same_sender && leap <= LONGEST_DROPOUT && leap >= -LONGEST_DROPOUT)
        count(meter, &packet, leap, now);
    else
        follow(meter, &packet);
    meter->timestamp = packet.timestamp;
    meter->arrival = now;
}

void scope_meter_step(scope_meter *meter)
{
    meter->window[meter->steps++ % SCOPE_METER_STEPS] = meter->open;
    meter->open = (scope_meter_tally){0};
}

void scope_meter_restart(scope_meter *meter)
{
    *meter = (scope_meter){.clock_rate = meter->clock_rate};
}

bool scope_meter_is_full(const scope_meter *meter)
{
    return meter->steps > SCOPE_METER_STEPS;
}

scope_quality scope_meter_read(const scope_meter *meter)
{
    scope_meter_tally sum = {0};
    for (size_t i = 0; i < SCOPE_METER_STEPS; i++) {
        sum.expected += meter->window[i].expected;
        sum.received += meter->window[i].received;
        sum.deviation_us += meter->window[i].deviation_us;
    }
    if (sum.expected == 0 || sum.received == 0)
        return (scope_quality){0};
    return (scope_quality){.expected = sum.expected,
                           .lost = sum.expected - SCOPE_MIN(sum.received, sum.expected),
                           .jitter_us = (uint32_t)SCOPE_MIN(sum.deviation_us / sum.received, (double)UINT32_MAX)};
}
