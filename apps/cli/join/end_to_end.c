/* The end-to-end mode: libscope's receiver, with its socket, its traces and the source's pinned key. */
#include "apps/cli/join/mode.h"

#include "apps/print/log.h"
#include "db/identity.h"
#include "libscope/base/memory.h"
#include "libscope/host/udp.h"
#include "libscope/scoping/control_group.h"
#include "libscope/scoping/receiver/receiver.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define DELAY_PROBE_INTERVAL (500 * SCOPE_MILLISECOND)

enum { LARGEST_DATAGRAM = 1536 };

typedef struct run {
    join_attempt *attempt;
    scope_endpoint source;
    scope_receiver *receiver;
    scope_udp_socket *udp;
    scope_alarm *alarm;
    join_cargo control; /* the control group, for the full view */
    void *control_carried;
    bool finished;
    char advice[512];
} run;

static void settle(run *self)
{
    scope_alarm_set(self->alarm, scope_receiver_deadline(self->receiver));
    if (scope_receiver_is_finished(self->receiver) && !self->finished) {
        self->finished = true;
        self->attempt->finished(self->attempt->context);
    }
}

static void on_alarm(void *context, scope_time now)
{
    run *self = context;
    scope_receiver_advance(self->receiver, now);
    settle(self);
}

static void take(void *context, scope_bytes datagram, scope_time now)
{
    run *self = context;
    if (!scope_receiver_receive(self->receiver, datagram, now))
        log_debug("dropped a datagram that was malformed, late or wrongly keyed");
    settle(self);
}

static void on_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    if (scope_endpoint_equal(&datagram->peer, &((const run *)context)->source))
        take(context, datagram->bytes, now);
}

static void send_datagram(void *context, scope_bytes datagram)
{
    const run *self = context;
    scope_udp_send_to(self->udp, &self->source, datagram);
}

static void on_route(void *context, const join_route *route)
{
    run *self = context;
    if (route->path)
        self->attempt->method = route->method;
    else
        snprintf(self->advice, sizeof self->advice, "%s", route->advice);
    scope_receiver_set_path(self->receiver, route->path, route->final, scope_clock_now());
    settle(self);
}

static void trace(void *context)
{
    const join_attempt *attempt = ((const run *)context)->attempt;
    attempt->carrier->find_path(attempt->carried, on_route, context);
}

/* Pins the key on first use. A pin that cannot be read trusts nobody, and one that cannot be written is only a loss. */
static bool trust(void *context, const scope_public_key *key)
{
    run *self = context;
    const join_environment *environment = self->attempt->environment;
    if (environment->source_key)
        return scope_public_key_equal(key, environment->source_key);
    bool pinned;
    scope_public_key pin;
    if (!db_pin_find(environment->state, &self->source.address, &pinned, &pin)) {
        log_error("%s", db_error(environment->state));
        return false;
    }
    if (pinned)
        return scope_public_key_equal(key, &pin);
    db_begin(environment->state, DB_SOFT);
    bool stored = db_pin_store(environment->state, &self->source.address, key);
    if (!db_commit(environment->state) || !stored)
        log_warning("the source's key was not pinned: %s", db_error(environment->state));
    return true;
}

#define ADVISE(self, ...) snprintf((self)->advice, sizeof(self)->advice, __VA_ARGS__)

static void advise(run *self, scope_reason reason)
{
    const join_environment *environment = self->attempt->environment;
    scope_label source = scope_address_text(&self->source.address);
    scope_label group = scope_address_text(&self->attempt->channel.group);
    if (reason == SCOPE_REASON_NO_TRACE && !self->advice[0])
        ADVISE(self, "the path to %s was not traced in time; 'scopecast trace' shows how far it gets", source.text);
    else if (reason == SCOPE_REASON_NO_ANSWER)
        ADVISE(self, "%s does not answer on UDP port %d; check that 'scopecast-source %s' runs there", source.text,
               SCOPE_SOURCE_PORT, group.text);
    else if (reason == SCOPE_REASON_NOT_SERVED)
        ADVISE(self, "the source at %s does not serve %s; check the group, or add it there", source.text, group.text);
    else if (reason == SCOPE_REASON_UNLISTED)
        ADVISE(self, "%s admits only the keys on its list; ask its operator to add this host's, %s", source.text,
               scope_public_key_text(&environment->identity->public_key).text);
    else if (reason == SCOPE_REASON_KEY_CHANGED && environment->source_key)
        ADVISE(self, "%s has another key than --source-key gives; compare it with 'scopecast key' there", source.text);
    else if (reason == SCOPE_REASON_KEY_CHANGED)
        ADVISE(self, "the key of %s has changed; if its operator confirms that, run 'scopecast key forget %s'",
               source.text, source.text);
    else if (reason == SCOPE_REASON_FULL)
        ADVISE(self, "%s has reached its limit of joins or links; try later, or ask its operator", source.text);
    else if (reason == SCOPE_REASON_VIEW_TOO_LARGE)
        ADVISE(self, "the tree of %s is too large for full views; join without --view full", source.text);
}

