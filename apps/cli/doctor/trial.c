/* The trial: join the channel, listen, and have the routers count it at the start and at the end. It is no scoped join:
 * it needs no source, hears every port, and may join on two interfaces. */
#include "apps/cli/doctor/private.h"
#include "apps/cli/trace/run.h"
#include "apps/program/loop.h"
#include "libscope/host/udp.h"
#include "libscope/routing/ip_packet.h"

#include <errno.h>
#include <linux/sock_diag.h>
#include <stdlib.h>

#define JOIN_PAUSE (100 * SCOPE_MILLISECOND)
#define TRACE_TIMEOUT SCOPE_SECOND

enum { LARGEST_PACKET = 65535, MOST_JOIN_PAUSES = 10, MOST_READS_A_TURN = 256, KERNEL_BUFFER = 4 << 20 };

typedef struct trial {
    doctor_evidence *evidence;
    struct event_base *loop;
    int listener; /* or -1 */
} trial;

/* A raw socket gets the UDP header, and in IPv4 the IP header too. Takes them off, and returns the port. */
static uint16_t unwrap(const doctor_evidence *evidence, scope_bytes *bytes)
{
    scope_ip_packet packet = {.payload = *bytes};
    if (!evidence->hears_all_ports ||
        (evidence->channel.group.family == SCOPE_IPV4 && !scope_ip_decode(*bytes, &packet)))
        return evidence->port;
    scope_reader reader = scope_reader_over(packet.payload);
    scope_read_skip(&reader, 2);
    uint16_t port = scope_read_u16(&reader);
    scope_read_skip(&reader, 4);
    *bytes = (scope_bytes){reader.next, reader.left};
    return port;
}

static void take(doctor_evidence *evidence, scope_udp_datagram datagram)
{
    if (!scope_address_equal(&datagram.peer.address, &evidence->channel.source) ||
        !scope_address_equal(&datagram.local, &evidence->channel.group))
        return;
    evidence->toward_source.packets += datagram.interface == evidence->toward_source.index;
    evidence->elsewhere.packets += datagram.interface == evidence->elsewhere.index;
    uint16_t port = unwrap(evidence, &datagram.bytes);
    bool is_on_port = evidence->port == 0 || port == evidence->port;
    if (is_on_port)
        evidence->packets_on_port++;
    else
        evidence->other_port = port;
    if (datagram.interface == evidence->toward_source.index)
        doctor_stream_take(&evidence->stream, datagram.bytes, is_on_port, scope_clock_now());
}

static void on_readable(evutil_socket_t descriptor, short what, void *context)
{
    (void)what;
    uint8_t buffer[LARGEST_PACKET];
    scope_udp_datagram datagram;
    for (int i = 0; i < MOST_READS_A_TURN && scope_udp_message_receive(descriptor, buffer, sizeof buffer, &datagram);
         i++)
        take(context, datagram);
}

static uint64_t count_unread(int descriptor)
{
    uint32_t facts[SK_MEMINFO_VARS] = {0};
    getsockopt(descriptor, SOL_SOCKET, SO_MEMINFO, facts, &(socklen_t){sizeof facts});
    return facts[SK_MEMINFO_DROPS];
}

/* Returns the descriptor, or -1. It hears every group that this host has joined, on any interface. */
static int open_listener(doctor_evidence *evidence)
{
    const scope_address *group = &evidence->channel.group;
    bool is_ipv4 = group->family == SCOPE_IPV4;
    int descriptor = socket(scope_socket_domain(group->family), SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_UDP);
    evidence->hears_all_ports = descriptor >= 0;
    if (descriptor < 0 && evidence->port)
        descriptor = scope_socket_open(SOCK_DGRAM, 0, &(scope_endpoint){*group, .port = evidence->port}, 0, true);
    evidence->listened = descriptor >= 0;
    if (evidence->listened) {
        scope_socket_set_option(descriptor, SOL_SOCKET, SO_RCVBUF, KERNEL_BUFFER);
        scope_socket_set_option(descriptor, is_ipv4 ? IPPROTO_IP : IPPROTO_IPV6,
                                is_ipv4 ? IP_PKTINFO : IPV6_RECVPKTINFO, true);
    }
    return descriptor;
}

static void listen_for(const trial *self, scope_duration duration)
{
    event_base_loopexit(self->loop, &(struct timeval){duration / SCOPE_SECOND, duration % SCOPE_SECOND});
    event_base_loop(self->loop, EVLOOP_NO_EXIT_ON_EMPTY);
}

