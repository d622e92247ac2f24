#include "libsession/meeting/gate.h"

#include "libsession/stream.h"

#include <string.h>

enum { FORMAT = 1, FIRST_BYTE = 0x80 | FORMAT }; /* of both a generic NACK and a PLI (RFC 4585) */
enum { PACKET_BURST = 100, MOST_REPORTS = 4, SSRC_PAIR_SIZE = 8, FOLLOWERS = 16 };

#define REPEAT_INTERVAL (40 * SCOPE_MILLISECOND)
#define PACKET_INTERVAL (5 * SCOPE_MILLISECOND)
#define KEY_FRAME_INTERVAL (500 * SCOPE_MILLISECOND)
#define REPORT_INTERVAL (500 * SCOPE_MILLISECOND)

void session_gate_note(session_gate *gate, const session_media_packet *packet)
{
    if (packet->is_rtcp)
        return;
    if (packet->ssrc != gate->ssrc)
        memset(gate->packets, 0, sizeof gate->packets);
    gate->ssrc = packet->ssrc;
    gate->packets[packet->sequence % SESSION_GATE_PACKETS] = (session_gate_packet){SCOPE_NEVER, packet->sequence};
}

static bool may_ask_for(session_gate *gate, uint16_t sequence, scope_time now)
{
    session_gate_packet *packet = &gate->packets[sequence % SESSION_GATE_PACKETS];
    if ((packet->sequence == sequence && now < packet->quiet_until) ||
        !scope_rate_allow(&gate->packet_rate, PACKET_INTERVAL, PACKET_BURST, now))
        return false;
    *packet = (session_gate_packet){now + REPEAT_INTERVAL, sequence};
    return true;
}

/* Writes the same NACK without the packets that need not be asked for. False if none is left. */
static bool sift_nack(session_gate *gate, scope_reader *nack, scope_time now, scope_writer *out)
{
    scope_write_u8(out, FIRST_BYTE);
    scope_write_u8(out, SESSION_RTCP_TRANSPORT_FEEDBACK);
    scope_write_u16(out, 0);
    scope_write_u64(out, scope_read_u64(nack));
    size_t empty = out->size;
    while (nack->left >= 4 && scope_writer_room(out) >= 4) {
        uint16_t first = scope_read_u16(nack);
        uint32_t asked = (uint32_t)scope_read_u16(nack) << 1 | 1;
        uint32_t kept = 0;
        for (unsigned i = 0; i <= FOLLOWERS; i++)
            kept |= (uint32_t)(asked >> i & 1 && may_ask_for(gate, (uint16_t)(first + i), now)) << i;
        if (kept == 0)
            continue;
        int skipped = __builtin_ctz(kept);
        scope_write_u16(out, (uint16_t)(first + skipped));
        scope_write_u16(out, (uint16_t)(kept >> (skipped + 1)));
    }
    scope_writer_patch_u16(out, 2, (uint16_t)(out->size / 4 - 1));
    return out->size > empty;
}

/* The sender should hear of whoever suffers most. */
static bool may_report(session_gate *gate, scope_reader *report, scope_time now)
{
    scope_read_skip(report, SSRC_PAIR_SIZE);
    uint8_t loss = scope_read_u8(report);
    if (now >= gate->reports_until && !report->failed) {
        gate->reports_until = now + REPORT_INTERVAL;
        gate->reports = 0;
    } else if (gate->reports == MOST_REPORTS || loss <= gate->worst_loss) {
        return false;
    }
    gate->reports++;
    gate->worst_loss = loss;
    return true;
}

static bool may_pass_whole(session_gate *gate, session_rtcp *part, scope_time now)
{
    if (part->whole.size > SESSION_MAX_FEEDBACK)
        return false;
    if (part->type == SESSION_RTCP_RECEIVER_REPORT)
        return may_report(gate, &part->body, now);
    return part->type == SESSION_RTCP_PAYLOAD_FEEDBACK && part->count == FORMAT && part->body.left == SSRC_PAIR_SIZE &&
           scope_rate_allow(&gate->key_frame_rate, KEY_FRAME_INTERVAL, 1, now);
}

bool session_gate_sift(session_gate *gate, scope_bytes feedback, scope_time now, session_gate_function *pass,
                       void *context)
{
    scope_reader compound = scope_reader_over(feedback);
    for (session_rtcp part; session_rtcp_next(&compound, &part);) {
        uint8_t buffer[SESSION_MAX_FEEDBACK];
        scope_writer nack = scope_writer_over(buffer, sizeof buffer);
        bool is_nack = part.type == SESSION_RTCP_TRANSPORT_FEEDBACK && part.count == FORMAT;
        if (is_nack && sift_nack(gate, &part.body, now, &nack))
            pass(context, scope_writer_bytes(&nack));
        else if (may_pass_whole(gate, &part, now))
            pass(context, part.whole);
    }
    return !compound.failed;
}

void session_gate_ask_key_frame(session_gate *gate, scope_time now, session_gate_function *pass, void *context)
{
    uint8_t buffer[4 + SSRC_PAIR_SIZE];
    scope_writer out = scope_writer_over(buffer, sizeof buffer);
    scope_write_u8(&out, FIRST_BYTE);
    scope_write_u8(&out, SESSION_RTCP_PAYLOAD_FEEDBACK);
    scope_write_u16(&out, SSRC_PAIR_SIZE / 4);
    scope_write_u32(&out, 0);
    scope_write_u32(&out, gate->ssrc);
    session_gate_sift(gate, scope_writer_bytes(&out), now, pass, context);
}
