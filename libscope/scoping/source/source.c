/* The source's life, its datagrams before they are opened, and expiry. */
#include "libscope/scoping/source/state.h"

#include "libscope/base/memory.h"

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
                                   .view_deltas = true};
}

scope_source *scope_source_new(const scope_source_settings *settings, const scope_source_callbacks *callbacks,
                               const scope_identity *identity, scope_random *random)
{
    scope_source *source = SCOPE_NEW(scope_source);
    source->settings = *settings;
    source->callbacks = *callbacks;
    source->identity = identity;
    source->random = random;
    source->handshakes_allowed = SIZE_MAX;
    source->spared_until = source->filling_since = source->filling_until = INT64_MIN;
    scope_listener_init(&source->listener, SCOPE_SERVICE_SOURCE, identity, random);
    SCOPE_MAP_INIT(&source->channels, source_channel, shown.channel, random);
    SCOPE_MAP_INIT(&source->joins, source_join, seal.id, random);
    return source;
}

void scope_source_free(scope_source *source)
{
    if (!source)
        return;
    SCOPE_MAP_EACH (source_join, join, &source->joins) {
        source_push_cancel(source, join);
        if (join->standing == SCOPE_STANDING_WAITING)
            source_waiter_remove(join);
    }
    scope_map_clear(&source->joins, free);
    scope_map_clear(&source->channels, source_channel_free);
    scope_timers_free(&source->timers);
    free(source);
}