static scope_trace *trace_by(const trial *self, scope_trace_method method)
{
    const scope_channel *channel = &self->evidence->channel;
    return trace_run(self->loop, &(scope_host_tracer_options){.method = method,
                                                              .source = channel->source,
                                                              .group = channel->group,
                                                              .ask_health = true,
                                                              .interface = self->evidence->toward_source.index,
                                                              .timeout = TRACE_TIMEOUT});
}

/* Whether our join is still on its way up to a router that would count the channel if it had it. */
static bool lacks_a_count(const scope_trace *trace)
{
    for (unsigned i = 0; i < trace->hop_count; i++)
        if (trace->hops[i].health.known && trace->hops[i].packets == SCOPE_HOP_NO_COUNT)
            return trace->outcome == SCOPE_TRACE_REACHED;
    return false;
}

/* Mtrace2 is tried first, since only it can say why a router drops packets. */
static scope_trace *first_sample(const trial *self)
{
    scope_trace *trace = NULL;
    for (int pauses = 0; pauses < MOST_JOIN_PAUSES && (!trace || lacks_a_count(trace)); pauses++) {
        free(trace);
        listen_for(self, JOIN_PAUSE);
        trace = trace_by(self, SCOPE_TRACE_MTRACE2);
    }
    if (trace->hop_count > 0 || trace->outcome == SCOPE_TRACE_REACHED)
        return trace;
    free(trace);
    return trace_by(self, SCOPE_TRACE_MTRACE);
}

static bool is_forwarded_all_along(const scope_trace *trace)
{
    for (unsigned i = 0; i < trace->hop_count; i++)
        if (trace->hops[i].health.known && !trace->hops[i].health.forwarding)
            return false;
    return true;
}

/* The routers' ration of answers allows only a few tries at once, so it looks before the window and again after. */
static void look_for_fork(const trial *self)
{
    doctor_evidence *evidence = self->evidence;
    if (evidence->fork.hop == 0)
        evidence->fork = trace_find_fork(self->loop, &(scope_host_tracer_options){.source = evidence->channel.source},
                                         evidence->unicast);
}

static void observe(const trial *self)
{
    doctor_evidence *evidence = self->evidence;
    uint64_t drops = doctor_count_reverse_path_drops();
    evidence->unicast = trace_by(self, SCOPE_TRACE_UNICAST);
    look_for_fork(self);
    scope_trace *first = first_sample(self);
    evidence->stream = (doctor_stream){0};
    uint64_t unread = count_unread(self->listener);
    listen_for(self, evidence->window);
    evidence->multicast = first;
    if (first->hop_count > 0) {
        evidence->multicast = trace_by(self, first->method);
        scope_trace_flows(first, evidence->multicast, evidence->flows);
        evidence->flows_are_steady = is_forwarded_all_along(first);
        evidence->skew = first->elapsed + evidence->multicast->elapsed;
        free(first);
    }
    evidence->reverse_path_drops = doctor_count_reverse_path_drops() - drops;
    evidence->unread = count_unread(self->listener) - unread;
    scope_meter_step(&evidence->stream.meter);
    evidence->quality = scope_meter_read(&evidence->stream.meter);
}

static scope_udp_socket *join(const trial *self)
{
    doctor_evidence *evidence = self->evidence;
    const scope_channel *channel = &evidence->channel;
    scope_udp_socket *udp =
        scope_udp_open(self->loop, &(scope_udp_options){.local.address.family = channel->group.family});
    if (!udp || !scope_udp_join(udp, &channel->group, &channel->source, evidence->toward_source.index))
        evidence->join_error = errno;
    /* A program that names no interface would join there, and only packets can show whether rp_filter would bite. */
    bool tries_elsewhere = udp && evidence->elsewhere.strict_reverse_path && !evidence->joined_elsewhere;
    if (tries_elsewhere && !scope_udp_join(udp, &channel->group, &channel->source, evidence->elsewhere.index))
        evidence->elsewhere = (doctor_interface){0};
    return udp;
}

void doctor_run_trial(doctor_evidence *evidence)
{
    trial self = {evidence, loop_new(), open_listener(evidence)};
    struct event *readable = scope_loop_watch(self.loop, self.listener, on_readable, evidence);

    scope_udp_socket *membership = join(&self);
    observe(&self);
    scope_udp_close(membership);

    scope_loop_unwatch(readable);
    look_for_fork(&self);
    event_base_free(self.loop);
}
