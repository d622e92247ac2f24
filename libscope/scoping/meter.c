#include "libscope/scoping/meter.h"

/* A longer leap in the sequence is a sender that has started again (RFC 3550, A.1). */
enum { LONGEST_DROPOUT = 3000 };
/* Another sender is followed once the present one has been silent for this long. */
#define SENDER_TIMEOUT SCOPE_SECOND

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

void scope_meter_take(scope_meter *meter, const scope_stream_packet *taken, scope_time now)
{
    if (!taken->is_rtp)
        return;
    scope_rtp_packet packet = taken->rtp;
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
