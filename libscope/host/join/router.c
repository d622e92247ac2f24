/* The router-supported mode: libscope's subscriber, talking to this host's gateway toward the source. */
#include "libscope/host/join/private.h"

#include "libscope/base/memory.h"
#include "libscope/host/inlet.h"
#include "libscope/membership/message.h"
#include "libscope/scoping/router/subscriber.h"

typedef struct asker {
    scope_subscriber *subscriber;
    scope_way way;
    bool has_way;
    bool apart; /* the route to the source leaves by another interface, so there is no gateway */
} asker;

static scope_subscriber *subscriber_of(const join_run *run)
{
    return ((const asker *)run->state)->subscriber;
}

static bool receive(join_run *run, const scope_udp_datagram *datagram, scope_time now)
{
    const asker *self = run->state;
    if (datagram->interface != self->way.route.interface || datagram->hop_limit != SCOPE_ADVERT_TTL ||
        datagram->peer.port != SCOPE_ADVERT_PORT)
        return false;
    scope_subscriber_receive(self->subscriber, datagram->bytes, now);
    return true;
}

/* The router counts this host by the address of its IGMP or MLD reports, so ours must come from the same one. */
static void send_report(void *context, scope_bytes report)
{
    const join_run *run = context;
    const asker *self = run->state;
    const scope_netlink_route *route = &self->way.route;
    if (!self->has_way)
        return;
    scope_address router = route->connected ? scope_group_all_routers(route->next_hop.family) : route->next_hop;
    scope_udp_send(run->udp, &(scope_udp_datagram){.bytes = report,
                                                   .peer = {.address = router, .port = SCOPE_ADVERT_PORT},
                                                   .local = self->way.reporting_address,
                                                   .interface = route->interface,
                                                   .hop_limit = SCOPE_ADVERT_TTL});
}

static void on_event(void *context, const scope_join_event *event)
{
    join_run *run = context;
    const asker *self = run->state;
    scope_label source = scope_address_text(&run->cargo->channel.source);
    scope_label router = scope_address_text(&self->way.route.next_hop);
    if (!self->has_way)
        JOIN_SAY(run->advice, "this host has no route to %s; check the address, or add a route", source.text);
    else if (self->apart && event->reason != SCOPE_REASON_FULL)
        JOIN_SAY(run->advice, "--mode router needs a gateway on the interface that is joined; route %s that way",
                 source.text);
    else if (event->reason == SCOPE_REASON_FULL)
        JOIN_SAY(run->advice, "router %s is at its limit of scoped joins; try later, or drop --mode router",
                 router.text);
    else
        JOIN_SAY(run->advice,
                 "no cost came from %s; --mode router needs scopecast-router on every hop to %s, so try without it",
                 self->way.route.connected ? "the link's router" : router.text, source.text);
    scope_join_run_report(run, event);
}

static bool find_way(const join_run *run, scope_way *way)
{
    return scope_inlet_find_way(&run->cargo->channel.source, run->cargo->interface, way, &((asker *)run->state)->apart);
}

static void start(join_run *run, scope_time now)
{
    asker *self = run->state = SCOPE_NEW(asker);
    run->method = "router";
    self->has_way = find_way(run, &self->way);
    scope_subscriber_options options = {.channel = run->cargo->channel,
                                        .thresholds = run->join->options.stack.layers[run->layer].thresholds,
                                        .wait = run->wait,
                                        .on_source_link = self->has_way && self->way.on_link,
                                        .settings = scope_advert_settings_default(),
                                        .random = &run->join->joiner->random,
                                        .send = send_report,
                                        .event = on_event,
                                        .context = run};
    self->subscriber = scope_subscriber_new(&options, now);
}

static void advance(join_run *run, scope_time now)
{
    scope_subscriber_advance(subscriber_of(run), now);
}

static scope_time deadline(const join_run *run)
{
    return scope_subscriber_deadline(subscriber_of(run));
}

static bool is_finished(const join_run *run)
{
    return scope_subscriber_is_finished(subscriber_of(run));
}

static void stop(join_run *run, __attribute__((unused)) scope_reason reason, scope_time now)
{
    scope_subscriber_stop(subscriber_of(run), now);
}

/* With no route left, the last router stays: the route may come back. */
static void rerouted(join_run *run, scope_time now)
{
    asker *self = run->state;
    scope_way way;
    if (!find_way(run, &way) || (self->has_way && way.route.interface == self->way.route.interface &&
                                 scope_address_equal(&way.route.next_hop, &self->way.route.next_hop) &&
                                 scope_address_equal(&way.reporting_address, &self->way.reporting_address)))
        return;
    self->way = way;
    self->has_way = true;
    scope_subscriber_moved(self->subscriber, now);
}

static void free_asker(join_run *run)
{
    scope_subscriber_free(subscriber_of(run));
    free(run->state);
}

const join_mode scope_join_router_supported = {
    SCOPE_ADVERT_MAX_BYTES, start, receive, advance, deadline, is_finished, stop, rerouted, free_asker};
