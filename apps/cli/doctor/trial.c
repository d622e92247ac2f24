/* The trial: join the channel, listen, and have the routers count it at the start and at the end. */
#include "apps/cli/doctor/evidence.h"
#include "apps/cli/trace/run.h"
#include "apps/program/loop.h"
#include "libscope/host/udp_message.h"
#include "libscope/routing/ip_packet.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#define JOIN_PAUSE (100 * SCOPE_MILLISECOND)
#define TRACE_TIMEOUT SCOPE_SECOND

enum { LARGEST_PACKET = 65535, MOST_JOIN_PAUSES = 10 };

typedef struct trial {
    doctor_evidence *evidence;
    struct event_base *loop;
    bool is_raw;
} trial;

/* A raw socket gets the UDP header, and in IPv4 the IP header too. */
static uint16_t port_of(const trial *self, scope_bytes bytes)
{
    scope_ip_packet packet = {.payload = bytes};
    if (!self->is_raw || (self->evidence->channel.group.family == SCOPE_IPV4 && !scope_ip_decode(bytes, &packet)))
        return self->evidence->port;
    scope_reader reader = scope_reader_over(packet.payload);
    scope_read_skip(&reader, 2);
    return scope_read_u16(&reader);
}

static void on_readable(evutil_socket_t descriptor, short what, void *context)
{
    (void)what;
    const trial *self = context;
    doctor_evidence *evidence = self->evidence;
    uint8_t buffer[LARGEST_PACKET];
    scope_udp_message message;
    struct msghdr header = scope_udp_message_to_receive(&message, buffer, sizeof buffer);
    ssize_t size = recvmsg(descriptor, &header, 0);
    if (size < 0)
        return;
    scope_udp_datagram datagram = scope_udp_message_received(&header, (size_t)size);
    if (!scope_address_equal(&datagram.peer.address, &evidence->channel.source) ||
        !scope_address_equal(&datagram.local, &evidence->channel.group))
        return;
    evidence->toward_source.packets += datagram.interface == evidence->toward_source.index;
    evidence->elsewhere.packets += datagram.interface == evidence->elsewhere.index;
    uint16_t port = port_of(self, datagram.bytes);
    if (evidence->port == 0 || port == evidence->port)
        evidence->packets_on_port++;
    else
        evidence->other_port = port;
}

/* Returns the descriptor, or -1. It hears every group that this host has joined, on any interface. */
static int open_listener(const doctor_evidence *evidence, bool is_raw)
{
    bool is_ipv4 = evidence->channel.group.family == SCOPE_IPV4;
    int type = (is_raw ? SOCK_RAW : SOCK_DGRAM) | SOCK_NONBLOCK | SOCK_CLOEXEC;
    int descriptor = is_raw || evidence->port ? socket(is_ipv4 ? AF_INET : AF_INET6, type, IPPROTO_UDP) : -1;
    if (descriptor < 0)
        return -1;
    const int on = 1;
    scope_socket_address local =
        scope_socket_address_from(&(scope_endpoint){.address = evidence->channel.group, .port = evidence->port}, 0);
    setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    setsockopt(descriptor, is_ipv4 ? IPPROTO_IP : IPPROTO_IPV6, is_ipv4 ? IP_PKTINFO : IPV6_RECVPKTINFO, &on,
               sizeof on);
    if (is_raw || bind(descriptor, &local.any, scope_socket_address_size(&local)) == 0)
        return descriptor;
    close(descriptor);
    return -1;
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

static void observe(const trial *self)
{
    doctor_evidence *evidence = self->evidence;
    uint64_t drops = doctor_count_reverse_path_drops();
    evidence->unicast = trace_by(self, SCOPE_TRACE_UNICAST);
    scope_trace *first = first_sample(self);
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
    trial self = {.evidence = evidence, .loop = loop_new()};
    int descriptor = open_listener(evidence, true);
    self.is_raw = descriptor >= 0;
    descriptor = self.is_raw ? descriptor : open_listener(evidence, false);
    evidence->listened = descriptor >= 0;
    struct event *readable = event_new(self.loop, descriptor, EV_READ | EV_PERSIST, on_readable, &self);
    if (evidence->listened)
        event_add(readable, NULL);

    scope_udp_socket *membership = join(&self);
    observe(&self);
    scope_udp_close(membership);

    event_free(readable);
    if (evidence->listened)
        close(descriptor);
    event_base_free(self.loop);
}
