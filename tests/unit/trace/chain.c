#include "tests/unit/trace/chain.h"

#include "libscope/base/memory.h"
#include "libscope/trace/unicast/probe.h"

#include <assert.h>

typedef struct chain_packet {
    unsigned to; /* a router, or 0 for the tracer */
    scope_trace_method method;
    scope_probe_fate fate;
    scope_address from;
    scope_duration lateness;
} chain_packet;

static scope_address address_on(const chain *self, unsigned link, uint8_t host)
{
    const uint8_t ipv4[] = {10, 0, (uint8_t)link, host};
    const uint8_t ipv6[16] = {0xfd, 0, 0, (uint8_t)link, [15] = host};
    return scope_address_from_bytes(self->family, self->family == SCOPE_IPV4 ? ipv4 : ipv6);
}

scope_address chain_link(const chain *self, unsigned router)
{
    return address_on(self, router, 1);
}

static void post(chain *self, chain_packet packet, scope_bytes bytes, unsigned links)
{
    sim_medium way = {links * SCOPE_MILLISECOND + packet.lateness / 2, .jitter = packet.lateness / 2};
    sim_world_send(&self->sim, &way, 1, packet.to ? &self->routers[packet.to].actor : &self->actor,
                   (sim_packet){.bytes = bytes, &packet, sizeof packet});
}

static void answer(chain_router *router, chain_packet packet, scope_bytes bytes, unsigned links)
{
    if (router->loses > 0) {
        router->loses--;
        return;
    }
    packet.lateness = router->lateness;
    for (unsigned copy = 0; copy <= router->repeats; copy++)
        post(router->chain, packet, bytes, links);
}

static void reach_source(chain *self, scope_bytes probe)
{
    uint8_t echo[SCOPE_PROBE_SIZE];
    chain_packet packet = {.method = SCOPE_TRACE_UNICAST, .from = chain_link(self, self->length + 1)};
    packet.fate = self->source_has_no_daemon ? SCOPE_PROBE_REFUSED : SCOPE_PROBE_ECHOED;
    if (!self->source_is_down && scope_probe_echo(probe, echo))
        post(self, packet, self->source_has_no_daemon ? probe : (scope_bytes){echo, sizeof echo}, 2 * self->length + 2);
}

static void send_probe(void *context, uint8_t ttl, scope_bytes probe)
{
    chain *self = context;
    unsigned number = 1;
    self->probes++;
    while (number < ttl && number <= self->length && !self->routers[number].has_no_route)
        number++;
    if (number > self->length) {
        reach_source(self, probe);
        return;
    }
    chain_router *router = &self->routers[number];
    chain_packet packet = {.method = SCOPE_TRACE_UNICAST,
                           .fate = router->has_no_route ? SCOPE_PROBE_NO_ROUTE : SCOPE_PROBE_EXPIRED,
                           .from = chain_link(self, router->answers_as ? router->answers_as : number)};
    if (!router->sends_no_icmp)
        answer(router, packet, (scope_bytes){probe.data, router->quotes_nothing ? 0 : probe.size}, 2 * number);
}

static void send_query(void *context, scope_trace_method method, const scope_address *to, scope_bytes query)
{
    (void)to;
    post(context, (chain_packet){.to = 1, .method = method, .from = address_on(context, 1, 2)}, query, 1);
}

static unsigned number_of(const chain_router *router)
{
    return (unsigned)(router - router->chain->routers);
}

static unsigned find_link(void *context, const scope_address *address)
{
    (void)context;
    (void)address;
    return 0;
}

static void locate(void *context, const scope_channel *channel, unsigned interface, scope_mtrace_position *position)
{
    (void)channel;
    const chain_router *router = context;
    unsigned number = number_of(router);
    position->hop.outgoing = chain_link(router->chain, router->answers_as ? router->answers_as : number);
    if (router->has_no_route)
        return;
    position->incoming_interface = position->hop.incoming_index = CHAIN_UP;
    position->incoming_mtu = 1500;
    position->is_forwarder = interface == CHAIN_DOWN;
    position->hop.incoming = address_on(router->chain, number + 1, 2);
    if (number < router->chain->length)
        position->hop.upstream = chain_link(router->chain, number + 1);
}

