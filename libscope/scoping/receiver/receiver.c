/* The receiver's decisions, its path, and its timers. */
#include "libscope/scoping/receiver/private.h"

#include "libscope/base/memory.h"
#include "libscope/base/retry.h"

/* Until the source has named its own. */
#define FIRST_INTERVAL (10 * SCOPE_SECOND)
/* In points of percentage. */
#define MARKED_CHANGE_OF_LOSS 2.0

/* As parts of the refresh interval: how soon to report a marked change, and to ask whether the tree has settled. */
enum { EARLY_REPORT = 5, SETTLING_POLL = 20 };
/* As multiples of the patience: how long to go on after a sign of life, and in all. */
enum { PATIENCE_WITH_LIFE = 3, PATIENCE_IN_ALL = 12 };

scope_receiver_settings scope_receiver_defaults(void)
{
    return (scope_receiver_settings){.thresholds = {SCOPE_UNLIMITED, SCOPE_UNLIMITED},
                                     .ask_for_view = true,
                                     .announce_leave = true,
                                     .patience = 2500 * SCOPE_MILLISECOND,
                                     .retrace_interval = 10 * SCOPE_SECOND};
}

static void stop_timers(scope_receiver *receiver)
{
    scope_dialer_stop(&receiver->link.dialer);
    for (size_t i = 0; i < RECEIVER_TIMER_COUNT; i++)
        receiver->timers[i] = SCOPE_NEVER;
}

scope_receiver *scope_receiver_new(const scope_receiver_settings *settings, const scope_receiver_callbacks *callbacks,
                                   const scope_identity *identity, scope_random *random, scope_time now)
{
    scope_receiver *receiver = SCOPE_NEW(scope_receiver);
    receiver->settings = *settings;
    receiver->callbacks = *callbacks;
    receiver->identity = identity;
    receiver->random = random;
    receiver->join_id = (uint32_t)scope_random_u64(random);
    receiver->link.interval = FIRST_INTERVAL;
    receiver->reported_loss = -MARKED_CHANGE_OF_LOSS;
    stop_timers(receiver);
    receiver->timers[RECEIVER_START] = receiver->started_at = now;
    scope_repair_client_settings repair = {settings->order, settings->channel, settings->repair_deadline,
                                           scope_receiver_send_sealed, receiver};
    if (settings->order)
        receiver->repair = scope_repair_client_new(&repair, random);
    return receiver;
}

void scope_receiver_free(scope_receiver *receiver)
{
    if (!receiver)
        return;
    scope_receiver_view_free(receiver->view);
    scope_repair_client_free(receiver->repair);
    scope_secret_erase(&receiver->link, sizeof receiver->link);
    free(receiver);
}

bool scope_receiver_is_finished(const scope_receiver *receiver)
{
    return receiver->phase == RECEIVER_FINISHED;
}

const scope_repair_client *scope_receiver_repair(const scope_receiver *receiver)
{
    return receiver->repair;
}

static bool is_active(const scope_receiver *receiver)
{
    return receiver->phase < RECEIVER_LEAVING;
}

static void bring_forward(scope_receiver *receiver, receiver_timer timer, scope_time deadline)
{
    receiver->timers[timer] = SCOPE_MAX(receiver->now, scope_time_earliest(receiver->timers[timer], deadline));
}

/* Endings */

void scope_receiver_finish(scope_receiver *receiver)
{
    receiver->phase = RECEIVER_FINISHED;
    scope_repair_client_free(receiver->repair);
    receiver->repair = NULL;
    stop_timers(receiver);
}

void scope_receiver_leave(scope_receiver *receiver, scope_reason reason, scope_time now)
{
    receiver->now = now;
    if (!is_active(receiver))
        return;
    scope_receiver_finish(receiver);
    if (receiver->link.seal.id == 0 || !receiver->settings.announce_leave)
        return;
    receiver->phase = RECEIVER_LEAVING;
    receiver->reason = reason <= SCOPE_REASON_LAYER ? reason : SCOPE_REASON_CHOICE;
    scope_receiver_ask(receiver, SCOPE_REQUEST_LEAVE);
}

