/* The source's life, its datagrams before they are opened, and expiry. */
#include "libscope/scoping/source/private.h"

#include "libscope/base/memory.h"
#include "libscope/scoping/directory/message.h"

#define PENDING_LIFETIME (10 * SCOPE_SECOND)

/* Expiry is a sweep through the table, a slice at a time, so that a refresh has only a number to write. */
enum { SWEEPS_PER_INTERVAL = 40, SMALLEST_SLICE = 1024, SLICES = 512 };

scope_source_settings scope_source_defaults(void)
{
    return (scope_source_settings){.refresh_interval = 10 * SCOPE_SECOND,
                                   .lifetime = 25 * SCOPE_SECOND,
                                   .refresh_rate = 4000,
                                   .max_joins = 2000000,
                                   .max_links = 1000000,
                                   .push = true,
                                   .view_interval = 30 * SCOPE_SECOND,
                                   .view_deltas = true,
                                   .router_quota = 100000,
                                   .router_lifetime = SCOPE_MINUTE,
                                   .repair_rate = 20000};
}

scope_source *scope_source_new(const scope_source_settings *settings, const scope_source_callbacks *callbacks,
                               const scope_identity *identity, scope_random *random)
{
    scope_source *source = SCOPE_NEW(scope_source);
    source->settings = *settings;
    source->callbacks = *callbacks;
    source->identity = identity;
    source->random = random;
    source->repair = (scope_repair_host){identity, random, settings->repair_rate, .counters = &source->counters.repair};
    source->spared_until = source->filling_since = source->filling_until = INT64_MIN;
    scope_seal_table_settings links = {SCOPE_SERVICE_SOURCE, sizeof(source_join), SCOPE_SOURCE_MAX_PENDING,
                                       PENDING_LIFETIME};
    scope_seal_table_init(&source->joins, &links, identity, random);
    SCOPE_MAP_INIT(&source->channels, source_channel, shown.channel, random);
    scope_census_start(source);
    return source;
}

void scope_source_free(scope_source *source)
{
    if (!source)
        return;
    SCOPE_MAP_EACH (source_join, join, &source->joins.links) {
        scope_source_push_cancel(source, join);
        if (join->standing == SCOPE_STANDING_WAITING)
            scope_source_waiter_remove(join);
    }
    scope_seal_table_free(&source->joins);
    scope_census_free(source->census);
    scope_map_clear(&source->channels, scope_source_channel_free);
    scope_timers_free(&source->timers);
    free(source);
}

size_t scope_source_join_count(const scope_source *source)
{
    return scope_seal_table_count_confirmed(&source->joins);
}

const scope_source_counters *scope_source_count(const scope_source *source)
{
    return &source->counters;
}

scope_duration scope_source_refresh_interval(const scope_source *source)
{
    const scope_source_settings *settings = &source->settings;
    if (settings->refresh_rate == 0)
        return settings->refresh_interval;
    scope_duration spread = (scope_duration)scope_source_join_count(source) * SCOPE_SECOND / settings->refresh_rate;
    return SCOPE_MAX(settings->refresh_interval, spread);
}

scope_duration scope_source_lifetime(const scope_source *source)
{
    double growth = (double)scope_source_refresh_interval(source) / (double)source->settings.refresh_interval;
    return (scope_duration)((double)source->settings.lifetime * growth);
}

/* Expiry */

static void sweep(void *context, scope_timer *timer, scope_time now);

static void keep_sweeping(scope_source *source)
{
    if (source->joins.links.count > 0 && !scope_timer_is_running(&source->sweep))
        scope_timer_start(&source->timers, &source->sweep,
                          source->now + source->settings.refresh_interval / SWEEPS_PER_INTERVAL, sweep);
}

static void check_join(scope_source *source, source_join *join)
{
    if (join->owes_trace && source->now >= join->channel->answers_due)
        scope_source_join_settle_trace(join);
    if (source->now < (join->restored ? source->filling_until : join->expires) || source->now < source->spared_until)
        return;
    source->counters.expired += join->standing == SCOPE_STANDING_MEMBER;
    scope_source_join_close(source, join, SCOPE_REASON_EXPIRED);
}

static void sweep(void *context, scope_timer *timer, scope_time now)
{
    scope_source *source = context;
    /* If the source was the silent one, its members are not to blame. */
    if (now - timer->deadline > source->settings.refresh_interval / 2)
        source->spared_until = now + scope_source_lifetime(source);
    size_t slice = SCOPE_MAX(SMALLEST_SLICE, source->joins.links.count / SLICES);
    for (size_t i = 0; i < slice; i++) {
        source_join *join = scope_map_next(&source->joins.links, &source->sweep_position);
        if (!join) {
            source->sweep_position = 0;
            break;
        }
        check_join(source, join);
    }
    keep_sweeping(source);
}

scope_time scope_source_deadline(const scope_source *source)
{
    return scope_timers_deadline(&source->timers);
}

void scope_source_advance(scope_source *source, scope_time now)
{
    source->now = now;
    scope_timers_run(&source->timers, source, now);
}

/* Datagrams */

void scope_source_allow_handshakes(scope_source *source, size_t count)
{
    source->joins.opens_left = count;
}

static void begin_join(scope_source *source, source_join *join, const scope_public_key *identity)
{
    join->identity = *identity;
    join->expires = source->now + PENDING_LIFETIME;
    keep_sweeping(source);
}

