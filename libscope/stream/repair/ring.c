#include "libscope/stream/repair/ring.h"

#include "libscope/base/memory.h"

#include <string.h>

static scope_ring_packet **place_of(const scope_ring *ring, uint16_t sequence)
{
    return &ring->index[sequence % SCOPE_RING_MAX_PACKETS];
}

static void forget(scope_ring *ring, scope_ring_packet *packet)
{
    *place_of(ring, packet->sequence) = NULL;
    scope_list_remove(&ring->packets, &packet->node);
    ring->bytes -= packet->size;
    free(packet->notes);
    free(packet);
}

static void expire(scope_ring *ring, scope_time now)
{
    SCOPE_LIST_EACH (scope_ring_packet, oldest, &ring->packets, node) {
        if (oldest->kept_at > now - SCOPE_RING_TIME && ring->bytes <= SCOPE_RING_MAX_BYTES)
            return;
        forget(ring, oldest);
    }
}

void scope_ring_release(scope_ring *ring)
{
    expire(ring, SCOPE_NEVER);
    free(ring->index);
    *ring = (scope_ring){0};
}

static scope_ring_packet *add(scope_ring *ring, uint32_t ssrc, uint16_t sequence, size_t size, scope_time now)
{
    scope_ring_packet *packet = scope_allocate(1, sizeof *packet + size);
    *packet = (scope_ring_packet){.kept_at = now, .ssrc = ssrc, .sequence = sequence, .size = size};
    *place_of(ring, sequence) = packet;
    scope_list_append(&ring->packets, &packet->node);
    ring->bytes += size;
    return packet;
}

void scope_ring_keep(scope_ring *ring, const scope_stream_packet *packet, scope_time now)
{
    const scope_rtp_packet *rtp = &packet->rtp;
    if (!ring->index)
        ring->index = scope_allocate(SCOPE_RING_MAX_PACKETS, sizeof(scope_ring_packet *));
    if (*place_of(ring, rtp->sequence))
        forget(ring, *place_of(ring, rtp->sequence));
    memcpy(add(ring, rtp->ssrc, rtp->sequence, packet->datagram.size, now)->bytes, packet->datagram.data,
           packet->datagram.size);
    ring->newest_ssrc = rtp->ssrc;
    ring->newest_sequence = rtp->sequence;
    expire(ring, now);
}

scope_ring_packet *scope_ring_find(scope_ring *ring, uint32_t ssrc, uint16_t sequence, scope_time now)
{
    if (!ring->index)
        return NULL;
    expire(ring, now);
    scope_ring_packet *found = *place_of(ring, sequence);
    if (found)
        return found->ssrc == ssrc && found->sequence == sequence ? found : NULL;
    bool passed = ssrc == ring->newest_ssrc && (uint16_t)(ring->newest_sequence - sequence) < SCOPE_RING_MAX_PACKETS;
    return passed ? add(ring, ssrc, sequence, 0, now) : NULL;
}
