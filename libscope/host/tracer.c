#include "libscope/host/tracer.h"

#include "libscope/base/memory.h"
#include "libscope/host/icmp_error.h"
#include "libscope/host/inlet.h"
#include "libscope/routing/ip_packet.h"
#include "libscope/trace/mtrace/message.h"
#include "libscope/trace/tracer.h"
#include "libscope/trace/unicast/probe.h"

#include <errno.h>

enum {
    METHOD_COUNT = SCOPE_TRACE_UNICAST + 1,
    LARGEST_PACKET = 4096,
    MOST_READS_A_TURN = 256,
};

struct scope_host_tracer {
    scope_host_tracer_options options;
    scope_way way;
    bool apart; /* from the route to the source, which the probes must then not take */
    scope_random random;
    struct event *sockets[METHOD_COUNT]; /* NULL for a method that is not in use */
    scope_alarm *alarm;
    scope_tracer *protocol; /* NULL when the result was clear without a packet */
    scope_trace foregone;   /* that result */
};

static void send_probe(void *context, uint8_t ttl, scope_bytes probe)
{
    const scope_host_tracer *self = context;
    scope_endpoint source = {.address = self->options.source, .port = self->options.source_port};
    scope_icmp_error_send(event_get_fd(self->sockets[SCOPE_TRACE_UNICAST]),
                          &(scope_udp_datagram){.bytes = probe, .peer = source, .hop_limit = ttl});
}

static void send_query(void *context, scope_trace_method method, const scope_address *to, scope_bytes query)
{
    const scope_host_tracer *self = context;
    scope_endpoint router = {.address = *to, .port = method == SCOPE_TRACE_MTRACE2 ? self->options.mtrace2_port : 0};
    scope_icmp_error_send(
        event_get_fd(self->sockets[method]),
        &(scope_udp_datagram){
            .bytes = query, .peer = router, .local = self->way.route.source, .interface = self->way.route.interface});
}

static void take_errors(scope_host_tracer *self, scope_trace_method method)
{
    uint8_t buffer[LARGEST_PACKET];
    scope_probe_answer answer;
    for (int i = 0; i < MOST_READS_A_TURN; i++) {
        if (!scope_icmp_error_read(event_get_fd(self->sockets[method]), buffer, sizeof buffer, &answer))
            return;
        if (method == SCOPE_TRACE_UNICAST)
            scope_tracer_receive_answer(self->protocol, &answer, scope_clock_now());
        else if (answer.fate == SCOPE_PROBE_REFUSED)
            scope_tracer_refused(self->protocol, method, scope_clock_now());
    }
}

static void take_datagram(scope_host_tracer *self, scope_trace_method method, scope_bytes bytes,
                          const scope_address *from)
{
    scope_ip_packet packet;
    if (method == SCOPE_TRACE_UNICAST)
        scope_tracer_receive_answer(self->protocol, &(scope_probe_answer){SCOPE_PROBE_ECHOED, *from, bytes},
                                    scope_clock_now());
    else if (method == SCOPE_TRACE_MTRACE2)
        scope_tracer_receive_reply(self->protocol, method, bytes, scope_clock_now());
    else if (scope_ip_decode(bytes, &packet))
        scope_tracer_receive_reply(self->protocol, method, packet.payload, scope_clock_now());
}

static void take_datagrams(scope_host_tracer *self, scope_trace_method method)
{
    uint8_t buffer[LARGEST_PACKET];
    for (int i = 0; i < MOST_READS_A_TURN; i++) {
        scope_udp_datagram datagram;
        if (scope_udp_message_receive(event_get_fd(self->sockets[method]), buffer, sizeof buffer, &datagram))
            take_datagram(self, method, datagram.bytes, &datagram.peer.address);
        else if (errno == EAGAIN)
            return;
    }
}

/* Every socket is read before any timer runs: after a stall, an answer that is waiting must not be taken for lost. */
static void work(void *context, scope_time now)
{
    scope_host_tracer *self = context;
    const scope_trace *trace = &self->foregone;
    if (self->protocol) {
        for (scope_trace_method method = 0; method <= SCOPE_TRACE_UNICAST; method++) {
            if (self->sockets[method]) {
                take_errors(self, method);
                take_datagrams(self, method);
            }
        }
        scope_tracer_advance(self->protocol, now);
        trace = scope_tracer_take(self->protocol, now);
        scope_alarm_set(self->alarm, scope_tracer_deadline(self->protocol));
    }
    if (trace)
        self->options.traced(self->options.context, trace);
}

static void on_readable(evutil_socket_t descriptor, short what, void *context)
{
    (void)descriptor;
    (void)what;
    work(context, scope_clock_now());
}

