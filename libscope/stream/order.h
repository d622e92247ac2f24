/* Hands on an RTP stream in order, and each packet once. A packet waits only behind a gap, until the gap is filled or
 * has been open for `wait`. Anything that is not RTP passes at once.
 *
 *     ... handed on | next: a gap, then gaps and held packets | end: not seen yet ...
 *
 * As in RFC 3550, A.1, it takes two packets in sequence to be believed. Until there are two, all passes. After that, a
 * packet that does not fit is a stray. If another follows on from it, the sender has leapt or started again, or a
 * second one has begun, whose packets pass as they come. Otherwise it is dropped. */
#pragma once

#include "libscope/base/time.h"
#include "libscope/stream/packet.h"

/* For a packet that is merely late. */
#define SCOPE_ORDER_USUAL_WAIT (100 * SCOPE_MILLISECOND)

enum {
    SCOPE_ORDER_MAX_PACKETS = 8192, /* from `next` to `end`; with more, or more bytes, the oldest gap is given up */
    SCOPE_ORDER_MAX_BYTES = 16 << 20,
    SCOPE_ORDER_MAX_STRAYS = 4,
    SCOPE_ORDER_MAX_SENDERS = 8, /* beside the one that is put in order */
};

/* Of packets. The network lost `repaired` + `missing`; the next three were dropped here. */
typedef struct scope_order_counts {
    uint64_t repaired;
    uint64_t missing;
    uint64_t duplicates;
    uint64_t late;
    uint64_t strays;
    uint64_t restarts; /* of the sender, or outages so long that they look like one */
} scope_order_counts;

typedef struct scope_order_copy {
    uint8_t *data; /* NULL for none */
    size_t size;
} scope_order_copy;

/* It keeps its story after it has been passed, until its place is needed. */
typedef struct scope_order_slot {
    scope_order_copy copy;
    scope_time missed_at;
    uint16_t sequence;
    bool given_up;
    /* These are set by whoever asks for repairs. */
    bool hopeless; /* so it is waited for no longer than usual */
    uint8_t tries;
    scope_time asked_at;
} scope_order_slot;

typedef struct scope_order_stray {
    scope_order_copy copy;
    scope_time arrival;
    bool overtaken; /* the stream has gone on since */
} scope_order_stray;

/* It must not call the order. */
typedef void scope_order_output(void *context, const scope_stream_packet *packet, scope_time now);

typedef struct scope_order {
    scope_order_output *output;
    void *context;
    scope_duration wait; /* the owner's to set, like the next two */
    bool closing;        /* only the open gaps are still wanted */
    scope_time gap_at;   /* when the first gap opened since this was set to SCOPE_NEVER */
    scope_order_counts counts;
    scope_duration lateness; /* how far behind their place packets have lately come by themselves */
    enum { SCOPE_ORDER_EMPTY, SCOPE_ORDER_UNSURE, SCOPE_ORDER_FOLLOWING } state;
    uint32_t ssrc;
    uint16_t next;
    uint16_t end;
    uint16_t left_at; /* `end` before the last restart, which was none if the stream is back there by `returns_by` */
    scope_time returns_by;
    bool is_unwrapped; /* it plays without its headers, so nothing foreign may come between */
    scope_time heard_at;
    scope_order_slot *slots; /* by sequence number; NULL until the first gap */
    size_t held;
    size_t held_bytes;
    unsigned beneath; /* packets that have come since `end` moved */
    scope_order_copy first;
    scope_order_stray strays[SCOPE_ORDER_MAX_STRAYS];
    unsigned stray_count;
    uint32_t others[SCOPE_ORDER_MAX_SENDERS];
    unsigned other_count; /* ever seen; the oldest are overwritten */
} scope_order;

scope_order scope_order_make(scope_order_output *output, void *context);
/* Calls nothing, and keeps the counts. */
void scope_order_release(scope_order *order);

void scope_order_take(scope_order *order, const scope_stream_packet *packet, scope_time now);
/* Takes a second copy. False unless it fills a gap. */
bool scope_order_mend(scope_order *order, const scope_stream_packet *packet, scope_time now);
/* Gives up every gap, and forgets the stream. */
void scope_order_flush(scope_order *order, scope_time now);

scope_time scope_order_deadline(const scope_order *order);
void scope_order_advance(scope_order *order, scope_time now);

/* The slot of a packet that is or lately was waited for, or held; otherwise NULL. */
scope_order_slot *scope_order_find(const scope_order *order, uint32_t ssrc, uint16_t sequence, scope_time now);
bool scope_order_is_gap(const scope_order *order, uint32_t ssrc, uint16_t sequence);

static inline bool scope_order_is_waiting(const scope_order *order)
{
    return order->next != order->end;
}
