/* The receiver's talk with the source: dialing, repeating requests, and sorting the answers. */
#include "libscope/scoping/receiver/private.h"

#include "libscope/base/retry.h"

#define SHORTEST_WAIT (100 * SCOPE_MILLISECOND)

enum { LEAVE_ATTEMPTS = 8, STEADY_REFRESH_ATTEMPTS = 24, BURST = 4 };

static bool is_linked(const receiver_link *link)
{
    return link->seal.id != 0;
}

void scope_receiver_poll_dialer(scope_receiver *receiver)
{
    scope_bytes datagram = scope_dialer_poll(&receiver->link.dialer, receiver->now);
    if (datagram.size > 0)
        receiver->callbacks.send(receiver->callbacks.context, datagram);
}

void scope_receiver_dial(scope_receiver *receiver)
{
    receiver_link *link = &receiver->link;
    scope_dialer_start(&link->dialer, SCOPE_SERVICE_SOURCE, receiver->identity, is_linked(link) ? &link->source : NULL,
                       receiver->random, receiver->now);
    scope_receiver_poll_dialer(receiver);
}

void scope_receiver_send_sealed(void *context, scope_bytes plain)
{
    scope_receiver *receiver = context;
    uint8_t buffer[SCOPE_MESSAGE_MAX_SIZE + SCOPE_SEAL_OVERHEAD];
    scope_writer sealed = scope_writer_over(buffer, sizeof buffer);
    scope_seal_write(&receiver->link.seal, &sealed, plain);
    receiver->callbacks.send(receiver->callbacks.context, scope_writer_bytes(&sealed));
}

void scope_receiver_send(scope_receiver *receiver, const scope_request *request)
{
    uint8_t buffer[SCOPE_MESSAGE_MAX_SIZE];
    scope_writer plain = scope_writer_over(buffer, sizeof buffer);
    scope_request_encode(&plain, request);
    scope_receiver_send_sealed(receiver, scope_writer_bytes(&plain));
}

static void fill_request(scope_receiver *receiver, scope_request *request)
{
    const scope_receiver_settings *settings = &receiver->settings;
    request->type = receiver->link.asking;
    request->sequence = ++receiver->link.sequence;
    request->heard = receiver->link.heard;
    request->quality = receiver->quality;
    request->reason = receiver->reason;
    request->mhc = receiver->mhc.low;
    if (request->type == SCOPE_REQUEST_REFRESH && receiver->quality.expected > 0)
        receiver->reported_loss = scope_quality_loss_percent(&receiver->quality);
    if (request->type == SCOPE_REQUEST_REPORT)
        request->report = (scope_join_report){.channel = settings->channel,
                                              .tag = settings->tag,
                                              .join_id = receiver->join_id,
                                              .intent = scope_receiver_intent(receiver),
                                              .full_view = settings->full_view,
                                              .tentative = scope_receiver_is_tentative(receiver),
                                              .retraced = receiver->retraced,
                                              .forked = receiver->path_is_forked,
                                              .thresholds = settings->thresholds,
                                              .path = receiver->path};
}

/* Quick at first, for a lost datagram. In the end no quicker than refreshes, for a source that is down. */
scope_duration scope_receiver_backoff(const scope_receiver *receiver, unsigned attempts)
{
    scope_retry_growth growth = receiver->phase == RECEIVER_DECIDING ? SCOPE_RETRY_ADD_QUARTER : SCOPE_RETRY_DOUBLE;
    scope_duration first = SCOPE_MAX(SHORTEST_WAIT, 2 * receiver->link.round_trip);
    scope_duration longest = SCOPE_MAX(SHORTEST_WAIT, receiver->link.interval);
    return scope_retry_spread(receiver->random, scope_retry_wait(first, growth, SCOPE_MAX(attempts, 2) - 2, longest));
}

/* A member that the source forgets can cost another its place, so on a lossy path a refresh gets many tries within its
 * lifetime. After those it goes in bursts, so that one lost datagram does not keep it from a restarted source for
 * another interval. A lost leave keeps others above their L until it expires, and the program is waiting to exit, so
 * its tries come close together. */