static void report_mhc(const scope_receiver *receiver, scope_join_event_kind kind)
{
    scope_join_event event = {kind, true, receiver->mhc, SCOPE_REASON_MHC};
    receiver->callbacks.event(receiver->callbacks.context, &event);
}

void scope_receiver_fail(scope_receiver *receiver, scope_join_event_kind kind, scope_reason reason)
{
    bool goes_on = kind == SCOPE_JOIN_COST_UNKNOWN && scope_thresholds_are_open(receiver->settings.thresholds);
    if (!goes_on || !receiver->cost_unknown)
        receiver->callbacks.event(receiver->callbacks.context, &(scope_join_event){kind, .reason = reason});
    receiver->cost_unknown = true;
    if (receiver->repair)
        scope_repair_client_set_offer(receiver->repair, false, 0);
    if (goes_on)
        return;
    /* The source may have entered it and been unheard. One goodbye covers that, and holds nothing up. */
    scope_receiver_leave(receiver, SCOPE_REASON_CHOICE, receiver->now);
    scope_receiver_finish(receiver);
}

/* Decisions */

scope_intent scope_receiver_intent(const scope_receiver *receiver)
{
    if (receiver->phase == RECEIVER_MEMBER)
        return receiver->entered ? SCOPE_INTENT_STAY : SCOPE_INTENT_JOIN;
    if (receiver->settings.full_view)
        return SCOPE_INTENT_WATCH;
    return receiver->settings.wait ? SCOPE_INTENT_WAIT : SCOPE_INTENT_JOIN;
}

bool scope_receiver_is_tentative(const scope_receiver *receiver)
{
    return receiver->phase == RECEIVER_DECIDING && !receiver->path_is_final;
}

static void enter_phase(scope_receiver *receiver, receiver_phase phase, scope_join_event_kind kind)
{
    receiver->phase = phase;
    receiver->timers[RECEIVER_STOP_PROBING] = receiver->timers[RECEIVER_GIVE_UP] = SCOPE_NEVER;
    report_mhc(receiver, kind);
}

void scope_receiver_decide(scope_receiver *receiver, scope_mhc mhc, bool entered)
{
    bool changed = receiver->phase == RECEIVER_DECIDING || !scope_mhc_equal(mhc, receiver->mhc);
    receiver->mhc = mhc;
    if (mhc.low <= receiver->settings.thresholds.join) {
        if (entered)
            enter_phase(receiver, RECEIVER_MEMBER, SCOPE_JOIN_JOINED);
    } else if (!receiver->settings.wait) {
        report_mhc(receiver, SCOPE_JOIN_REFUSED);
        scope_receiver_leave(receiver, SCOPE_REASON_MHC, receiver->now);
    } else if (changed) {
        enter_phase(receiver, RECEIVER_WAITING, SCOPE_JOIN_WAITING);
    }
}

void scope_receiver_review(scope_receiver *receiver, scope_mhc mhc, bool provisional)
{
    bool changed = !scope_mhc_equal(mhc, receiver->mhc);
    bool too_high = mhc.low > receiver->settings.thresholds.leave;
    receiver->mhc = mhc;
    if (too_high && !provisional) {
        report_mhc(receiver, SCOPE_JOIN_FORCED_LEAVE);
        scope_receiver_leave(receiver, SCOPE_REASON_MHC, receiver->now);
        return;
    }
    if (too_high)
        bring_forward(receiver, RECEIVER_REFRESH, receiver->now + receiver->link.interval / SETTLING_POLL);
    if (changed)
        report_mhc(receiver, SCOPE_JOIN_MHC);
}

/* The path */

static void trace(scope_receiver *receiver)
{
    scope_duration interval = SCOPE_MAX(receiver->settings.retrace_interval, receiver->link.interval);
    receiver->timers[RECEIVER_RETRACE] = receiver->now + scope_retry_spread(receiver->random, interval);
    receiver->callbacks.trace(receiver->callbacks.context);
}

void scope_receiver_retrace(scope_receiver *receiver, scope_time now)
{
    receiver->now = now;
    if (is_active(receiver))
        trace(receiver);
}

