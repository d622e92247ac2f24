#include "libscope/stream/order.h"

#include "libscope/base/memory.h"

#include <string.h>

/* A sender that has been silent for this long gives way to another, and a stray is forgotten. */
#define SENDER_TIMEOUT SCOPE_SECOND
/* Sequence numbers come round again, so an old slot says nothing. */
#define SLOT_MEMORY (3 * SCOPE_SECOND)

/* The first two are RFC 3550's. */
enum { MISORDER = 100, DROPOUT = 3000, OUTVOTED = 3, LATENESS_DECAY = 64 };

scope_order scope_order_make(scope_order_output *output, void *context)
{
    return (scope_order){output, context, SCOPE_ORDER_USUAL_WAIT, .gap_at = SCOPE_NEVER};
}

static scope_order_copy copy_of(const scope_stream_packet *packet)
{
    scope_bytes bytes = packet->datagram;
    return (scope_order_copy){bytes.size ? scope_duplicate(bytes.data, bytes.size) : SCOPE_NEW(uint8_t), bytes.size};
}

static scope_stream_packet packet_of(scope_order_copy copy)
{
    return scope_stream_parse((scope_bytes){copy.data, copy.size});
}

static void discard(scope_order_copy *copy)
{
    free(copy->data);
    *copy = (scope_order_copy){0};
}

static int distance(uint16_t from, uint16_t to)
{
    return (int16_t)(uint16_t)(to - from);
}

/* The window */

static scope_order_slot *slot_of(const scope_order *order, uint16_t sequence)
{
    return &order->slots[sequence % SCOPE_ORDER_MAX_PACKETS];
}

static bool is_in_window(const scope_order *order, uint16_t sequence)
{
    return (uint16_t)(sequence - order->next) < (uint16_t)(order->end - order->next);
}

bool scope_order_is_gap(const scope_order *order, uint32_t ssrc, uint16_t sequence)
{
    return ssrc == order->ssrc && is_in_window(order, sequence) && !slot_of(order, sequence)->copy.data;
}

scope_order_slot *scope_order_find(const scope_order *order, uint32_t ssrc, uint16_t sequence, scope_time now)
{
    scope_order_slot *slot = order->slots && ssrc == order->ssrc ? slot_of(order, sequence) : NULL;
    if (!slot || slot->sequence != sequence)
        return NULL;
    return is_in_window(order, sequence) || now - slot->missed_at < SLOT_MEMORY ? slot : NULL;
}

static void vacate(scope_order *order, scope_order_slot *slot)
{
    order->held -= slot->copy.data != NULL;
    order->held_bytes -= slot->copy.size;
    discard(&slot->copy);
}

static void hand_on(scope_order *order, scope_time now)
{
    for (; scope_order_is_waiting(order) && slot_of(order, order->next)->copy.data; order->next++) {
        scope_order_slot *slot = slot_of(order, order->next);
        scope_stream_packet packet = packet_of(slot->copy);
        order->output(order->context, &packet, now);
        vacate(order, slot);
    }
}

static void give_up_gap(scope_order *order, scope_time now)
{
    /* One packet ran ahead, and the stream has gone on beneath it. To follow it would make all those late. */
    if (order->held == 1 && order->beneath >= OUTVOTED) {
        vacate(order, slot_of(order, (uint16_t)(order->end - 1)));
        order->counts.strays++;
        order->end = order->next;
        return;
    }
    slot_of(order, order->next++)->given_up = true;
    order->counts.missing++;
    hand_on(order, now);
}

static void extend(scope_order *order, uint16_t sequence, scope_time now)
{
    while ((uint16_t)(sequence - order->next) >= SCOPE_ORDER_MAX_PACKETS && scope_order_is_waiting(order))
        give_up_gap(order, now);
    if (!order->slots)
        order->slots = scope_allocate(SCOPE_ORDER_MAX_PACKETS, sizeof *order->slots);
    if (sequence != order->end)
        order->gap_at = scope_time_earliest(order->gap_at, now);
    order->beneath = 0;
    for (; order->end != (uint16_t)(sequence + 1); order->end++)
        *slot_of(order, order->end) = (scope_order_slot){.missed_at = now, .sequence = order->end};
}

/* The packet is in the window. It takes the place of any that is held there, which may have been a stray. */
static void fill(scope_order *order, const scope_stream_packet *packet, scope_time now)
{
    if (packet->rtp.sequence == order->next) {
        order->next++;
        order->output(order->context, packet, now);
        hand_on(order, now);
        return;
    }
    scope_order_slot *slot = slot_of(order, packet->rtp.sequence);
    vacate(order, slot);
    slot->copy = copy_of(packet);
    order->held++;
    order->held_bytes += slot->copy.size;
    while (order->held_bytes > SCOPE_ORDER_MAX_BYTES)
        give_up_gap(order, now);
}

