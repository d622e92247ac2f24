#include "libscope/base/memory.h"
#include "libscope/base/retry.h"
#include "libscope/scoping/router/private.h"

_Static_assert(sizeof(advert_subscription_key) == sizeof(void *) + 24, "the key has no padding");

enum { ASKS_BEFORE_SIGN_OF_LIFE = 3 };

static scope_timer_function on_update, on_report_due, on_settled, on_period, on_round_over, on_subscription_timer;

static bool is_periodic(const scope_advertiser *self)
{
    return self->settings.period != 0;
}

static bool has_upstream_router(const advert_channel *channel)
{
    return channel->upstream.interface != 0 && !scope_address_is_unspecified(&channel->upstream.neighbor);
}

static void update_soon(scope_advertiser *self, advert_channel *channel, scope_time now)
{
    if (!scope_timer_is_running(&channel->update))
        scope_timer_start(&self->timers, &channel->update, now, on_update);
}

/* Channels */

static advert_channel *open_channel(scope_advertiser *self, const scope_channel *key)
{
    bool has_room = self->channels.count < self->settings.most_channels;
    return has_room ? SCOPE_MAP_ENTER(&self->channels, advert_channel, key) : scope_map_find(&self->channels, key);
}

static void arm_report(scope_advertiser *self, advert_channel *channel)
{
    if (channel->uplink.next_report != SCOPE_NEVER)
        scope_timer_start(&self->timers, &channel->report, channel->uplink.next_report, on_report_due);
}

typedef enum report_purpose { TO_TELL, TO_ASK, TO_END } report_purpose;

static void send_report(scope_advertiser *self, advert_channel *channel, report_purpose purpose, scope_time now)
{
    channel->owes_report = false;
    if (!has_upstream_router(channel))
        return;
    scope_sharing_report report = {.header = {.channel = channel->key, .wants_answer = purpose == TO_ASK},
                                   .from_router = true,
                                   .ends = purpose == TO_END,
                                   .joins_for_link = channel->branch.joins_for_link,
                                   .sharing = channel->branch.sharing,
                                   .height = channel->branch.height,
                                   .largest_leave = channel->branch.largest_leave};
    uint8_t buffer[SCOPE_ADVERT_MAX_BYTES];
    scope_uplink_stamp(&channel->uplink, &self->settings, &report, now);
    arm_report(self, channel);
    self->counters.reports++;
    self->callbacks.send(self->callbacks.context, channel->upstream.interface,
                         &(scope_endpoint){.address = channel->upstream.neighbor},
                         scope_sharing_report_encode(&report, buffer));
}

static void close_channel(scope_advertiser *self, advert_channel *channel, scope_time now)
{
    send_report(self, channel, TO_END, now);
    scope_timer *timers[] = {&channel->update, &channel->report, &channel->settle, &channel->period,
                             &channel->aggregation};
    for (size_t i = 0; i < SCOPE_COUNT_OF(timers); i++)
        scope_timer_stop(&self->timers, timers[i]);
    free(scope_map_remove(&self->channels, &channel->key));
}

/* Rounds keep the source's own beat, whenever the first subscriber came. */
static void arm_period(scope_advertiser *self, advert_channel *channel, scope_time now)
{
    scope_duration period = self->settings.period;
    scope_timer_start(&self->timers, &channel->period, (now / period + 1) * period, on_period);
}

/* Returns true if the upstream has changed, and so is owed a first report. */
static bool follow_route(scope_advertiser *self, advert_channel *channel, scope_time now)
{
    scope_advert_upstream upstream = self->callbacks.upstream(self->callbacks.context, &channel->key);
    if (upstream.interface == channel->upstream.interface &&
        scope_address_equal(&upstream.neighbor, &channel->upstream.neighbor))
        return false;
    send_report(self, channel, TO_END, now);
    scope_timer_stop(&self->timers, &channel->report);
    scope_timer_stop(&self->timers, &channel->period);
    channel->upstream = upstream;
    channel->costs = (scope_advert_costs){0};
    scope_uplink_begin(&channel->uplink, self->random);
    if (is_periodic(self) && !has_upstream_router(channel))
        arm_period(self, channel, now);
    return true;
}