static scope_duration repeat_wait(const scope_receiver *receiver, unsigned attempts)
{
    const receiver_link *link = &receiver->link;
    scope_duration wait = scope_receiver_backoff(receiver, attempts);
    scope_duration first_wait = SCOPE_MAX(SHORTEST_WAIT, 2 * link->round_trip);
    if (link->asking == SCOPE_REQUEST_LEAVE)
        return SCOPE_MIN(wait, first_wait);
    if (link->asking != SCOPE_REQUEST_REFRESH)
        return wait;
    if (attempts > STEADY_REFRESH_ATTEMPTS)
        return attempts % BURST != 0 ? first_wait : wait;
    return SCOPE_MIN(wait, SCOPE_MAX(link->interval / 16, first_wait));
}

void scope_receiver_repeat(scope_receiver *receiver)
{
    receiver_link *link = &receiver->link;
    if (!is_linked(link) || !link->asking || (link->asking == SCOPE_REQUEST_REPORT && !receiver->has_path))
        return;
    if (link->asking == SCOPE_REQUEST_LEAVE && link->attempts == LEAVE_ATTEMPTS) {
        scope_receiver_finish(receiver);
        return;
    }
    scope_request request;
    fill_request(receiver, &request);
    link->sent_at = receiver->now;
    if (link->sequence == link->asking_since)
        link->first_sent_at = receiver->now;
    receiver->timers[RECEIVER_REPEAT] = receiver->now + repeat_wait(receiver, ++link->attempts);
    scope_receiver_send(receiver, &request);
}

void scope_receiver_ask(scope_receiver *receiver, scope_request_type type)
{
    receiver_link *link = &receiver->link;
    if (type == SCOPE_REQUEST_REFRESH && link->asking)
        return;
    link->asking = type;
    link->attempts = 0;
    link->asking_since = (uint16_t)(link->sequence + 1);
    if (type == SCOPE_REQUEST_REPORT)
        link->reported_since = link->asking_since;
    scope_receiver_repeat(receiver);
}

static bool take_handshake(scope_receiver *receiver, scope_bytes datagram)
{
    receiver_link *link = &receiver->link;
    bool first = !is_linked(link);
    scope_seal seal;
    scope_dial_outcome outcome = scope_dialer_receive(&link->dialer, datagram, receiver->now, &seal);
    if (first && outcome != SCOPE_DIAL_DROPPED) {
        link->round_trip = link->dialer.round_trip;
        scope_receiver_keep_trying(receiver, receiver->now);
    }
    if (outcome == SCOPE_DIAL_DROPPED || outcome == SCOPE_DIAL_PROGRESS) {
        scope_receiver_poll_dialer(receiver);
        return outcome == SCOPE_DIAL_PROGRESS;
    }
    const scope_receiver_callbacks *callbacks = &receiver->callbacks;
    if (outcome == SCOPE_DIAL_WRONG_KEY ||
        (first && callbacks->trust && !callbacks->trust(callbacks->context, &link->dialer.peer))) {
        scope_receiver_fail(receiver, SCOPE_JOIN_DENIED, SCOPE_REASON_KEY_CHANGED);
        return true;
    }
    link->seal = seal;
    link->source = link->dialer.peer;
    link->has_heard = false;
    if (receiver->repair)
        scope_repair_client_link(receiver->repair, seal.id, &link->source);
    receiver->timers[RECEIVER_STOP_DIALING] = SCOPE_NEVER;
    scope_receiver_ask(receiver, SCOPE_REQUEST_REPORT);
    return true;
}

/* The source has no such link. A crowd that gets this after a restart must not dial without pause, so an attempt is
 * short, and the next comes with the next repeat. */
static bool take_reset(scope_receiver *receiver, scope_bytes datagram)
{
    receiver_link *link = &receiver->link;
    if (!is_linked(link) || scope_seal_id_of(datagram) != link->seal.id)
        return false;
    /* Repairs cannot wait for the next refresh to find this out. */
    if (!link->asking && receiver->repair && scope_repair_client_is_asking(receiver->repair)) {
        scope_receiver_ask(receiver, SCOPE_REQUEST_REFRESH);
        return true;
    }
    if (!link->asking)
        return false;
    if (receiver->phase == RECEIVER_LEAVING) {
        scope_receiver_finish(receiver);
    } else if (!link->dialer.dialing) {
        scope_receiver_dial(receiver);
        receiver->timers[RECEIVER_REPEAT] = SCOPE_NEVER;
        receiver->timers[RECEIVER_STOP_DIALING] = receiver->now + SCOPE_MAX(SCOPE_SECOND, 8 * link->round_trip);
    }
    return true;
}