static void place_behind(scope_order *order, const scope_stream_packet *packet, scope_time now)
{
    uint16_t sequence = packet->rtp.sequence;
    const scope_order_slot *slot = scope_order_find(order, order->ssrc, sequence, now);
    bool is_gap = scope_order_is_gap(order, order->ssrc, sequence);
    if (slot && (is_gap || slot->tries > 0))
        order->lateness = SCOPE_MAX(order->lateness, now - slot->missed_at);
    order->beneath += is_gap;
    if (slot && slot->given_up)
        order->counts.late++;
    else
        order->counts.duplicates += !is_gap;
    if (is_in_window(order, sequence))
        fill(order, packet, now);
}

static void place(scope_order *order, const scope_stream_packet *packet, scope_time now)
{
    uint16_t sequence = packet->rtp.sequence;
    order->heard_at = now;
    order->is_unwrapped = packet->playable.data != packet->datagram.data;
    if (distance(order->end, sequence) < 0) {
        place_behind(order, packet, now);
    } else if (order->closing) {
        return;
    } else if (sequence == order->next) {
        order->end = ++order->next;
        order->output(order->context, packet, now);
    } else {
        extend(order, sequence, now);
        fill(order, packet, now);
    }
}

static void give_up_all(scope_order *order, scope_time now)
{
    while (scope_order_is_waiting(order))
        give_up_gap(order, now);
    free(order->slots);
    order->slots = NULL;
}

/* Strays */

static scope_order_stray remove_stray(scope_order *order, unsigned index)
{
    scope_order_stray stray = order->strays[index];
    memmove(order->strays + index, order->strays + index + 1, (--order->stray_count - index) * sizeof stray);
    return stray;
}

static void drop_stray(scope_order *order, unsigned index)
{
    free(remove_stray(order, index).copy.data);
    order->counts.strays++;
}

/* The stream goes on, so only another sender's packet may yet be borne out. */
static void overtake_strays(scope_order *order, scope_time now)
{
    for (unsigned i = order->stray_count; i-- > 0;) {
        scope_stream_packet stray = packet_of(order->strays[i].copy);
        order->strays[i].overtaken = true;
        if (!stray.is_rtp || stray.rtp.ssrc == order->ssrc || now - order->strays[i].arrival > SENDER_TIMEOUT)
            drop_stray(order, i);
    }
}

static void note_other(scope_order *order, uint32_t ssrc)
{
    order->others[order->other_count++ % SCOPE_ORDER_MAX_SENDERS] = ssrc;
}

static bool is_other(const scope_order *order, uint32_t ssrc, scope_time now)
{
    for (unsigned i = 0; i < SCOPE_MIN(order->other_count, SCOPE_ORDER_MAX_SENDERS); i++) {
        if (order->others[i] == ssrc)
            return ssrc != order->ssrc && now - order->heard_at < SENDER_TIMEOUT;
    }
    return false;
}

static void believe(scope_order *order, const scope_stream_packet *earlier, const scope_stream_packet *later,
                    bool overtaken, scope_time now)
{
    uint32_t ssrc = earlier->rtp.ssrc;
    if (overtaken) {
        note_other(order, ssrc);
        order->output(order->context, earlier, now);
        order->output(order->context, later, now);
        return;
    }
    if (ssrc == order->ssrc && now < order->returns_by &&
        (uint16_t)(earlier->rtp.sequence - order->left_at) <= MISORDER) {
        /* What lies between has been handed on already, and must not be asked for. */
        give_up_all(order, now);
        order->counts.restarts--;
        order->returns_by = 0;
        order->next = order->end = order->left_at;
    } else if (ssrc != order->ssrc || (uint16_t)(earlier->rtp.sequence - order->end) > DROPOUT) {
        give_up_all(order, now);
        order->left_at = order->end;
        order->returns_by = ssrc == order->ssrc ? now + SENDER_TIMEOUT : 0;
        if (ssrc != order->ssrc)
            note_other(order, order->ssrc);
        order->counts.restarts++;
        order->ssrc = ssrc;
        order->next = order->end = earlier->rtp.sequence;
    }
    place(order, earlier, now);
    place(order, later, now);
}

static bool bears_out_stray(scope_order *order, const scope_stream_packet *packet, scope_time now)
{
    for (unsigned i = 0; packet->is_rtp && i < order->stray_count; i++) {
        scope_stream_packet stray = packet_of(order->strays[i].copy);
        int step = stray.is_rtp ? distance(stray.rtp.sequence, packet->rtp.sequence) : 0;
        if (step == 0 || abs(step) > MISORDER || stray.rtp.ssrc != packet->rtp.ssrc)
            continue;
        scope_order_stray found = remove_stray(order, i);
        believe(order, step > 0 ? &stray : packet, step > 0 ? packet : &stray, found.overtaken, now);
        free(found.copy.data);
        return true;
    }
    return false;
}

