/* A scoped join over IPv4 with the installed libscope, which decides. This program owns the sockets and the clock.
 *
 *     cc scoped_join.c -o scoped_join $(pkg-config --cflags --libs libscope)
 *     ./scoped_join SOURCE GROUP J L
 */
#include <libscope/base/parse.h>
#include <libscope/scoping/control_group.h>
#include <libscope/scoping/receiver/receiver.h>
#include <libscope/trace/tracer.h>

#include <netinet/in.h>
#include <netinet/ip_icmp.h>
#include <poll.h>
#include <stdio.h>
#include <time.h>

#include <linux/errqueue.h>

static scope_receiver_settings settings;
static scope_receiver *receiver;
static scope_tracer *tracer;
static scope_random system_random;
static int control, probes; /* both connected to the source */
static bool trace_wanted;

static scope_time now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * SCOPE_SECOND + time.tv_nsec / 1000;
}

static struct in_addr kernel_form(const scope_address *address)
{
    return (struct in_addr){htonl(scope_address_to_u32(address))};
}

static int connect_to_source(void)
{
    struct sockaddr_in source = {AF_INET, htons(SCOPE_SOURCE_PORT), kernel_form(&settings.channel.source)};
    int udp = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
    return connect(udp, (struct sockaddr *)&source, sizeof source) == 0 ? udp : -1;
}

static void send_control(void *context, scope_bytes datagram)
{
    send(control, datagram.data, datagram.size, 0);
}

static void send_probe(void *context, uint8_t ttl, scope_bytes probe)
{
    setsockopt(probes, IPPROTO_IP, IP_TTL, &(int){ttl}, sizeof(int));
    /* The ICMP error for an earlier probe makes one send fail. */
    if (send(probes, probe.data, probe.size, 0) < 0)
        send(probes, probe.data, probe.size, 0);
}

static void want_trace(void *context)
{
    trace_wanted = true;
}

static void on_event(void *context, const scope_join_event *event)
{
    /* A player would join on the socket that it reads. The membership ends with the program. */
    struct ip_mreq_source channel = {.imr_multiaddr = kernel_form(&settings.channel.group),
                                     .imr_sourceaddr = kernel_form(&settings.channel.source)};
    if (event->kind == SCOPE_JOIN_JOINED)
        setsockopt(control, IPPROTO_IP, IP_ADD_SOURCE_MEMBERSHIP, &channel, sizeof channel);
    printf(event->has_mhc ? "%s at MHC %u\n" : "%s\n", scope_join_event_name(event->kind), event->mhc.low);
    fflush(stdout);
}

static void start_trace(void)
{
    struct sockaddr_in own;
    getsockname(probes, (struct sockaddr *)&own, &(socklen_t){sizeof own});
    scope_trace_request request = {.source = settings.channel.source,
                                   .receiver = scope_address_from_bytes(SCOPE_IPV4, &own.sin_addr),
                                   .timeout = 2 * SCOPE_SECOND,
                                   .retry = 200 * SCOPE_MILLISECOND,
                                   .grace = 50 * SCOPE_MILLISECOND};
    if (tracer)
        scope_tracer_free(tracer);
    tracer = scope_tracer_new(SCOPE_TRACE_METHOD_BIT(SCOPE_TRACE_UNICAST), &request,
                              &(scope_trace_callbacks){.send_probe = send_probe}, &system_random, now());
    trace_wanted = false;
}

/* An ICMP error from a router (MSG_ERRQUEUE), or the source's echo. */
static bool read_probe_answer(int flags)
{
    uint8_t payload[64];
    _Alignas(struct cmsghdr) uint8_t details[256];
    struct msghdr message = {.msg_iov = &(struct iovec){payload, sizeof payload},
                             .msg_iovlen = 1,
                             .msg_control = details,
                             .msg_controllen = sizeof details};
    ssize_t size = recvmsg(probes, &message, flags);
    if (size < 0)
        return false;
    scope_probe_answer answer = {SCOPE_PROBE_ECHOED, settings.channel.source, {payload, (size_t)size}};
    if (flags == MSG_ERRQUEUE) {
        struct sock_extended_err *error = (void *)CMSG_DATA(CMSG_FIRSTHDR(&message));
        answer.fate = error->ee_type == ICMP_TIME_EXCEEDED  ? SCOPE_PROBE_EXPIRED
                      : error->ee_code == ICMP_PORT_UNREACH ? SCOPE_PROBE_REFUSED
                                                            : SCOPE_PROBE_NO_ROUTE;
        answer.from = scope_address_from_bytes(SCOPE_IPV4, &((struct sockaddr_in *)SO_EE_OFFENDER(error))->sin_addr);
    }
    if (tracer)
        scope_tracer_receive_answer(tracer, &answer, now());
    return true;
}

static void take_turn(void)
{
    scope_time deadline = scope_receiver_deadline(receiver);
    if (tracer)
        deadline = scope_time_earliest(deadline, scope_tracer_deadline(tracer));
    scope_duration wait = SCOPE_MIN(deadline - now(), SCOPE_MINUTE);
    poll((struct pollfd[]){{control, POLLIN}, {probes, POLLIN}}, 2, wait > 0 ? (int)(wait / SCOPE_MILLISECOND) + 1 : 0);

    uint8_t datagram[2048];
    for (ssize_t size; (size = recv(control, datagram, sizeof datagram, 0)) >= 0;)
        scope_receiver_receive(receiver, (scope_bytes){datagram, (size_t)size}, now());
    scope_receiver_advance(receiver, now());
    if (trace_wanted)
        start_trace();
    while (read_probe_answer(MSG_ERRQUEUE) || read_probe_answer(0))
        continue;
    if (tracer)
        scope_tracer_advance(tracer, now());
    const scope_trace *trace = tracer ? scope_tracer_take(tracer, now()) : NULL;
    if (trace)
        scope_receiver_set_path(receiver, trace->outcome == SCOPE_TRACE_REACHED ? &trace->path : NULL, trace->final,
                                now());
}

int main(int argc, char **argv)
{
    settings = scope_receiver_defaults();
    uint64_t join, leave;
    if (argc != 5 || !scope_address_parse(argv[1], &settings.channel.source) ||
        !scope_address_parse(argv[2], &settings.channel.group) || !scope_parse_unsigned(argv[3], 0, 64, &join) ||
        !scope_parse_unsigned(argv[4], join, 64, &leave)) {
        fprintf(stderr, "usage: %s SOURCE GROUP J L\n", argv[0]);
        return 2;
    }
    settings.thresholds = (scope_thresholds){(uint32_t)join, (uint32_t)leave};
    if ((control = connect_to_source()) < 0 || (probes = connect_to_source()) < 0) {
        perror(argv[1]);
        return 1;
    }
    setsockopt(probes, IPPROTO_IP, IP_RECVERR, &(int){1}, sizeof(int));

    /* A real program would keep its identity, and pin the source's key in the `trust` callback. */
    scope_random_init_system(&system_random);
    scope_identity identity = scope_identity_generate(&system_random);
    scope_receiver_callbacks callbacks = {.send = send_control, .trace = want_trace, .event = on_event};
    receiver = scope_receiver_new(&settings, &callbacks, &identity, &system_random, now());
    while (!scope_receiver_is_finished(receiver))
        take_turn();
    scope_receiver_free(receiver);
    return 0;
}