/* Takes a traced path, and says whether it brought news. A hop that merely stays silent this time keeps its name. */
static bool merge_path(scope_receiver *receiver, const scope_path *traced)
{
    scope_path *known = &receiver->path;
    bool same_route = receiver->has_path && traced->length == known->length;
    bool named_more = false;
    for (unsigned i = 0; same_route && i < traced->length; i++) {
        if (scope_link_is_silent(&traced->links[i]) || scope_link_equal(&traced->links[i], &known->links[i]))
            continue;
        same_route = named_more = scope_link_is_silent(&known->links[i]);
        known->links[i] = traced->links[i];
    }
    if (!same_route)
        *known = *traced;
    receiver->has_path = true;
    return !same_route || named_more;
}

void scope_receiver_set_path(scope_receiver *receiver, const scope_path *path, bool final, scope_time now)
{
    receiver->now = now;
    if (!is_active(receiver))
        return;
    bool was_tentative = scope_receiver_is_tentative(receiver);
    bool news = path && merge_path(receiver, path);
    receiver->path_is_final = receiver->path_is_final || (final && receiver->has_path);
    if (!receiver->has_path) {
        if (final)
            scope_receiver_fail(receiver, SCOPE_JOIN_COST_UNKNOWN, SCOPE_REASON_NO_TRACE);
        return;
    }
    bool owed = receiver->owes_trace;
    receiver->retraced = receiver->retraced || owed;
    receiver->owes_trace = false;
    if (news || owed || was_tentative != scope_receiver_is_tentative(receiver))
        scope_receiver_ask(receiver, SCOPE_REQUEST_REPORT);
}

void scope_receiver_set_forked(scope_receiver *receiver, bool forked, scope_time now)
{
    receiver->now = now;
    bool news = forked != receiver->path_is_forked;
    receiver->path_is_forked = forked;
    if (news && is_active(receiver) && receiver->has_path)
        scope_receiver_ask(receiver, SCOPE_REQUEST_REPORT);
}

/* What the source says */

static void take_objection(scope_receiver *receiver, scope_standing standing)
{
    if (standing == SCOPE_STANDING_UNLISTED)
        scope_receiver_fail(receiver, SCOPE_JOIN_DENIED, SCOPE_REASON_UNLISTED);
    else if (standing == SCOPE_STANDING_FULL)
        scope_receiver_fail(receiver, SCOPE_JOIN_DENIED, SCOPE_REASON_FULL);
    else if (standing == SCOPE_STANDING_VIEW_TOO_LARGE)
        scope_receiver_fail(receiver, SCOPE_JOIN_DENIED, SCOPE_REASON_VIEW_TOO_LARGE);
    else if (receiver->phase != RECEIVER_MEMBER)
        scope_receiver_fail(receiver, SCOPE_JOIN_COST_UNKNOWN, SCOPE_REASON_NOT_SERVED);
}

static void schedule_refresh(scope_receiver *receiver)
{
    scope_duration interval = receiver->link.interval;
    if (receiver->settings.probe_interval > 0)
        interval = SCOPE_MIN(interval, receiver->settings.probe_interval);
    receiver->timers[RECEIVER_REFRESH] = receiver->now + scope_retry_spread(receiver->random, interval);
}

static void take_branch(scope_receiver *receiver, const scope_status *status)
{
    bool counted = status->standing == SCOPE_STANDING_MEMBER;
    if (receiver->phase == RECEIVER_MEMBER) {
        if (counted)
            scope_receiver_review(receiver, status->has_branch ? scope_branch_mhc(&status->branch) : receiver->mhc,
                                  status->provisional);
    } else if (status->has_branch && status->standing != SCOPE_STANDING_UNDECIDED) {
        scope_receiver_decide(receiver, scope_branch_mhc(&status->branch), counted);
    }
    /* A lost answer can leave the two sides at odds, and a report sets that right. */
    if (is_active(receiver) && (status->retry || counted != (receiver->phase == RECEIVER_MEMBER)))
        scope_receiver_ask(receiver, SCOPE_REQUEST_REPORT);
}

void scope_receiver_take_status(scope_receiver *receiver, const scope_status *status, bool is_answer)
{
    if (is_answer) {
        receiver->retraced = false;
        schedule_refresh(receiver);
    }
    if (status->standing >= SCOPE_STANDING_GONE) {
        take_objection(receiver, status->standing);
        return;
    }
    receiver->entered = receiver->entered || status->standing == SCOPE_STANDING_MEMBER;
    if (status->retrace && !receiver->owes_trace && !receiver->retraced) {
        receiver->owes_trace = true;
        trace(receiver);
    }
    if (receiver->settings.full_view)
        scope_receiver_view_take_status(receiver, status, is_answer);
    else
        take_branch(receiver, status);
}