/* Subscriptions */

static void arm_subscription(scope_advertiser *self, advert_subscription *subscription, scope_time now)
{
    if (is_periodic(self))
        return;
    scope_time deadline = subscription->heard_at + self->settings.hold;
    if (subscription->claim_ends > now)
        deadline = scope_time_earliest(deadline, subscription->claim_ends);
    if (subscription->unconfirmed)
        deadline = scope_time_earliest(deadline, subscription->repeat_at);
    scope_timer_start(&self->timers, &subscription->timer, deadline, on_subscription_timer);
}

static void drop_subscription(scope_advertiser *self, advert_subscription *subscription, scope_time now)
{
    advert_channel *channel = subscription->key.channel;
    scope_timer_stop(&self->timers, &subscription->timer);
    scope_list_remove(&channel->subscriptions, &subscription->node);
    free(scope_map_remove(&self->subscriptions, &subscription->key));
    update_soon(self, channel, now);
}

static void send_advertisement(scope_advertiser *self, const advert_subscription_key *to,
                               const scope_advertisement *advertisement)
{
    uint8_t buffer[SCOPE_ADVERT_MAX_BYTES];
    self->counters.advertisements++;
    self->callbacks.send(self->callbacks.context, to->interface, &to->endpoint,
                         scope_advertisement_encode(advertisement, buffer));
}

static void advertise(scope_advertiser *self, advert_subscription *subscription, scope_time now)
{
    const scope_advert_header *report = &subscription->report.header;
    scope_advertisement advertisement = {.header = {.channel = report->channel,
                                                    .token = report->token,
                                                    .sequence = subscription->sequence,
                                                    .acknowledged = report->sequence,
                                                    .wants_answer = subscription->unconfirmed},
                                         .costs = subscription->costs};
    subscription->owed_answer = false;
    subscription->repeat_at = now + subscription->wait;
    arm_subscription(self, subscription, now);
    send_advertisement(self, &subscription->key, &advertisement);
}

/* News is repeated until it is confirmed. A subscriber that has had none yet is still asking, which does as well. */
static void advertise_changes(scope_advertiser *self, advert_channel *channel, scope_time now)
{
    SCOPE_LIST_EACH (advert_subscription, subscription, &channel->subscriptions, node) {
        scope_advert_costs costs = scope_advertiser_price(self, subscription, now);
        bool is_news = !scope_advert_costs_equal(&costs, &subscription->costs);
        if (is_news) {
            subscription->costs = costs;
            subscription->unconfirmed = subscription->sequence++ > 0;
            subscription->wait = self->settings.retry;
        }
        if (is_news || (subscription->owed_answer && subscription->sequence > 0))
            advertise(self, subscription, now);
    }
}

static void on_subscription_timer(void *context, scope_timer *timer, scope_time now)
{
    scope_advertiser *self = context;
    advert_subscription *subscription = SCOPE_CONTAINER_OF(timer, advert_subscription, timer);
    if (now >= subscription->heard_at + self->settings.hold) {
        drop_subscription(self, subscription, now);
        return;
    }
    if (subscription->unconfirmed && now >= subscription->repeat_at) {
        subscription->wait = scope_retry_wait(subscription->wait, SCOPE_RETRY_DOUBLE, 1, self->settings.refresh);
        advertise(self, subscription, now);
    }
    arm_subscription(self, subscription, now);
    update_soon(self, subscription->key.channel, now);
}

/* The paper's rounds: an advertisement to everyone, then a while to gather their reports. */