static void take_message(scope_source *source, source_join *join, const scope_address *local, scope_bytes datagram)
{
    uint8_t buffer[SCOPE_MESSAGE_MAX_SIZE];
    scope_writer plain = scope_writer_over(buffer, sizeof buffer);
    scope_request request;
    if (!scope_small_seal_open(&join->seal, &plain, datagram))
        source->counters.unauthentic++;
    else if (scope_directory_is_question(scope_writer_bytes(&plain)))
        scope_source_take_question(source, join, local, scope_writer_bytes(&plain));
    else if (scope_repair_type_of(scope_writer_bytes(&plain)) == SCOPE_REPAIR_ASK)
        scope_source_take_ask(source, join, scope_writer_bytes(&plain));
    else if (!scope_request_decode(scope_writer_bytes(&plain), &request))
        source->counters.malformed++;
    else
        scope_source_take_request(source, join, local, &request);
}

uint64_t scope_source_link_of(scope_bytes datagram)
{
    return scope_seal_id_of(datagram);
}

bool scope_source_is_handshake(scope_bytes datagram)
{
    return scope_seal_type_of(datagram) == SCOPE_SEAL_OPEN;
}

void scope_source_expect(const scope_source *source, const uint64_t *links, size_t count)
{
    scope_map_prefetch(&source->joins.links, links, count, sizeof(source_join));
}

void scope_source_receive(scope_source *source, const scope_address *local, const scope_endpoint *from,
                          scope_bytes datagram, scope_time now)
{
    source->now = now;
    if (scope_census_receive(source, local, from, datagram))
        return;
    uint8_t buffer[SCOPE_HANDSHAKE_MAX_SIZE];
    scope_writer answer = scope_writer_over(buffer, sizeof buffer);
    scope_seal_arrival arrival = scope_seal_table_receive(&source->joins, from, datagram, now, &answer);
    source_join *join = arrival.link;
    source->counters.malformed += arrival.outcome == SCOPE_SEAL_DROPPED;
    source->counters.unknown_link += arrival.outcome == SCOPE_SEAL_STRAY;
    source->counters.shed += arrival.outcome == SCOPE_SEAL_SHED;
    if (arrival.outcome == SCOPE_SEAL_SHED && now < source->filling_until) {
        /* It may be a member's, which will take up to an interval to try again. */
        scope_source_prolong_filling(source);
    } else if (arrival.outcome == SCOPE_SEAL_ACCEPTED) {
        source->counters.handshakes++;
        join->endpoint = *from;
        begin_join(source, join, &arrival.peer);
    } else if (join && (join->restored || !scope_endpoint_equal(from, &join->endpoint))) {
        /* A receiver is its address, and only a handshake proves one. So a link does not follow a peer that moves. */
        source->counters.unknown_link++;
        scope_seal_write_reset(&answer, join->seal.id);
    } else if (join) {
        take_message(source, join, local, datagram);
    }
    if (answer.size > 0)
        source->callbacks.send(source->callbacks.context, local, from, scope_writer_bytes(&answer));
}

/* The operator's side */

static void reconsider(scope_source *source, source_join *join)
{
    if (!join->channel || join->standing > SCOPE_STANDING_GONE)
        return;
    scope_standing objection = scope_source_objection(source, &join->identity, &join->channel->shown.channel);
    if (objection != SCOPE_STANDING_UNDECIDED) {
        scope_source_join_withdraw(
            join, objection, objection == SCOPE_STANDING_UNLISTED ? SCOPE_REASON_UNLISTED : SCOPE_REASON_NOT_SERVED);
        scope_source_push_schedule(join, true, source->timers.count);
    } else if (join->standing == SCOPE_STANDING_MEMBER && scope_source_status_review(join)) {
        scope_source_push_schedule(join, true, source->timers.count);
    }
}

void scope_source_reconfigure(scope_source *source, const scope_source_settings *settings, scope_time now)
{
    source->now = now;
    source->settings = *settings;
    source->repair.rate = settings->repair_rate;
    SCOPE_MAP_EACH (source_channel, channel, &source->channels) {
        channel->kept = false;
        scope_tree_reprice(channel->shown.tree);
        scope_source_channel_review_view(channel);
    }
    scope_census_reconfigure(source);
    SCOPE_MAP_EACH (source_join, join, &source->joins.links)
        reconsider(source, join);
}

scope_result scope_source_restore(scope_source *source, const scope_source_member *member, const scope_path *path,
                                  scope_time now)
{
    source->now = now;
    if (scope_source_objection(source, &member->identity, member->channel) != SCOPE_STANDING_UNDECIDED)
        return SCOPE_DENIED;
    source_channel *channel = scope_source_channel_open(source, member->channel);
    if (!channel || scope_source_join_count(source) >= source->settings.max_joins)
        return SCOPE_FULL;
    scope_seal unusable = {.id = scope_random_u64(source->random)};
    if (scope_tree_find(channel->shown.tree, &member->id) || scope_map_find(&source->joins.links, &unusable.id))
        return SCOPE_EXISTS;
    source_join *join = scope_seal_table_add(&source->joins, &unusable);
    begin_join(source, join, &member->identity);
    join->channel = channel;
    channel->users++;
    join->restored = true;
    join->thresholds = member->thresholds;
    if (!scope_source_member_enter(join, &member->id, path)) {
        scope_source_join_close(source, join, SCOPE_REASON_EXPIRED);
        return SCOPE_INVALID;
    }
    source->filling_since = now;
    scope_source_prolong_filling(source);
    return SCOPE_OK;
}
