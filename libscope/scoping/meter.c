#include "libscope/scoping/meter.h"

#include <math.h>

/* A leap beyond these is a stray packet, or a sender that has started again (RFC 3550, A.1). The RFC believes any
 * dropout at once, so one stray could pass for 3,000 lost. Here one above SURE_DROPOUT waits for the next packet. */
enum { LONGEST_DROPOUT = 3000, LONGEST_MISORDER = 100, SURE_DROPOUT = 4 };
/* Timestamps that leap by more than this have begun anew, which is no jitter. */
#define LONGEST_DEVIATION (10 * SCOPE_SECOND)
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

static int leap_to(const scope_meter *meter, const scope_rtp_packet *packet)
{
    return (int16_t)(packet->sequence - (uint16_t)meter->seen.highest);
}

static bool is_near(const scope_meter *meter, const scope_rtp_packet *packet, int ahead)
{
    int leap = leap_to(meter, packet);
    return packet->ssrc == meter->ssrc && leap >= -LONGEST_MISORDER && leap <= ahead;
}

/* The first packet only marks where the count begins. So data that merely looks like RTP is never counted. */
static void follow(scope_meter *meter, const scope_rtp_packet *packet, scope_time now)
{
    meter->following = true;
    meter->ssrc = packet->ssrc;
    meter->seen = (scope_replay_window){0};
    scope_replay_record(&meter->seen, (UINT64_C(1) << 16) + packet->sequence);
    meter->timestamp = packet->timestamp;
    meter->arrival = now;
}

static void count(scope_meter *meter, const scope_rtp_packet *packet, scope_time now)
{
    double rate = meter->clock_rate ? meter->clock_rate : clock_rate_of(packet->payload_type);
    double sent_us = (int32_t)(packet->timestamp - meter->timestamp) * (double)SCOPE_SECOND / rate;
    double deviation = fabs((double)(now - meter->arrival) - sent_us);
    meter->timestamp = packet->timestamp;
    meter->arrival = now;
    int leap = leap_to(meter, packet);
    uint64_t sequence = meter->seen.highest + (uint64_t)(int64_t)leap;
    if (!scope_replay_is_fresh(&meter->seen, sequence))
        return;
    scope_replay_record(&meter->seen, sequence);
    meter->open.expected += leap > 0 ? (uint32_t)leap : 0;
    meter->open.received++;
    meter->open.deviation_us += deviation < LONGEST_DEVIATION ? deviation : 0;
}

/* The stream goes on from the suspect. If that is where it was before the last leap, then a run of strays has passed,
 * and neither leap was loss. */
static void believe_suspect(scope_meter *meter)
{
    const scope_meter_suspect *suspect = &meter->suspect;
    int leap = suspect->packet.ssrc == meter->ssrc ? leap_to(meter, &suspect->packet) : 0;
    bool returns = leap * meter->leap < 0 && (uint16_t)(suspect->packet.sequence - meter->left_at) <= LONGEST_MISORDER;
    if (returns && meter->leap > 0 && meter->open.expected >= (uint32_t)meter->leap)
        meter->open.expected -= (uint32_t)meter->leap - 1;
    meter->left_at = (uint16_t)meter->seen.highest;
    meter->leap = returns ? 0 : leap;
    if (leap > 0 && leap <= LONGEST_DROPOUT && !returns)
        count(meter, &suspect->packet, suspect->arrival);
    else
        follow(meter, &suspect->packet, suspect->arrival);
    meter->suspect = (scope_meter_suspect){0};
}

/* Not only the very next number does, or a stream with heavy loss would never be believed. */
static bool bears_out_suspect(const scope_meter *meter, const scope_rtp_packet *packet)
{
    const scope_meter_suspect *suspect = &meter->suspect;
    uint16_t step = (uint16_t)(packet->sequence - suspect->packet.sequence);
    return suspect->is_latest && packet->ssrc == suspect->packet.ssrc && step > 0 && step <= LONGEST_DROPOUT;
}

static void take_rtp(scope_meter *meter, const scope_rtp_packet *packet, scope_time now)
{
    if (packet->ssrc != meter->ssrc && now - meter->arrival < SENDER_TIMEOUT)
        return;
    if (!is_near(meter, packet, SURE_DROPOUT) && bears_out_suspect(meter, packet))
        believe_suspect(meter);
    if (!is_near(meter, packet, SURE_DROPOUT)) {
        meter->suspect = (scope_meter_suspect){true, true, *packet, now};
        return;
    }
    count(meter, packet, now);
    meter->suspect.is_latest = false;
    /* It had only overtaken the others. */
    if (meter->suspect.held && is_near(meter, &meter->suspect.packet, 0)) {
        count(meter, &meter->suspect.packet, meter->suspect.arrival);
        meter->suspect.held = false;
    }
}

void scope_meter_take(scope_meter *meter, const scope_stream_packet *taken, scope_time now)
{
    if (taken->is_rtp && meter->following)
        take_rtp(meter, &taken->rtp, now);
    else if (taken->is_rtp)
        follow(meter, &taken->rtp, now);
    else if (taken->is_ts)
        scope_ts_gaps_take(&meter->gaps, taken, &meter->open.raw);
}

void scope_meter_step(scope_meter *meter)
{
    meter->raw_lost += scope_ts_tally_lost(&meter->open.raw);
    meter->window[meter->steps++ % SCOPE_METER_STEPS] = meter->open;
    meter->open = (scope_meter_tally){0};
}

void scope_meter_restart(scope_meter *meter)
{
    scope_meter_step(meter);
    *meter = (scope_meter){.clock_rate = meter->clock_rate, .raw_lost = meter->raw_lost};
}

/* Any gap is at least one datagram. */
static uint64_t whole_datagrams(double lost)
{
    return lost > 0 ? (uint64_t)SCOPE_MAX(lost + 0.5, 1) : 0;
}

uint64_t scope_meter_raw_lost(const scope_meter *meter)
{
    return whole_datagrams(meter->raw_lost + scope_ts_tally_lost(&meter->open.raw));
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
        sum.raw.datagrams += meter->window[i].raw.datagrams;
        sum.raw.received += meter->window[i].raw.received;
        sum.raw.missing += meter->window[i].raw.missing;
    }
    if (sum.raw.datagrams > sum.received) {
        uint32_t lost = (uint32_t)SCOPE_MIN(whole_datagrams(scope_ts_tally_lost(&sum.raw)), INT32_MAX);
        return (scope_quality){.expected = sum.raw.datagrams + lost, .lost = lost};
    }
    if (sum.expected == 0 || sum.received == 0)
        return (scope_quality){0};
    return (scope_quality){.expected = sum.expected,
                           .lost = sum.expected - SCOPE_MIN(sum.received, sum.expected),
                           .jitter_us = (uint32_t)SCOPE_MIN(sum.deviation_us / sum.received, (double)UINT32_MAX)};
}
