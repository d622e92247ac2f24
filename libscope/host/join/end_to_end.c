/* The end-to-end mode: libscope's receiver, with its traces and the source's pinned key. */
#include "libscope/host/join/private.h"

#include "libscope/base/memory.h"
#include "libscope/scoping/control_group.h"
#include "libscope/scoping/receiver/receiver.h"

#include <errno.h>

/* A trace that ran out of time on a path as slow as this is given a longer one. */
#define SLOW_ROUND_TRIP (100 * SCOPE_MILLISECOND)
#define LONG_TRACE (6 * SCOPE_SECOND)
#define DELAY_PROBE_INTERVAL (500 * SCOPE_MILLISECOND)

typedef struct asker {
    scope_endpoint source;
    scope_receiver *receiver;
    bool measures_delay;
    bool is_blocked;    /* the last datagram, by this host */
    join_text no_path;  /* why the last trace failed */
    join_cargo control; /* the control group, for the full view */
} asker;

static asker *asker_of(const join_run *run)
{
    return run->state;
}

static bool receive(join_run *run, const scope_udp_datagram *datagram, scope_time now)
{
    bool taken = scope_endpoint_equal(&datagram->peer, &asker_of(run)->source) &&
                 scope_receiver_receive(asker_of(run)->receiver, datagram->bytes, now);
    const scope_repair_client *repair = scope_receiver_repair(asker_of(run)->receiver);
    if (repair)
        run->join->lanes[run->layer].is_repaired = scope_repair_client_offer(repair) == SCOPE_REPAIR_OFFERED;
    return taken;
}

static void on_multicast(void *context, scope_bytes datagram, scope_time now)
{
    join_run *run = context;
    run->join->counts.rejected += !scope_receiver_receive(asker_of(run)->receiver, datagram, now);
    scope_join_run_settle(run);
}

static void listen_for_repairs(join_run *run, bool wanted)
{
    join_cargo *cargo = run->cargo;
    if (wanted == (cargo->aside.context == run))
        return;
    cargo->aside.channel = (scope_channel){asker_of(run)->source.address, scope_repair_group(&cargo->channel.group)};
    cargo->aside.port = wanted ? SCOPE_REPAIR_PORT : 0;
    cargo->aside.data = on_multicast;
    cargo->aside.context = wanted ? run : NULL;
    run->join->carrier->subscribe(cargo);
}

static void send_datagram(void *context, scope_bytes datagram)
{
    const join_run *run = context;
    asker_of(run)->is_blocked = !scope_udp_send_to(run->udp, &asker_of(run)->source, datagram) && errno == EPERM;
}

static void trace(void *context)
{
    const join_run *run = context;
    run->join->carrier->find_path(run->cargo);
}

static void take_route(join_run *run, const join_route *route, scope_time now)
{
    scope_receiver_set_forked(asker_of(run)->receiver, route->forked, now);
    if (route->is_afterthought)
        return;
    bool is_slow = scope_receiver_round_trip(asker_of(run)->receiver) > SLOW_ROUND_TRIP;
    bool needs_longer = route->timed_out && is_slow && !run->cargo->trace_time;
    if (needs_longer || route->source_answered)
        scope_receiver_keep_trying(asker_of(run)->receiver, now);
    if (needs_longer) {
        run->cargo->trace_time = LONG_TRACE;
        trace(run);
        return;
    }
    if (route->path)
        run->method = route->method;
    JOIN_SAY(asker_of(run)->no_path, "%s", route->path ? "" : route->advice);
    scope_receiver_set_path(asker_of(run)->receiver, route->path, route->final, now);
}

/* Pins the key on first use. */
static bool trust(void *context, const scope_public_key *key)
{
    const join_run *run = context;
    const scope_address *source = &asker_of(run)->source.address;
    bool known = run->join->options.has_source_key;
    scope_public_key expected = run->join->options.source_key;
    if (!known && !scope_join_find_pin(run->join, source, &known, &expected))
        return false;
    if (!known)
        scope_join_store_pin(run->join, source, key);
    return !known || scope_public_key_equal(key, &expected);
}