/* The source is busy. Those whom it turned away together must not come back together, so the next try falls anywhere
 * in a wait that grows quickly. */
void scope_receiver_stop_dialing(scope_receiver *receiver)
{
    receiver_link *link = &receiver->link;
    scope_dialer_stop(&link->dialer);
    link->attempts = (link->attempts / BURST + 2) * BURST;
    scope_duration wait = scope_receiver_backoff(receiver, link->attempts);
    receiver->timers[RECEIVER_REPEAT] = receiver->now + scope_random_between(receiver->random, wait / 8, wait);
}

/* The first copy of a request is timed too: a round trip that has outgrown the wait is answered only after a repeat. */
static void time_answer(receiver_link *link, const scope_status *status, scope_time now)
{
    bool answers_first = status->sequence == link->asking_since;
    if (status->pushed || (!answers_first && status->sequence != link->sequence))
        return;
    scope_duration sample = now - (answers_first ? link->first_sent_at : link->sent_at);
    link->round_trip += (sample - link->round_trip) / 4;
}

static bool settle_request(scope_receiver *receiver, const scope_status *status)
{
    receiver_link *link = &receiver->link;
    if (!link->asking || scope_count_is_before(status->sequence, link->asking_since))
        return false;
    time_answer(link, status, receiver->now);
    link->asking = 0;
    /* Never far behind, so that it still compares rightly when the sequence wraps. */
    link->reported_since = link->asking_since;
    receiver->timers[RECEIVER_REPEAT] = SCOPE_NEVER;
    return true;
}

static void sort_status(scope_receiver *receiver, const scope_status *status)
{
    receiver_link *link = &receiver->link;
    if (scope_count_is_before(status->sequence, link->reported_since) ||
        (link->has_heard && scope_count_is_before(status->serial, link->heard)))
        return;
    bool is_answer = settle_request(receiver, status);
    if (receiver->phase == RECEIVER_LEAVING) {
        if (is_answer)
            scope_receiver_finish(receiver);
        return;
    }
    /* A member has heard a serial only once it has the branch that goes with it. */
    if (status->has_branch || status->standing != SCOPE_STANDING_MEMBER) {
        link->has_heard = true;
        link->heard = status->serial;
    }
    link->interval = status->interval;
    if (status->pushed)
        scope_receiver_send(receiver,
                            &(scope_request){SCOPE_REQUEST_ACKNOWLEDGE, link->sequence, .heard = link->heard});
    if (receiver->repair && status->standing != SCOPE_STANDING_UNDECIDED)
        scope_repair_client_set_offer(receiver->repair, status->repairs && status->standing == SCOPE_STANDING_MEMBER,
                                      link->round_trip);
    scope_receiver_take_status(receiver, status, is_answer);
}

static bool take_message(scope_receiver *receiver, scope_bytes datagram)
{
    uint8_t buffer[SCOPE_REPAIR_MAX_SIZE];
    scope_writer plain = scope_writer_over(buffer, sizeof buffer);
    scope_status status;
    if (!scope_seal_open(&receiver->link.seal, &plain, datagram))
        return false;
    if (!scope_status_decode(scope_writer_bytes(&plain), &status))
        return receiver->repair &&
               scope_repair_client_take_answer(receiver->repair, scope_writer_bytes(&plain), receiver->now);
    scope_receiver_keep_trying(receiver, receiver->now);
    sort_status(receiver, &status);
    return true;
}

bool scope_receiver_receive(scope_receiver *receiver, scope_bytes datagram, scope_time now)
{
    receiver->now = now;
    if (receiver->phase == RECEIVER_FINISHED)
        return true;
    if (scope_view_is_piece(datagram))
        return scope_receiver_view_take_piece(receiver, datagram);
    if (scope_repair_is_shared(datagram))
        return receiver->repair && scope_repair_client_take_shared(receiver->repair, datagram, now);
    switch (scope_seal_type_of(datagram)) {
    case SCOPE_SEAL_MESSAGE:
        return take_message(receiver, datagram);
    case SCOPE_SEAL_RESET:
        return take_reset(receiver, datagram);
    default:
        return take_handshake(receiver, datagram);
    }
}

scope_duration scope_receiver_round_trip(const scope_receiver *receiver)
{
    return receiver->link.round_trip;
}