static void depart(void *context, const scope_mtrace_departure *departure)
{
    chain_router *router = context;
    unsigned number = number_of(router);
    chain_packet packet = {.method = departure->method, .from = address_on(router->chain, number + 1, 2)};
    packet.to = departure->interface == CHAIN_UP ? number + 1 : 0;
    if (packet.to != 0)
        post(router->chain, packet, departure->bytes, 1);
    else if (!router->keeps_replies)
        answer(router, packet, departure->bytes, number);
}

static void router_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    const chain_router *router = (chain_router *)actor;
    const chain_packet *header = packet->header;
    scope_mtrace_arrival arrival = {.method = header->method,
                                    .bytes = packet->bytes,
                                    .interface = CHAIN_DOWN,
                                    .from = header->from,
                                    .ttl = SCOPE_MTRACE2_REQUEST_TTL,
                                    .from_link = true,
                                    .from_neighbor = header->to > 1};
    if (!router->ignores_mtrace)
        scope_mtrace_responder_receive(router->responder, &arrival, now);
}

static void take_result(chain *self, scope_time now)
{
    const scope_trace *trace = scope_tracer_take(self->tracer, now);
    if (!trace)
        return;
    self->last = *trace;
    self->last.elapsed = now;
    if (self->first.outcome == SCOPE_TRACE_PENDING)
        self->first = self->last;
}

static void tracer_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    chain *self = (chain *)actor;
    const chain_packet *header = packet->header;
    if (header->method == SCOPE_TRACE_UNICAST)
        scope_tracer_receive_answer(self->tracer, &(scope_probe_answer){header->fate, header->from, packet->bytes},
                                    now);
    else
        scope_tracer_receive_reply(self->tracer, header->method, packet->bytes, now);
    take_result(self, now);
}

static scope_time tracer_deadline(const sim_actor *actor)
{
    return scope_tracer_deadline(((const chain *)actor)->tracer);
}

static void tracer_advance(sim_actor *actor, scope_time now)
{
    scope_tracer_advance(((chain *)actor)->tracer, now);
    take_result((chain *)actor, now);
}

static scope_tracer *start(chain *self, scope_trace_method method)
{
    unsigned every = SCOPE_TRACE_METHOD_BIT(SCOPE_TRACE_UNICAST) | SCOPE_TRACE_METHOD_BIT(SCOPE_TRACE_MTRACE2) |
                     (self->family == SCOPE_IPV4 ? SCOPE_TRACE_METHOD_BIT(SCOPE_TRACE_MTRACE) : 0);
    scope_trace_request request = {.source = chain_link(self, self->length + 1),
                                   .receiver = address_on(self, 1, 2),
                                   .gateway = self->knows_no_gateway ? (scope_address){0} : chain_link(self, 1),
                                   .reply_port = 40000,
                                   .timeout = 2 * SCOPE_SECOND,
                                   .retry = 250 * SCOPE_MILLISECOND,
                                   .grace = 5 * SCOPE_MILLISECOND};
    return scope_tracer_new(method == SCOPE_TRACE_AUTO ? every : SCOPE_TRACE_METHOD_BIT(method), &request,
                            &(scope_trace_callbacks){self, send_probe, send_query}, &self->sim.random, 0);
}

void chain_trace(chain *self, scope_trace_method method)
{
    static const sim_behaviour tracing = {tracer_receive, tracer_deadline, tracer_advance};
    static const sim_behaviour responding = {router_receive};
    sim_world_init(&self->sim, scope_random_u64(self->random));
    sim_world_add(&self->sim, &self->actor, &tracing);
    self->probes = 0;
    self->first = self->last = (scope_trace){0};
    for (chain_router *router = &self->routers[1]; router <= &self->routers[self->length]; router++) {
        sim_world_add(&self->sim, &router->actor, &responding);
        router->chain = self;
        router->responder =
            scope_mtrace_responder_new(&(scope_mtrace_responder_callbacks){router, find_link, locate, depart}, 100);
    }
    self->tracer = start(self, method);
    sim_world_wait(&self->sim, SCOPE_MINUTE);
    assert(self->last.final);
    sim_world_release(&self->sim);
    scope_tracer_free(self->tracer);
    for (unsigned i = 1; i <= self->length; i++)
        scope_mtrace_responder_free(self->routers[i].responder);
}

chain *chain_new(scope_family family, unsigned length, scope_random *random)
{
    chain *self = SCOPE_NEW(chain);
    self->family = family;
    self->length = length;
    self->random = random;
    return self;
}
