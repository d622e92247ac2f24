#include "libscope/host/icmp_error.h"

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <string.h>
#include <time.h>

#include <linux/errqueue.h>

enum { SEND_TRIES = 4 };

typedef struct queued_error {
    struct sock_extended_err error;
    scope_socket_address offender;
} queued_error;

int scope_icmp_error_open(const scope_address *local, unsigned interface)
{
    bool is_ipv4 = local->family == SCOPE_IPV4;
    int descriptor = scope_socket_open(SOCK_DGRAM, 0, &(scope_endpoint){*local}, interface, false);
    bool queues = descriptor >= 0 && scope_socket_set_option(descriptor, is_ipv4 ? IPPROTO_IP : IPPROTO_IPV6,
                                                             is_ipv4 ? IP_RECVERR : IPV6_RECVERR, true);
    return queues ? descriptor : scope_socket_abandon(descriptor);
}

void scope_icmp_error_send(int descriptor, const scope_udp_datagram *datagram)
{
    for (int tries = 0; tries < SEND_TRIES; tries++)
        if (scope_udp_message_send(descriptor, datagram))
            return;
}

static bool classify_ipv4(const struct sock_extended_err *error, scope_probe_fate *fate)
{
    bool no_route = error->ee_code == ICMP_NET_UNREACH || error->ee_code == ICMP_HOST_UNREACH ||
                    error->ee_code == ICMP_NET_UNKNOWN || error->ee_code == ICMP_HOST_UNKNOWN;
    if (error->ee_type == ICMP_TIME_EXCEEDED)
        *fate = SCOPE_PROBE_EXPIRED;
    else if (error->ee_type == ICMP_DEST_UNREACH && error->ee_code != ICMP_FRAG_NEEDED)
        *fate = no_route ? SCOPE_PROBE_NO_ROUTE : SCOPE_PROBE_REFUSED;
    else
        return false;
    return true;
}

static bool classify_ipv6(const struct sock_extended_err *error, scope_probe_fate *fate)
{
    bool no_route = error->ee_code == ICMP6_DST_UNREACH_NOROUTE || error->ee_code == ICMP6_DST_UNREACH_ADDR;
    if (error->ee_type == ICMP6_TIME_EXCEEDED)
        *fate = SCOPE_PROBE_EXPIRED;
    else if (error->ee_type == ICMP6_DST_UNREACH)
        *fate = no_route ? SCOPE_PROBE_NO_ROUTE : SCOPE_PROBE_REFUSED;
    else
        return false;
    return true;
}

static void interpret(const struct cmsghdr *control, scope_probe_answer *answer)
{
    if (!(control->cmsg_level == IPPROTO_IP && control->cmsg_type == IP_RECVERR) &&
        !(control->cmsg_level == IPPROTO_IPV6 && control->cmsg_type == IPV6_RECVERR))
        return;
    queued_error queued = {0};
    memcpy(&queued, CMSG_DATA(control), SCOPE_MIN(sizeof queued, control->cmsg_len - CMSG_LEN(0)));
    if ((queued.error.ee_origin == SO_EE_ORIGIN_ICMP && classify_ipv4(&queued.error, &answer->fate)) ||
        (queued.error.ee_origin == SO_EE_ORIGIN_ICMP6 && classify_ipv6(&queued.error, &answer->fate)))
        answer->from = scope_socket_address_endpoint(&queued.offender.any).address;
}

bool scope_icmp_error_read(int descriptor, void *buffer, size_t capacity, scope_probe_answer *answer)
{
    _Alignas(struct cmsghdr) uint8_t control[CMSG_SPACE(sizeof(queued_error))];
    struct iovec vector = {buffer, capacity};
    struct msghdr message = {
        .msg_iov = &vector, .msg_iovlen = 1, .msg_control = control, .msg_controllen = sizeof control};
    ssize_t size = recvmsg(descriptor, &message, MSG_ERRQUEUE | MSG_DONTWAIT);
    if (size < 0)
        return false;
    *answer = (scope_probe_answer){.payload = {buffer, (size_t)size}};
    if (CMSG_FIRSTHDR(&message))
        interpret(CMSG_FIRSTHDR(&message), answer);
    return true;
}