size_t scope_source_join_count(const scope_source *source)
{
    return source->joins.count - source->pending;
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

scope_duration source_lifetime(const scope_source *source)
{
    double growth = (double)scope_source_refresh_interval(source) / (double)source->settings.refresh_interval;
    return (scope_duration)((double)source->settings.lifetime * growth);
}

/* Expiry */

static void sweep(void *context, scope_timer *timer, scope_time now);

static void keep_sweeping(scope_source *source)
{
    if (source->joins.count > 0 && !scope_timer_is_running(&source->sweep))
        scope_timer_start(&source->timers, &source->sweep,
                          source->now + source->settings.refresh_interval / SWEEPS_PER_INTERVAL, sweep);
}

static void check_join(scope_source *source, source_join *join)
{
    if (join->owes_trace && source->now >= join->channel->answers_due)
        source_join_settle_trace(join);
    if (source->now < (join->restored ? source->filling_until : join->expires) || source->now < source->spared_until)
        return;
    source->counters.expired += join->standing == SCOPE_STANDING_MEMBER;
    source_join_close(source, join, SCOPE_REASON_EXPIRED);
}

static void sweep(void *context, scope_timer *timer, scope_time now)
{
    scope_source *source = context;
    /* If the source was the silent one, its members are not to blame. */
    if (now - timer->deadline > source->settings.refresh_interval / 2)
        source->spared_until = now + source_lifetime(source);
    size_t slice = SCOPE_MAX(SMALLEST_SLICE, source->joins.count / SLICES);
    for (size_t i = 0; i < slice; i++) {
        source_join *join = scope_map_next(&source->joins, &source->sweep_position);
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
    source->handshakes_allowed = count;
}

static source_join *add_join(scope_source *source, const scope_seal *seal, const scope_public_key *identity)
{
    source_join *join = SCOPE_NEW(source_join);
    join->seal = *seal;
    join->identity = *identity;
    join->expires = source->now + PENDING_LIFETIME;
    scope_map_insert(&source->joins, join);
    keep_sweeping(source);
    return join;
}

/* A link that has carried no report by the time that the ring comes round is given up. Its dialer can try again. */
static void add_pending(scope_source *source, const scope_seal *seal, const scope_public_key *identity,
                        const scope_endpoint *from)
{
    uint64_t *place = &source->newest_links[source->counters.handshakes++ % SCOPE_SOURCE_MAX_PENDING];
    source_join *old = scope_map_find(&source->joins, place);
    if (old && !old->channel)
        source_join_close(source, old, SCOPE_REASON_EXPIRED);
    *place = seal->id;
    add_join(source, seal, identity)->endpoint = *from;
    source->pending++;
}

static void take_handshake(scope_source *source, const scope_address *local, const scope_endpoint *from,
                           scope_bytes datagram)
{
    bool costly = scope_seal_type_of(datagram) == SCOPE_SEAL_OPEN;
    if (costly && source->handshakes_allowed == 0) {
        source->counters.shed++;
        /* It may be a member's, which will take up to an interval to try again. */
        if (source->now < source->filling_until)
            source_prolong_filling(source);
        return;
    }
    source->handshakes_allowed -= costly;
    uint8_t buffer[SCOPE_HANDSHAKE_MAX_SIZE];
    scope_writer answer = scope_writer_over(buffer, sizeof buffer);
    scope_seal seal;
    scope_public_key identity;
    scope_listen_outcome outcome =
        scope_listener_receive(&source->listener, from, datagram, source->now, &answer, &seal, &identity);
    if (outcome == SCOPE_LISTEN_DROPPED ||
        (outcome == SCOPE_LISTEN_ACCEPTED && scope_map_find(&source->joins, &seal.id))) {
        source->counters.malformed++;
        return;
    }
    if (outcome == SCOPE_LISTEN_ACCEPTED)
        add_pending(source, &seal, &identity, from);
    source->callbacks.send(source->callbacks.context, local, from, scope_writer_bytes(&answer));
}

static void reset_link(scope_source *source, const scope_address *local, const scope_endpoint *from, uint64_t id)
{
    uint8_t buffer[SCOPE_SEAL_OVERHEAD];
    scope_writer answer = scope_writer_over(buffer, sizeof buffer);
    scope_seal_write_reset(&answer, id);
    source->counters.unknown_link++;
    source->callbacks.send(source->callbacks.context, local, from, scope_writer_bytes(&answer));
}

static void take_message(scope_source *source, const scope_address *local, const scope_endpoint *from,
                         scope_bytes datagram, uint64_t id)
{
    /* A receiver is its address, and only a handshake proves one. So a link does not follow a peer that moves. */
    source_join *join = scope_map_find(&source->joins, &id);
    if (!join || join->restored || !scope_endpoint_equal(from, &join->endpoint)) {
        reset_link(source, local, from, id);
        return;
    }
    uint8_t buffer[SCOPE_MESSAGE_MAX_SIZE];
    scope_writer plain = scope_writer_over(buffer, sizeof buffer);
    scope_request request;
    if (!scope_seal_open(&join->seal, &plain, datagram))
        source->counters.unauthentic++;
    else if (!scope_request_decode(scope_writer_bytes(&plain), &request))
        source->counters.malformed++;
    else
        source_take_request(source, join, local, &request);
}

void scope_source_expect(const scope_source *source, const uint64_t *links, size_t count)
{
    scope_map_prefetch(&source->joins, links, count, sizeof(source_join));
}

void scope_source_receive(scope_source *source, const scope_address *local, const scope_endpoint *from,
                          scope_bytes datagram, scope_time now)
{
    source->now = now;
    scope_seal_type type = scope_seal_type_of(datagram);
    uint64_t id = scope_seal_id_of(datagram);
    if (type == SCOPE_SEAL_MESSAGE && id != 0)
        take_message(source, local, from, datagram, id);
    else if (type == SCOPE_SEAL_HELLO || type == SCOPE_SEAL_OPEN)
        take_handshake(source, local, from, datagram);
    else
        source->counters.malformed++;
}

/* The operator's side */

static void reconsider(scope_source *source, source_join *join)
{
    if (!join->channel || join->standing > SCOPE_STANDING_GONE)
        return;
    scope_standing objection = source_objection(source, &join->identity, &join->channel->shown.channel.group);
    if (objection != SCOPE_STANDING_UNDECIDED) {
        source_join_withdraw(join, objection,
                             objection == SCOPE_STANDING_UNLISTED ? SCOPE_REASON_UNLISTED : SCOPE_REASON_NOT_SERVED);
        source_push_schedule(join, true, source->timers.count);
    } else if (join->standing == SCOPE_STANDING_MEMBER && source_status_review(join)) {
        source_push_schedule(join, true, source->timers.count);
    }
}

void scope_source_reconfigure(scope_source *source, const scope_source_settings *settings, scope_time now)
{
    source->now = now;
    source->settings = *settings;
    SCOPE_MAP_EACH (source_channel, channel, &source->channels) {
        scope_tree_reprice(channel->shown.tree);
        source_channel_review_view(channel);
    }
    SCOPE_MAP_EACH (source_join, join, &source->joins)
        reconsider(source, join);
}

scope_result scope_source_restore(scope_source *source, const scope_source_member *member, const scope_path *path,
                                  scope_time now)
{
    source->now = now;
    if (source_objection(source, &member->identity, &member->channel->group) != SCOPE_STANDING_UNDECIDED)
        return SCOPE_DENIED;
    source_channel *channel = source_channel_open(source, member->channel);
    if (!channel || scope_source_join_count(source) >= source->settings.max_joins)
        return SCOPE_FULL;
    scope_seal unusable = {.id = scope_random_u64(source->random)};
    if (scope_tree_find(channel->shown.tree, &member->id) || scope_map_find(&source->joins, &unusable.id))
        return SCOPE_EXISTS;
    source_join *join = add_join(source, &unusable, &member->identity);
    join->channel = channel;
    join->restored = true;
    join->thresholds = member->thresholds;
    if (!source_member_enter(join, &member->id, path)) {
        source_join_close(source, join, SCOPE_REASON_EXPIRED);
        return SCOPE_INVALID;
    }
    source->filling_since = now;
    source_prolong_filling(source);
    return SCOPE_OK;
}
