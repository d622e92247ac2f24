#include "libscope/stream/ts/gaps.h"

#include <string.h>

/* The first packet's header and the bytes after it, and the end of the last. */
static uint64_t sample_of(scope_bytes packets)
{
    uint64_t head = 0, tail = 0;
    if (packets.size > 0) {
        memcpy(&head, packets.data, sizeof head);
        memcpy(&tail, packets.data + packets.size - sizeof tail, sizeof tail);
    }
    return head ^ tail;
}

static bool is_recent(const scope_ts_gaps *gaps, uint64_t sample)
{
    for (size_t i = 0; i < SCOPE_TS_RECENT_DATAGRAMS; i++)
        if (gaps->recent[i] == sample)
            return true;
    return false;
}

void scope_ts_gaps_take(scope_ts_gaps *gaps, const scope_stream_packet *datagram, scope_ts_tally *tally)
{
    uint64_t sample = sample_of(datagram->ts);
    /* Where datagrams cut packets, a gap spoils one packet more than it held. */
    bool has_fragment = datagram->ts_joined.size == 0 && datagram->ts.data != datagram->playable.data;
    scope_ts_packet packet;
    for (scope_ts_walk walk = scope_ts_walk_over(datagram); scope_ts_walk_next(&walk, &packet);) {
        if (!packet.has_sync || packet.pid == SCOPE_TS_NULL_PID)
            continue;
        size_t slot = packet.pid % SCOPE_TS_GAP_SLOTS;
        uint8_t owner = (uint8_t)(1 + packet.pid / SCOPE_TS_GAP_SLOTS);
        unsigned step = (unsigned)(packet.counter - gaps->slots[slot].counter) & SCOPE_TS_COUNTER_MASK;
        if (step > packet.has_payload && gaps->slots[slot].owner == owner && !packet.is_discontinuous) {
            if (is_recent(gaps, sample))
                return;
            tally->missing += step - packet.has_payload - has_fragment;
            tally->received += has_fragment;
            has_fragment = false;
        }
        tally->received += packet.has_payload;
        gaps->slots[slot].owner = owner;
        gaps->slots[slot].counter = packet.counter;
    }
    gaps->recent[gaps->datagrams++ % SCOPE_TS_RECENT_DATAGRAMS] = sample;
    tally->datagrams++;
}

double scope_ts_tally_lost(const scope_ts_tally *tally)
{
    return tally->received > 0 ? (double)tally->missing * tally->datagrams / tally->received : 0;
}