static void begin_round(scope_advertiser *self, advert_channel *channel, scope_time now)
{
    channel->round_is_due = false;
    SCOPE_LIST_EACH (advert_subscription, subscription, &channel->subscriptions, node) {
        subscription->reported_this_round = false;
        subscription->costs = scope_advertiser_price(self, subscription, now);
        subscription->sequence++;
        if (!subscription->report.ends)
            advertise(self, subscription, now);
    }
    scope_duration gathering = self->tally.branch.height * self->settings.aggregation;
    scope_timer_start(&self->timers, &channel->aggregation, now + gathering, on_round_over);
}

static void on_round_over(void *context, scope_timer *timer, scope_time now)
{
    scope_advertiser *self = context;
    advert_channel *channel = SCOPE_CONTAINER_OF(timer, advert_channel, aggregation);
    SCOPE_LIST_EACH (advert_subscription, subscription, &channel->subscriptions, node) {
        if (subscription->report.ends)
            drop_subscription(self, subscription, now);
        else if (!subscription->reported_this_round)
            subscription->report.sharing = SCOPE_SHARING_NONE;
    }
    scope_advertiser_tally(self, channel, now);
    channel->branch = self->tally.branch;
    if (channel->branch.sharing != SCOPE_SHARING_NONE)
        send_report(self, channel, TO_TELL, now);
}

static void on_period(void *context, scope_timer *timer, scope_time now)
{
    advert_channel *channel = SCOPE_CONTAINER_OF(timer, advert_channel, period);
    channel->round_is_due = true;
    arm_period(context, channel, now);
    update_soon(context, channel, now);
}

/* Bringing a channel up to date */

static void report_changes(scope_advertiser *self, advert_channel *channel, bool moved, scope_time now)
{
    bool is_news = moved || self->tally.branch.sharing != channel->branch.sharing ||
                   self->tally.branch.joins_for_link != channel->branch.joins_for_link;
    channel->branch = self->tally.branch;
    if (is_news || channel->owes_report)
        send_report(self, channel, is_news ? TO_ASK : TO_TELL, now);
}

static void on_update(void *context, scope_timer *timer, scope_time now)
{
    scope_advertiser *self = context;
    advert_channel *channel = SCOPE_CONTAINER_OF(timer, advert_channel, update);
    bool moved = follow_route(self, channel, now);
    scope_advertiser_tally(self, channel, now);
    bool explains_a_join = self->tally.branch.joins_for_link && has_upstream_router(channel) && !is_periodic(self);
    if (channel->subscriptions.count == 0 && !explains_a_join) {
        close_channel(self, channel, now);
    } else if (!is_periodic(self)) {
        report_changes(self, channel, moved, now);
        advertise_changes(self, channel, now);
    } else if (moved) {
        channel->branch = self->tally.branch;
        send_report(self, channel, TO_TELL, now);
    } else if (channel->round_is_due) {
        begin_round(self, channel, now);
    }
}

static void on_report_due(void *context, scope_timer *timer, scope_time now)
{
    scope_advertiser *self = context;
    advert_channel *channel = SCOPE_CONTAINER_OF(timer, advert_channel, report);
    if (channel->costs.known && now >= channel->uplink.heard_at + self->settings.hold) {
        channel->costs = (scope_advert_costs){0};
        update_soon(self, channel, now);
    }
    send_report(self, channel, TO_ASK, now);
}

static void on_settled(void *context, scope_timer *timer, scope_time now)
{
    update_soon(context, SCOPE_CONTAINER_OF(timer, advert_channel, settle), now);
}

/* Arrivals */

static advert_subscription *add_subscription(scope_advertiser *self, const advert_subscription_key *key,
                                             const scope_sharing_report *report, scope_time now)
{
    if (self->subscriptions.count >= self->settings.most_subscribers)
        return NULL;
    advert_channel *channel = open_channel(self, &report->header.channel);
    if (!channel || channel->subscriptions.count >= self->settings.most_per_channel)
        return NULL;
    advert_subscription *subscription = SCOPE_NEW(advert_subscription);
    subscription->key = (advert_subscription_key){channel, key->interface, key->endpoint};
    scope_list_append(&channel->subscriptions, &subscription->node);
    scope_map_insert(&self->subscriptions, subscription);
    /* A member that we have not met was served by our last run or by another router, and so may others have been. */
    if (report->resumed && report->sharing != SCOPE_SHARING_NONE && !is_periodic(self)) {
        channel->settles_at = now + self->settings.settle;
        scope_timer_start(&self->timers, &channel->settle, channel->settles_at, on_settled);
    }
    return subscription;
}