static void take_stray(scope_order *order, const scope_stream_packet *packet, scope_time now)
{
    if (bears_out_stray(order, packet, now))
        return;
    if (order->stray_count == SCOPE_ORDER_MAX_STRAYS && order->strays[0].overtaken)
        drop_stray(order, 0);
    if (order->stray_count < SCOPE_ORDER_MAX_STRAYS) {
        order->strays[order->stray_count++] = (scope_order_stray){copy_of(packet), now};
        return;
    }
    /* Nothing fits any more, so this is not RTP. */
    give_up_all(order, now);
    order->state = SCOPE_ORDER_UNSURE;
    while (order->stray_count > 0) {
        scope_order_copy copy = remove_stray(order, 0).copy;
        scope_stream_packet stray = packet_of(copy);
        order->output(order->context, &stray, now);
        free(copy.data);
    }
    order->output(order->context, packet, now);
}

/* Arrivals */

/* Data that only looks like RTP may repeat itself, as a run of one byte does. */
static bool repeats_first(const scope_order *order, const scope_stream_packet *packet)
{
    return order->first.size == packet->datagram.size && packet->rtp.timestamp != packet->rtp.ssrc &&
           memcmp(order->first.data, packet->datagram.data, order->first.size) == 0;
}

static void take_unsure(scope_order *order, const scope_stream_packet *packet, scope_time now)
{
    bool is_repeat = repeats_first(order, packet);
    discard(&order->first);
    int step = distance((uint16_t)(order->next - 1), packet->rtp.sequence);
    if (is_repeat) {
        order->counts.duplicates++;
    } else if (order->state == SCOPE_ORDER_UNSURE && packet->rtp.ssrc == order->ssrc && step != 0 &&
               abs(step) <= MISORDER) {
        order->state = SCOPE_ORDER_FOLLOWING;
        place(order, packet, now);
    } else {
        if (order->state == SCOPE_ORDER_EMPTY)
            order->first = copy_of(packet);
        order->state = SCOPE_ORDER_UNSURE;
        order->ssrc = packet->rtp.ssrc;
        order->next = order->end = (uint16_t)(packet->rtp.sequence + 1);
        order->output(order->context, packet, now);
    }
}

static bool fits(const scope_order *order, const scope_rtp_packet *packet)
{
    return packet->ssrc == order->ssrc &&
           (uint16_t)(packet->sequence - order->next + MISORDER) <= (uint16_t)(order->end - order->next) + 2 * MISORDER;
}

/* However late it is, a packet that was missed is no sign that the sender has started again. */
static bool was_missed(const scope_order *order, const scope_rtp_packet *packet, scope_time now)
{
    const scope_order_slot *slot = scope_order_find(order, packet->ssrc, packet->sequence, now);
    return slot && (slot->given_up || slot->tries > 0) && distance(order->next, packet->sequence) < 0;
}

void scope_order_take(scope_order *order, const scope_stream_packet *packet, scope_time now)
{
    bool following = order->state == SCOPE_ORDER_FOLLOWING;
    if (packet->is_rtp && !following) {
        take_unsure(order, packet, now);
    } else if (packet->is_rtp && fits(order, &packet->rtp)) {
        overtake_strays(order, now);
        place(order, packet, now);
    } else if (packet->is_rtp && was_missed(order, &packet->rtp, now)) {
        place_behind(order, packet, now);
    } else if (packet->is_rtp ? is_other(order, packet->rtp.ssrc, now) : !following || !order->is_unwrapped) {
        order->output(order->context, packet, now);
    } else {
        take_stray(order, packet, now);
    }
}

bool scope_order_mend(scope_order *order, const scope_stream_packet *packet, scope_time now)
{
    if (!packet->is_rtp || !scope_order_is_gap(order, packet->rtp.ssrc, packet->rtp.sequence))
        return false;
    order->counts.repaired++;
    order->lateness -= order->lateness / LATENESS_DECAY;
    fill(order, packet, now);
    return true;
}

scope_time scope_order_deadline(const scope_order *order)
{
    if (!scope_order_is_waiting(order))
        return SCOPE_NEVER;
    const scope_order_slot *gap = slot_of(order, order->next);
    return gap->missed_at + (gap->hopeless ? SCOPE_MIN(order->wait, SCOPE_ORDER_USUAL_WAIT) : order->wait);
}

void scope_order_advance(scope_order *order, scope_time now)
{
    while (scope_order_deadline(order) <= now)
        give_up_gap(order, now);
}

void scope_order_flush(scope_order *order, scope_time now)
{
    give_up_all(order, now);
    scope_order_release(order);
}

void scope_order_release(scope_order *order)
{
    for (; scope_order_is_waiting(order); order->next++)
        vacate(order, slot_of(order, order->next));
    while (order->stray_count > 0)
        drop_stray(order, 0);
    discard(&order->first);
    free(order->slots);
    order->slots = NULL;
    order->state = SCOPE_ORDER_EMPTY;
    order->other_count = 0;
    order->returns_by = 0;
}
