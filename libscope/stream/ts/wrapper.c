#include "libscope/stream/ts/wrapper.h"

#include <assert.h>
#include <string.h>

enum { CONVINCING_SYNCS = 4 };

void scope_ts_wrapper_take(scope_ts_wrapper *wrapper, scope_bytes bytes)
{
    wrapper->end -= wrapper->start;
    memmove(wrapper->bytes, wrapper->bytes + wrapper->start, wrapper->end);
    wrapper->start = 0;
    assert(bytes.size <= sizeof wrapper->bytes - wrapper->end);
    scope_reader reader = scope_reader_over(bytes);
    scope_read_bytes(&reader, wrapper->bytes + wrapper->end, bytes.size);
    wrapper->end += bytes.size;
}

/* The bytes of the whole packets in a row at the start, up to a limit. */
static size_t run_of(const scope_ts_wrapper *wrapper, size_t most)
{
    size_t size = 0;
    while (size < most && wrapper->start + size + SCOPE_TS_PACKET_SIZE <= wrapper->end &&
           wrapper->bytes[wrapper->start + size] == SCOPE_TS_SYNC)
        size += SCOPE_TS_PACKET_SIZE;
    return size;
}

static void find_step(scope_ts_wrapper *wrapper, scope_ts_supply supply)
{
    const size_t proof = (size_t)CONVINCING_SYNCS * SCOPE_TS_PACKET_SIZE;
    for (; wrapper->start < wrapper->end; wrapper->start++, wrapper->skipped++) {
        size_t left = wrapper->end - wrapper->start;
        size_t run = run_of(wrapper, proof);
        bool is_all = supply == SCOPE_TS_ENDED && run == left && wrapper->skipped == 0;
        wrapper->in_step = run == proof || is_all || (wrapper->in_step && (run > 0 || left < SCOPE_TS_PACKET_SIZE));
        if (supply == SCOPE_TS_ENDED ? wrapper->in_step && run > 0 : wrapper->in_step || left < proof)
            return;
    }
}

bool scope_ts_wrapper_next(scope_ts_wrapper *wrapper, scope_ts_supply supply, scope_time now, scope_writer *datagram)
{
    find_step(wrapper, supply);
    size_t size = wrapper->in_step ? run_of(wrapper, wrapper->most) : 0;
    size_t after = wrapper->end - wrapper->start - size;
    bool may_grow = size < wrapper->most && after < SCOPE_TS_PACKET_SIZE;
    if (size == 0 || (may_grow && (supply == SCOPE_TS_FLOWING || (supply == SCOPE_TS_PAUSED && after > 0))))
        return false;
    scope_rtp_packet *rtp = &wrapper->rtp;
    *rtp = (scope_rtp_packet){SCOPE_RTP_MPEG_TS,
                              (uint16_t)(rtp->sequence + 1),
                              scope_rtp_video_time(now),
                              rtp->ssrc,
                              {wrapper->bytes + wrapper->start, size}};
    scope_rtp_encode(datagram, rtp);
    wrapper->start += size;
    return true;
}