/* Tells a host that goes on asking that we are asking too. It acknowledges nothing, so the host does not stop. */
static void show_life(scope_advertiser *self, const advert_subscription *subscription)
{
    const scope_advert_header *report = &subscription->report.header;
    if (subscription->sequence == 0 && !subscription->report.from_router && report->wants_answer &&
        report->sequence >= ASKS_BEFORE_SIGN_OF_LIFE && has_upstream_router(subscription->key.channel))
        send_advertisement(self, &subscription->key,
                           &(scope_advertisement){.header = {.channel = report->channel, .token = report->token}});
}

static void note_report(scope_advertiser *self, advert_subscription *subscription, const scope_sharing_report *report,
                        scope_time now)
{
    if (subscription->report.sharing == SCOPE_SHARING_NONE && report->sharing != SCOPE_SHARING_NONE &&
        !is_periodic(self))
        subscription->claim_ends = now + self->settings.claim;
    subscription->report = *report;
    subscription->heard_at = now;
    subscription->reported_this_round = true;
    subscription->owed_answer |= report->header.wants_answer;
    subscription->unconfirmed &= report->header.acknowledged != subscription->sequence;
    show_life(self, subscription);
    arm_subscription(self, subscription, now);
    update_soon(self, subscription->key.channel, now);
}

/* The paper's routers notice a departure only when a round passes without its report. */
static void end_subscription(scope_advertiser *self, advert_subscription *subscription, scope_time now)
{
    if (is_periodic(self) && subscription->report.sharing != SCOPE_SHARING_NONE)
        subscription->report.ends = true;
    else
        drop_subscription(self, subscription, now);
}

static void refuse(scope_advertiser *self, const advert_subscription_key *key, const scope_advert_header *report)
{
    scope_advert_header header = {.channel = report->channel, .token = report->token, .acknowledged = report->sequence};
    self->counters.refused++;
    if (report->wants_answer)
        send_advertisement(self, key, &(scope_advertisement){.header = header, .full = true});
}

static void receive_report(scope_advertiser *self, const scope_advert_sender *sender,
                           const scope_sharing_report *report, scope_time now)
{
    const scope_advert_header *header = &report->header;
    advert_subscription_key key = {scope_map_find(&self->channels, &header->channel), sender->interface,
                                   sender->endpoint};
    key.endpoint.port = report->from_router ? 0 : sender->endpoint.port;
    advert_subscription *subscription = scope_map_find(&self->subscriptions, &key);
    bool is_known = subscription && subscription->report.header.token == header->token;
    if (is_known && header->sequence <= subscription->report.header.sequence)
        return;
    if (report->ends) {
        if (is_known)
            end_subscription(self, subscription, now);
        return;
    }
    if (subscription && !is_known)
        drop_subscription(self, subscription, now);
    if (!is_known)
        subscription = add_subscription(self, &key, report, now);
    if (subscription)
        note_report(self, subscription, report, now);
    else
        refuse(self, &key, header);
}

static void receive_advertisement(scope_advertiser *self, const scope_advert_sender *sender,
                                  const scope_advertisement *advertisement, scope_time now)
{
    advert_channel *channel = scope_map_find(&self->channels, &advertisement->header.channel);
    if (!channel)
        return;
    if (sender->interface != channel->upstream.interface ||
        !scope_address_equal(&sender->endpoint.address, &channel->upstream.neighbor)) {
        self->counters.misplaced++;
        return;
    }
    if (!scope_uplink_accept(&channel->uplink, &self->settings, advertisement, now))
        return;
    channel->costs = advertisement->costs;
    channel->owes_report |= advertisement->header.wants_answer;
    channel->round_is_due = is_periodic(self);
    arm_report(self, channel);
    update_soon(self, channel, now);
}

