#include "libscope/scoping/router/subscriber.h"

#include "libscope/base/memory.h"
#include "libscope/scoping/router/uplink.h"

enum { PATIENCE_WITH_LIFE = 4 };

typedef enum subscriber_state { ASKING, WAITING, MEMBER, FINISHED } subscriber_state;

struct scope_subscriber {
    scope_subscriber_options options;
    subscriber_state state;
    uint32_t mhc; /* the last one reported, when waiting or a member */
    scope_time started_at;
    scope_time give_up;
    scope_uplink uplink;
};

static void report(scope_subscriber *self, bool wants_answer, scope_time now)
{
    if (self->options.on_source_link)
        return;
    scope_sharing_report report = {
        .header = {.channel = self->options.channel, .wants_answer = wants_answer},
        .ends = self->state == FINISHED,
        .sharing = self->state == MEMBER ? SCOPE_SHARING_ONE : SCOPE_SHARING_NONE,
        .largest_leave = self->options.thresholds.leave,
    };
    uint8_t buffer[SCOPE_ADVERT_MAX_BYTES];
    scope_uplink_stamp(&self->uplink, &self->options.settings, &report, now);
    self->options.send(self->options.context, scope_sharing_report_encode(&report, buffer));
}

/* The router hears of the new state before the caller does, who may exit on it. */
static void enter(scope_subscriber *self, subscriber_state state, scope_join_event_kind kind, uint32_t mhc,
                  scope_time now)
{
    bool changes_sharing = state != self->state && state != WAITING;
    self->state = state;
    self->mhc = mhc;
    self->give_up = SCOPE_NEVER;
    if (changes_sharing)
        report(self, state == MEMBER, now);
    scope_join_event event = {.kind = kind, .has_mhc = true, .mhc = {mhc, mhc}, .reason = SCOPE_REASON_MHC};
    self->options.event(self->options.context, &event);
}

static void give_up(scope_subscriber *self, scope_reason reason, scope_time now)
{
    self->give_up = SCOPE_NEVER;
    if (!scope_thresholds_are_open(self->options.thresholds))
        scope_subscriber_stop(self, now);
    self->options.event(self->options.context, &(scope_join_event){.kind = SCOPE_JOIN_COST_UNKNOWN, .reason = reason});
}

static void decide_on_joining(scope_subscriber *self, uint32_t mhc, scope_time now)
{
    if (mhc <= self->options.thresholds.join)
        enter(self, MEMBER, SCOPE_JOIN_JOINED, mhc, now);
    else if (!self->options.wait)
        enter(self, FINISHED, SCOPE_JOIN_REFUSED, mhc, now);
    else if (self->state == ASKING || mhc != self->mhc)
        enter(self, WAITING, SCOPE_JOIN_WAITING, mhc, now);
}

static void decide_on_staying(scope_subscriber *self, const scope_advert_costs *costs, scope_time now)
{
    bool is_too_dear = costs->member > self->options.thresholds.leave;
    if (is_too_dear && !costs->settling)
        enter(self, FINISHED, SCOPE_JOIN_FORCED_LEAVE, costs->member, now);
    else if (!is_too_dear && costs->member != self->mhc)
        enter(self, MEMBER, SCOPE_JOIN_MHC, costs->member, now);
}

/* Our router answers, so the cost may only be held up above it. A join with no limits loses nothing by giving up. */
static void keep_trying(scope_subscriber *self)
{
    const scope_subscriber_options *options = &self->options;
    if (self->give_up != SCOPE_NEVER && options->settings.period == 0 &&
        !scope_thresholds_are_open(options->thresholds))
        self->give_up = self->started_at + PATIENCE_WITH_LIFE * options->settings.patience;
}

void scope_subscriber_receive(scope_subscriber *self, scope_bytes bytes, scope_time now)
{
    const scope_advert_settings *settings = &self->options.settings;
    scope_advertisement advertisement;
    if (self->state == FINISHED || !scope_advertisement_decode(bytes, &advertisement) ||
        !scope_channel_equal(&advertisement.header.channel, &self->options.channel) ||
        !scope_uplink_accept(&self->uplink, settings, &advertisement, now))
        return;

    uint32_t last_report = self->uplink.sequence;
    if (advertisement.costs.known && self->state == MEMBER)
        decide_on_staying(self, &advertisement.costs, now);
    else if (advertisement.costs.known)
        decide_on_joining(self, advertisement.costs.joiner, now);
    else if (advertisement.full && self->give_up != SCOPE_NEVER)
        give_up(self, SCOPE_REASON_FULL, now);
    else
        keep_trying(self);

    bool owes_report = settings->period == 0 ? advertisement.header.wants_answer : self->state == MEMBER;
    if (owes_report && self->uplink.sequence == last_report)
        report(self, false, now);
}

void scope_subscriber_moved(scope_subscriber *self, scope_time now)
{
    if (self->state == FINISHED)
        return;
    scope_uplink_begin(&self->uplink, self->options.random);
    report(self, true, now);
}

void scope_subscriber_stop(scope_subscriber *self, scope_time now)
{
    if (self->state == FINISHED)
        return;
    self->state = FINISHED;
    report(self, false, now);
}

bool scope_subscriber_is_finished(const scope_subscriber *self)
{
    return self->state == FINISHED;
}

scope_time scope_subscriber_deadline(const scope_subscriber *self)
{
    return self->state == FINISHED ? SCOPE_NEVER : scope_time_earliest(self->give_up, self->uplink.next_report);
}

void scope_subscriber_advance(scope_subscriber *self, scope_time now)
{
    if (self->state == ASKING && self->options.on_source_link)
        decide_on_joining(self, 0, now);
    if (self->state != FINISHED && now >= self->give_up)
        give_up(self, SCOPE_REASON_NO_ANSWER, now);
    if (self->state != FINISHED && now >= self->uplink.next_report)
        report(self, true, now);
}

scope_subscriber *scope_subscriber_new(const scope_subscriber_options *options, scope_time now)
{
    scope_subscriber *self = SCOPE_NEW(scope_subscriber);
    self->options = *options;
    self->started_at = now;
    self->give_up = options->on_source_link ? now : now + options->settings.patience;
    scope_subscriber_moved(self, now);
    return self;
}

void scope_subscriber_free(scope_subscriber *self)
{
    free(self);
}