static void advise(join_run *run, scope_reason reason)
{
    const scope_channel *channel = &run->cargo->channel;
    scope_label source = scope_address_text(&asker_of(run)->source.address);
    scope_label group = scope_address_text(&channel->group);
    if ((reason == SCOPE_REASON_NO_TRACE || reason == SCOPE_REASON_NO_ANSWER) && asker_of(run)->is_blocked)
        JOIN_SAY(run->advice, "this host's firewall stops what it sends to %s; allow UDP port %d", source.text,
                 SCOPE_SOURCE_PORT);
    else if (reason == SCOPE_REASON_NO_TRACE && asker_of(run)->no_path.text[0])
        run->advice = asker_of(run)->no_path;
    else if (reason == SCOPE_REASON_NO_TRACE)
        JOIN_SAY(run->advice, "the path to %s was not traced in time; 'scopecast trace' shows how far it gets",
                 scope_address_text(&channel->source).text);
    else if (reason == SCOPE_REASON_NO_ANSWER && scope_receiver_round_trip(asker_of(run)->receiver) > 0)
        JOIN_SAY(run->advice,
                 "%s answered at first, but is too busy or the path loses too much; try again, or use --wait",
                 source.text);
    else if (reason == SCOPE_REASON_NO_ANSWER)
        JOIN_SAY(
            run->advice,
            "%s does not answer on UDP port %d; check that 'scopecast-source %s' runs there, or give --source-server",
            source.text, SCOPE_SOURCE_PORT, group.text);
    else if (reason == SCOPE_REASON_NOT_SERVED)
        JOIN_SAY(run->advice, "the source at %s does not serve %s; check the group, or add it there", source.text,
                 group.text);
    else if (reason == SCOPE_REASON_UNLISTED)
        JOIN_SAY(run->advice, "%s admits only the keys on its list; ask its operator to add this host's, %s",
                 source.text, scope_public_key_text(&run->join->joiner->keys->identity.public_key).text);
    else if (reason == SCOPE_REASON_KEY_CHANGED)
        run->advice = scope_join_explain_key(&asker_of(run)->source.address,
                                             run->join->options.has_source_key ? "--source-key" : NULL);
    else if (reason == SCOPE_REASON_FULL)
        JOIN_SAY(run->advice, "%s has reached its limit of joins or links; try later, or ask its operator",
                 source.text);
    else if (reason == SCOPE_REASON_VIEW_TOO_LARGE)
        JOIN_SAY(run->advice, "the tree of %s is too large for full views; join without --view full", source.text);
}

static void on_event(void *context, const scope_join_event *event)
{
    advise(context, event->reason);
    scope_join_run_report(context, event);
}

static void start(join_run *run, scope_time now)
{
    scope_join *join = run->join;
    const scope_channel *channel = &run->cargo->channel;
    const scope_layer_conditions *conditions = &join->options.stack.layers[run->layer];
    asker *self = run->state = SCOPE_NEW(asker);
    const scope_address *stand_in = &join->options.source_server;
    self->source =
        (scope_endpoint){.address = stand_in->family ? *stand_in : channel->source, .port = SCOPE_SOURCE_PORT};
    self->measures_delay = conditions->max_delay >= 0;
    self->control = (join_cargo){
        join,          {self->source.address, scope_control_group(&channel->group)}, SCOPE_VIEW_PORT, on_multicast, run,
        .wanted = true};
    if (join->options.full_view && scope_join_kernel.open(&self->control))
        scope_join_kernel.subscribe(&self->control);
    scope_receiver_settings settings = scope_receiver_defaults();
    settings.channel = *channel;
    settings.thresholds = conditions->thresholds;
    settings.tag = run->cargo->tag;
    settings.wait = run->wait;
    settings.full_view = join->options.full_view;
    settings.probe_interval = self->measures_delay ? DELAY_PROBE_INTERVAL : 0;
    settings.order = run->cargo->port && !join->options.no_repair ? &join->lanes[run->layer].order : NULL;
    settings.repair_deadline = join->options.repair_deadline;
    scope_receiver_callbacks callbacks = {send_datagram, trace, trust, on_event, run};
    self->receiver =
        scope_receiver_new(&settings, &callbacks, &join->joiner->keys->identity, &join->joiner->random, now);
}

static void advance(join_run *run, scope_time now)
{
    scope_receiver_advance(asker_of(run)->receiver, now);
    const scope_repair_client *repair = scope_receiver_repair(asker_of(run)->receiver);
    listen_for_repairs(run, repair && scope_repair_client_listens(repair));
}

static scope_time deadline(const join_run *run)
{
    return scope_receiver_deadline(asker_of(run)->receiver);
}

static bool is_finished(const join_run *run)
{
    return scope_receiver_is_finished(asker_of(run)->receiver);
}

static void stop(join_run *run, scope_reason reason, scope_time now)
{
    scope_receiver_leave(asker_of(run)->receiver, reason, now);
}

static void rerouted(join_run *run, scope_time now)
{
    scope_receiver_retrace(asker_of(run)->receiver, now);
}

static void free_asker(join_run *run)
{
    asker *self = run->state;
    listen_for_repairs(run, false);
    if (self->control.state)
        scope_join_kernel.close(&self->control);
    scope_receiver_free(self->receiver);
    free(self);
}

static scope_duration exchange_quality(join_run *run, const scope_quality *measured, scope_time now)
{
    const asker *self = run->state;
    scope_duration round_trip = scope_receiver_round_trip(self->receiver);
    scope_quality quality = *measured;
    if (quality.expected > 0 || self->measures_delay)
        quality.delay_us = (uint32_t)SCOPE_MIN(round_trip, UINT32_MAX);
    scope_receiver_set_quality(self->receiver, &quality, now);
    return round_trip;
}

const join_mode scope_join_end_to_end = {SCOPE_REPAIR_MAX_SIZE, start, receive,  advance,    deadline,
                                         is_finished,           stop,  rerouted, free_asker, take_route,
                                         exchange_quality};