/* Only a router may speak for a branch. A report from the source's side would have two routers subscribe to each
 * other. */
static bool is_in_place(const scope_advertiser *self, const scope_advert_sender *sender,
                        const scope_sharing_report *report)
{
    if (report->from_router && !sender->is_router)
        return false;
    return report->ends ||
           self->callbacks.upstream(self->callbacks.context, &report->header.channel).interface != sender->interface;
}

void scope_advertiser_receive(scope_advertiser *self, const scope_advert_sender *sender, scope_bytes bytes,
                              scope_time now)
{
    scope_advertisement advertisement;
    scope_sharing_report report;
    if (scope_advertisement_decode(bytes, &advertisement))
        receive_advertisement(self, sender, &advertisement, now);
    else if (!scope_sharing_report_decode(bytes, &report) || (!report.from_router && sender->endpoint.port == 0) ||
             report.header.channel.source.family != sender->endpoint.address.family)
        self->counters.malformed++;
    else if (is_in_place(self, sender, &report))
        receive_report(self, sender, &report, now);
    else
        self->counters.misplaced++;
}

static bool joins_for_upstream_link(scope_advertiser *self, const scope_channel *channel)
{
    scope_advert_upstream upstream = self->callbacks.upstream(self->callbacks.context, channel);
    if (is_periodic(self) || scope_address_is_unspecified(&upstream.neighbor))
        return false;
    size_t count = self->callbacks.users(self->callbacks.context, channel, self->users);
    for (size_t i = 0; i < count; i++)
        if (self->users[i].interface == upstream.interface)
            return true;
    return false;
}

void scope_advertiser_changed(scope_advertiser *self, const scope_channel *key, scope_time now)
{
    if (scope_address_is_unspecified(&key->source)) {
        SCOPE_MAP_EACH (advert_channel, channel, &self->channels)
            if (scope_address_equal(&channel->key.group, &key->group))
                update_soon(self, channel, now);
        return;
    }
    advert_channel *channel = scope_map_find(&self->channels, key);
    if (!channel && joins_for_upstream_link(self, key))
        channel = open_channel(self, key);
    if (channel)
        update_soon(self, channel, now);
}

void scope_advertiser_all_changed(scope_advertiser *self, scope_time now)
{
    SCOPE_MAP_EACH (advert_channel, channel, &self->channels)
        update_soon(self, channel, now);
}

scope_time scope_advertiser_deadline(const scope_advertiser *self)
{
    return scope_timers_deadline(&self->timers);
}

void scope_advertiser_advance(scope_advertiser *self, scope_time now)
{
    scope_timers_run(&self->timers, self, now);
}

scope_advertiser_counters scope_advertiser_count(const scope_advertiser *self)
{
    scope_advertiser_counters counters = self->counters;
    counters.channels = self->channels.count;
    counters.subscribers = self->subscriptions.count;
    return counters;
}

scope_advertiser *scope_advertiser_new(const scope_advert_settings *settings,
                                       const scope_advertiser_callbacks *callbacks, scope_random *random)
{
    scope_advertiser *self = SCOPE_NEW(scope_advertiser);
    self->settings = *settings;
    self->callbacks = *callbacks;
    self->random = random;
    SCOPE_MAP_INIT(&self->channels, advert_channel, key, random);
    SCOPE_MAP_INIT(&self->subscriptions, advert_subscription, key, random);
    return self;
}

void scope_advertiser_free(scope_advertiser *self)
{
    if (!self)
        return;
    scope_timers_free(&self->timers);
    scope_map_clear(&self->subscriptions, free);
    scope_map_clear(&self->channels, free);
    free(self->tally.links);
    free(self);
}