/* Returns the descriptor, or -1. */
static int open_socket(const scope_host_tracer *self, scope_trace_method method)
{
    const scope_netlink_route *route = &self->way.route;
    if (method != SCOPE_TRACE_MTRACE)
        return scope_icmp_error_open(&route->source, route->interface);
    return self->options.source.family == SCOPE_IPV4
               ? scope_socket_open(SOCK_RAW, IPPROTO_IGMP, &(scope_endpoint){route->source}, 0, false)
               : -1;
}

/* Returns the set of methods that it could open. */
static unsigned open_sockets(scope_host_tracer *self, struct event_base *loop, scope_trace_method wanted)
{
    unsigned methods = 0;
    for (scope_trace_method method = SCOPE_TRACE_MTRACE; method <= SCOPE_TRACE_UNICAST; method++) {
        int descriptor = wanted == SCOPE_TRACE_AUTO || wanted == method ? open_socket(self, method) : -1;
        if (descriptor >= 0 && self->apart && method == SCOPE_TRACE_UNICAST &&
            !scope_socket_set_option(descriptor, SOL_SOCKET, SO_BINDTOIFINDEX, (int)self->way.route.interface))
            descriptor = scope_socket_abandon(descriptor);
        self->sockets[method] = scope_loop_watch(loop, descriptor, on_readable, self);
        if (self->sockets[method])
            methods |= SCOPE_TRACE_METHOD_BIT(method);
    }
    return methods;
}

/* Returns the outcome if the route alone settles it. No router answers a multicast trace on the source's own link. */
static scope_trace_outcome find_way(scope_host_tracer *self)
{
    if (!scope_inlet_find_way(&self->options.source, self->options.interface, &self->way, &self->apart))
        return SCOPE_TRACE_NO_ROUTE;
    bool is_multicast = self->options.method == SCOPE_TRACE_MTRACE || self->options.method == SCOPE_TRACE_MTRACE2;
    return self->way.on_link && is_multicast ? SCOPE_TRACE_REACHED : SCOPE_TRACE_PENDING;
}

static void begin(scope_host_tracer *self, unsigned methods)
{
    const scope_host_tracer_options *options = &self->options;
    bool has_gateway = !self->way.route.connected && self->way.route.next_hop.family == options->source.family;
    const struct event *mtrace2 = self->sockets[SCOPE_TRACE_MTRACE2];
    scope_trace_request request = {
        .source = options->source,
        .group = options->group,
        .receiver = self->way.route.source,
        .gateway = has_gateway ? self->way.route.next_hop : (scope_address){0},
        .reply_port = mtrace2 ? scope_socket_local(event_get_fd(mtrace2)).port : 0,
        .ask_health = options->ask_health,
        .timeout = options->timeout ? options->timeout : 2 * SCOPE_SECOND,
        .retry = 250 * SCOPE_MILLISECOND,
        .grace = options->grace ? options->grace : 5 * SCOPE_MILLISECOND,
    };
    scope_trace_callbacks callbacks = {self, send_probe, send_query};
    scope_random_init_system(&self->random);
    self->protocol = scope_tracer_new(methods, &request, &callbacks, &self->random, scope_clock_now());
}

scope_host_tracer *scope_host_tracer_start(struct event_base *loop, const scope_host_tracer_options *options)
{
    scope_host_tracer *self = SCOPE_NEW(scope_host_tracer);
    self->options = *options;
    self->options.source_port = options->source_port ? options->source_port : SCOPE_PROBE_PORT;
    self->options.mtrace2_port = options->mtrace2_port ? options->mtrace2_port : SCOPE_MTRACE2_PORT;
    self->alarm = scope_alarm_new(loop, work, self);

    scope_trace_outcome outcome = find_way(self);
    unsigned methods = 0;
    if (outcome == SCOPE_TRACE_PENDING)
        methods = open_sockets(self, loop, self->way.on_link ? SCOPE_TRACE_UNICAST : options->method);
    if (methods != 0)
        begin(self, methods);
    else
        self->foregone = (scope_trace){.method = options->method,
                                       .outcome = outcome == SCOPE_TRACE_PENDING ? SCOPE_TRACE_NOT_ALLOWED : outcome,
                                       .final = true,
                                       .receiver = self->way.route.source};
    scope_alarm_set(self->alarm, scope_clock_now());
    return self;
}

void scope_host_tracer_stop(scope_host_tracer *self)
{
    if (!self)
        return;
    for (size_t i = 0; i < METHOD_COUNT; i++)
        scope_loop_unwatch(self->sockets[i]);
    scope_tracer_free(self->protocol);
    scope_alarm_free(self->alarm);
    free(self);
}
