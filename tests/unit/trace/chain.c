#include "tests/unit/trace/chain.h"

#include "libscope/base/memory.h"
#include "libscope/trace/unicast/probe.h"

#include <assert.h>
#include <string.h>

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
    assert(self->in_flight < CHAIN_MAX_IN_FLIGHT);
    packet.due += self->now + links * SCOPE_MILLISECOND;
    packet.size = bytes.size;
    memcpy(packet.bytes, bytes.data, bytes.size);
    self->packets[self->in_flight++] = packet;
}

static void answer(chain_router *router, chain_packet packet, scope_bytes bytes, unsigned links)
{
    if (router->loses > 0) {
        router->loses--;
        return;
    }
    for (unsigned copy = 0; copy <= router->repeats; copy++) {
        packet.due = scope_random_between(router->chain->random, router->lateness / 2, router->lateness);
        post(router->chain, packet, bytes, links);
    }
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

static void deliver(chain *self, scope_tracer *tracer, const chain_packet *packet)
{
    scope_bytes bytes = {packet->bytes, packet->size};
    scope_mtrace_arrival arrival = {.method = packet->method,
                                    .bytes = bytes,
                                    .interface = CHAIN_DOWN,
                                    .from = packet->from,
                                    .ttl = SCOPE_MTRACE2_REQUEST_TTL,
                                    .from_link = true,
                                    .from_neighbor = packet->to > 1};
    if (packet->method == SCOPE_TRACE_UNICAST)
        scope_tracer_receive_answer(tracer, &(scope_probe_answer){packet->fate, packet->from, bytes}, self->now);
    else if (packet->to == 0)
        scope_tracer_receive_reply(tracer, packet->method, bytes, self->now);
    else if (!self->routers[packet->to].ignores_mtrace)
        scope_mtrace_responder_receive(self->routers[packet->to].responder, &arrival, self->now);
}

static void step(chain *self, scope_tracer *tracer)
{
    size_t next = 0;
    for (size_t i = 1; i < self->in_flight; i++)
        next = self->packets[i].due < self->packets[next].due ? i : next;
    scope_time deadline = scope_tracer_deadline(tracer);
    assert(deadline != SCOPE_NEVER);
    if (self->in_flight == 0 || deadline < self->packets[next].due) {
        self->now = deadline;
        scope_tracer_advance(tracer, self->now);
        return;
    }
    chain_packet packet = self->packets[next];
    self->packets[next] = self->packets[--self->in_flight];
    self->now = packet.due;
    deliver(self, tracer, &packet);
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
                            &(scope_trace_callbacks){self, send_probe, send_query}, self->random, self->now);
}

void chain_trace(chain *self, scope_trace_method method)
{
    self->now = 0;
    self->in_flight = self->probes = 0;
    self->first = self->last = (scope_trace){0};
    for (chain_router *router = &self->routers[1]; router <= &self->routers[self->length]; router++) {
        router->chain = self;
        router->responder =
            scope_mtrace_responder_new(&(scope_mtrace_responder_callbacks){router, find_link, locate, depart}, 100);
    }
    scope_tracer *tracer = start(self, method);
    while (!self->last.final) {
        step(self, tracer);
        const scope_trace *trace = scope_tracer_take(tracer, self->now);
        if (!trace)
            continue;
        self->last = *trace;
        self->last.elapsed = self->now;
        if (self->first.outcome == SCOPE_TRACE_PENDING)
            self->first = self->last;
    }
    scope_tracer_free(tracer);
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