void scope_receiver_set_quality(scope_receiver *receiver, const scope_quality *quality, scope_time now)
{
    receiver->now = now;
    receiver->quality = *quality;
    double change = scope_quality_loss_percent(quality) - receiver->reported_loss;
    bool marked = change >= MARKED_CHANGE_OF_LOSS || change <= -MARKED_CHANGE_OF_LOSS;
    if (receiver->phase == RECEIVER_MEMBER && quality->expected > 0 && marked)
        bring_forward(receiver, RECEIVER_REFRESH, receiver->link.sent_at + receiver->link.interval / EARLY_REPORT);
}

/* Timers */

static void start(scope_receiver *receiver)
{
    scope_duration patience = receiver->settings.patience;
    receiver->timers[RECEIVER_STOP_PROBING] = receiver->now + patience - patience / 8;
    receiver->timers[RECEIVER_GIVE_UP] = receiver->now + patience;
    scope_receiver_dial(receiver);
    if (!receiver->has_path)
        trace(receiver);
    else
        receiver->timers[RECEIVER_RETRACE] = receiver->now + receiver->settings.retrace_interval;
}

void scope_receiver_keep_trying(scope_receiver *receiver, scope_time now)
{
    scope_duration patience = receiver->settings.patience;
    scope_time until =
        SCOPE_MIN(now + PATIENCE_WITH_LIFE * patience, receiver->started_at + PATIENCE_IN_ALL * patience);
    receiver->timers[RECEIVER_GIVE_UP] = SCOPE_MAX(receiver->timers[RECEIVER_GIVE_UP], until);
}

static void stop_probing(scope_receiver *receiver)
{
    if (receiver->has_path)
        scope_receiver_set_path(receiver, NULL, true, receiver->now);
}

static void give_up(scope_receiver *receiver)
{
    bool only_the_trace = receiver->link.seal.id != 0 && !receiver->has_path;
    scope_receiver_fail(receiver, SCOPE_JOIN_COST_UNKNOWN,
                        only_the_trace ? SCOPE_REASON_NO_TRACE : SCOPE_REASON_NO_ANSWER);
}

static void refresh(scope_receiver *receiver)
{
    if (!receiver->link.asking)
        scope_receiver_ask(receiver, receiver->phase == RECEIVER_MEMBER ? SCOPE_REQUEST_REFRESH : SCOPE_REQUEST_REPORT);
}

scope_time scope_receiver_deadline(const scope_receiver *receiver)
{
    scope_time deadline = scope_dialer_deadline(&receiver->link.dialer);
    for (size_t i = 0; i < RECEIVER_TIMER_COUNT; i++)
        deadline = scope_time_earliest(deadline, receiver->timers[i]);
    return receiver->repair ? scope_time_earliest(deadline, scope_repair_client_deadline(receiver->repair)) : deadline;
}

void scope_receiver_advance(scope_receiver *receiver, scope_time now)
{
    static void (*const actions[RECEIVER_TIMER_COUNT])(scope_receiver *) = {
        [RECEIVER_START] = start,
        [RECEIVER_STOP_PROBING] = stop_probing,
        [RECEIVER_GIVE_UP] = give_up,
        [RECEIVER_STOP_DIALING] = scope_receiver_stop_dialing,
        [RECEIVER_REPEAT] = scope_receiver_repeat,
        [RECEIVER_REFRESH] = refresh,
        [RECEIVER_RETRACE] = trace,
        [RECEIVER_FETCH] = scope_receiver_view_fetch,
    };
    receiver->now = now;
    for (size_t i = 0; i < RECEIVER_TIMER_COUNT; i++) {
        if (receiver->timers[i] > now)
            continue;
        receiver->timers[i] = SCOPE_NEVER;
        actions[i](receiver);
    }
    if (receiver->repair)
        scope_repair_client_advance(receiver->repair, now);
    scope_receiver_poll_dialer(receiver);
}