static void on_event(void *context, const scope_join_event *event)
{
    run *self = context;
    bool failed = event->kind == SCOPE_JOIN_COST_UNKNOWN || event->kind == SCOPE_JOIN_DENIED;
    if (failed)
        advise(self, event->reason);
    self->attempt->event(self->attempt->context, event, failed ? self->advice : NULL);
}

static void free_run(void *opaque)
{
    run *self = opaque;
    if (self->control_carried)
        join_kernel.close(self->control_carried);
    scope_receiver_free(self->receiver);
    scope_alarm_free(self->alarm);
    scope_udp_close(self->udp);
    free(self);
}

static bool open_sockets(run *self)
{
    const join_attempt *attempt = self->attempt;
    self->udp = scope_udp_open(attempt->environment->loop,
                               &(scope_udp_options){.local.address.family = self->source.address.family,
                                                    .largest = LARGEST_DATAGRAM,
                                                    .receive = on_datagram,
                                                    .context = self});
    if (!self->udp)
        log_error("cannot open a socket: %s; is that family of addresses on?", strerror(errno));
    if (!self->udp || !attempt->full_view)
        return self->udp != NULL;
    self->control = (join_cargo){attempt->environment,
                                 {attempt->channel.source, scope_control_group(&attempt->channel.group)},
                                 SCOPE_VIEW_PORT,
                                 take,
                                 .context = self};
    self->control_carried = join_kernel.open(&self->control);
    return self->control_carried && join_kernel.subscribe(self->control_carried, true);
}

static void *start(join_attempt *attempt)
{
    const join_environment *environment = attempt->environment;
    run *self = SCOPE_NEW(run);
    self->attempt = attempt;
    self->source = (scope_endpoint){.address = attempt->channel.source, .port = SCOPE_SOURCE_PORT};
    self->alarm = scope_alarm_new(environment->loop, on_alarm, self);
    if (!open_sockets(self)) {
        free_run(self);
        return NULL;
    }
    scope_receiver_settings settings = scope_receiver_defaults();
    settings.channel = attempt->channel;
    settings.thresholds = attempt->thresholds;
    settings.tag = attempt->carrier->tag(attempt->carried);
    settings.wait = attempt->wait;
    settings.full_view = attempt->full_view;
    settings.probe_interval = attempt->measure_delay ? DELAY_PROBE_INTERVAL : 0;
    scope_receiver_callbacks callbacks = {send_datagram, trace, trust, on_event, self};
    self->receiver =
        scope_receiver_new(&settings, &callbacks, environment->identity, environment->random, scope_clock_now());
    settle(self);
    return self;
}

static void stop(void *opaque, scope_reason reason)
{
    run *self = opaque;
    scope_receiver_leave(self->receiver, reason, scope_clock_now());
    settle(self);
}

static scope_duration exchange_quality(void *opaque, const scope_quality *measured)
{
    run *self = opaque;
    scope_duration round_trip = scope_receiver_round_trip(self->receiver);
    scope_quality quality = *measured;
    if (quality.expected > 0 || self->attempt->measure_delay)
        quality.delay_us = (uint32_t)SCOPE_MIN(round_trip, UINT32_MAX);
    scope_receiver_set_quality(self->receiver, &quality, scope_clock_now());
    settle(self);
    return round_trip;
}

static void rerouted(void *opaque)
{
    run *self = opaque;
    scope_receiver_retrace(self->receiver, scope_clock_now());
    settle(self);
}

const join_mode join_end_to_end = {"end-to-end", start, stop, exchange_quality, rerouted, free_run};
