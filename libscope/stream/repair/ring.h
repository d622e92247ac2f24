/* The last two seconds of an RTP stream, by sequence number. A zeroed ring is empty. */
#pragma once

#include "libscope/base/list.h"
#include "libscope/base/time.h"
#include "libscope/stream/packet.h"

#define SCOPE_RING_TIME (2 * SCOPE_SECOND)

enum { SCOPE_RING_MAX_PACKETS = 8192, SCOPE_RING_MAX_BYTES = 16 << 20 };

typedef struct scope_ring_packet {
    scope_list_node node;
    scope_time kept_at;
    void *notes; /* the owner's; freed with the packet */
    uint32_t ssrc;
    uint16_t sequence;
    size_t size; /* 0 marks one that the ring never had */
    uint8_t bytes[];
} scope_ring_packet;

typedef struct scope_ring {
    scope_list packets; /* oldest first */
    scope_ring_packet **index;
    size_t bytes;
    uint32_t newest_ssrc;
    uint16_t newest_sequence;
} scope_ring;

void scope_ring_release(scope_ring *ring);
void scope_ring_keep(scope_ring *ring, const scope_stream_packet *packet, scope_time now);
/* For a packet that the stream has passed and the ring lacks, this makes the mark, unless that would push out another
 * packet. NULL for any other that it lacks. */
scope_ring_packet *scope_ring_find(scope_ring *ring, uint32_t ssrc, uint16_t sequence, scope_time now);
