/* The router-supported mode: libscope's subscriber, talking to this host's gateway toward the source. */
#include "apps/cli/join/mode.h"

#include "apps/print/log.h"
#include "libscope/base/memory.h"
#include "libscope/host/udp.h"
#include "libscope/host/way.h"
#include "libscope/membership/message.h"
#include "libscope/scoping/router/subscriber.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

typedef struct run {
    join_attempt *attempt;
    scope_subscriber *subscriber;
    scope_udp_socket *udp;
    scope_alarm *alarm;
    scope_way way;
    bool has_way;
    bool finished;
} run;

static void settle(run *self)
{
    scope_alarm_set(self->alarm, scope_subscriber_deadline(self->subscriber));
    if (scope_subscriber_is_finished(self->subscriber) && !self->finished) {
        self->finished = true;
        self->attempt->finished(self->attempt->context);
    }
}

static void on_alarm(void *context, scope_time now)
{
    run *self = context;
    scope_subscriber_advance(self->subscriber, now);
    settle(self);
}

static void on_datagram(void *context, const scope_udp_datagram *datagram, scope_time now)
{
    run *self = context;
    if (datagram->interface != self->way.route.interface || datagram->hop_limit != SCOPE_ADVERT_TTL ||
        datagram->peer.port != SCOPE_ADVERT_PORT)
        return;
    scope_subscriber_receive(self->subscriber, datagram->bytes, now);
    settle(self);
}

/* The router counts this host by the address of its IGMP or MLD reports, so ours must come from the same one. */
static void send_report(void *context, scope_bytes report)
{
    const run *self = context;
    const scope_netlink_route *route = &self->way.route;
    if (!self->has_way)
        return;
    scope_address router = route->connected ? scope_group_all_routers(route->next_hop.family) : route->next_hop;
    scope_udp_send(self->udp, &(scope_udp_datagram){.bytes = report,
                                                    .peer = {.address = router, .port = SCOPE_ADVERT_PORT},
                                                    .local = self->way.reporting_address,
                                                    .interface = route->interface,
                                                    .hop_limit = SCOPE_ADVERT_TTL});
}

static void on_event(void *context, const scope_join_event *event)
{
    const run *self = context;
    scope_label source = scope_address_text(&self->attempt->channel.source);
    scope_label router = scope_address_text(&self->way.route.next_hop);
    char advice[400];
    if (!self->has_way)
        snprintf(advice, sizeof advice, "this host has no route to %s; check the address, or add a route", source.text);
    else if (event->reason == SCOPE_REASON_FULL)
        snprintf(advice, sizeof advice, "router %s is at its limit of scoped joins; try later, or drop --mode router",
                 router.text);
    else
        snprintf(advice, sizeof advice,
                 "no cost came from %s; --mode router needs scopecast-router on every hop to %s, so try without it",
                 self->way.route.connected ? "the link's router" : router.text, source.text);
    self->attempt->event(self->attempt->context, event, event->kind == SCOPE_JOIN_COST_UNKNOWN ? advice : NULL);
}

static void free_run(void *opaque)
{
    run *self = opaque;
    scope_subscriber_free(self->subscriber);
    scope_alarm_free(self->alarm);
    scope_udp_close(self->udp);
    free(self);
}

static void *start(join_attempt *attempt)
{
    const join_environment *environment = attempt->environment;
    run *self = SCOPE_NEW(run);
    self->attempt = attempt;
    self->udp =
        scope_udp_open(environment->loop, &(scope_udp_options){.local.address.family = attempt->channel.source.family,
                                                               .largest = SCOPE_ADVERT_MAX_BYTES,
                                                               .receive = on_datagram,
                                                               .context = self});
    if (!self->udp) {
        log_error("cannot open a socket: %s; is that family of addresses on?", strerror(errno));
        free(self);
        return NULL;
    }
    attempt->method = "router";
    self->alarm = scope_alarm_new(environment->loop, on_alarm, self);
    self->has_way = scope_way_find(&attempt->channel.source, &self->way);
    scope_subscriber_options options = {.channel = attempt->channel,
                                        .thresholds = attempt->thresholds,
                                        .wait = attempt->wait,
                                        .on_source_link = self->has_way && self->way.on_link,
                                        .settings = scope_advert_settings_default(),
                                        .random = environment->random,
                                        .send = send_report,
                                        .event = on_event,
                                        .context = self};
    self->subscriber = scope_subscriber_new(&options, scope_clock_now());
    settle(self);
    return self;
}

static void stop(void *opaque, scope_reason reason)
{
    (void)reason;
    run *self = opaque;
    scope_subscriber_stop(self->subscriber, scope_clock_now());
    settle(self);
}

/* With no route left, the last router stays: the route may come back. */
static void rerouted(void *opaque)
{
    run *self = opaque;
    scope_way way;
    if (!scope_way_find(&self->attempt->channel.source, &way) ||
        (self->has_way && way.route.interface == self->way.route.interface &&
         scope_address_equal(&way.route.next_hop, &self->way.route.next_hop) &&
         scope_address_equal(&way.reporting_address, &self->way.reporting_address)))
        return;
    self->way = way;
    self->has_way = true;
    scope_subscriber_moved(self->subscriber, scope_clock_now());
    settle(self);
}

const join_mode join_router_supported = {"router", start, stop, NULL, rerouted, free_run};
