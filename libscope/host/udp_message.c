#include "libscope/host/udp_message.h"

#include <string.h>

static void add_control(struct msghdr *header, int level, int type, const void *data, size_t size)
{
    struct cmsghdr *control = (void *)((uint8_t *)header->msg_control + header->msg_controllen);
    memset(control, 0, CMSG_SPACE(size));
    *control = (struct cmsghdr){.cmsg_len = CMSG_LEN(size), .cmsg_level = level, .cmsg_type = type};
    memcpy(CMSG_DATA(control), data, size);
    header->msg_controllen += CMSG_SPACE(size);
}

static void add_origin(struct msghdr *header, const scope_udp_datagram *datagram)
{
    if (datagram->peer.address.family == SCOPE_IPV4) {
        struct in_pktinfo origin = {.ipi_ifindex = (int)datagram->interface};
        memcpy(&origin.ipi_spec_dst, datagram->local.bytes, sizeof origin.ipi_spec_dst);
        add_control(header, IPPROTO_IP, IP_PKTINFO, &origin, sizeof origin);
    } else {
        struct in6_pktinfo origin = {.ipi6_ifindex = datagram->interface};
        memcpy(&origin.ipi6_addr, datagram->local.bytes, sizeof origin.ipi6_addr);
        add_control(header, IPPROTO_IPV6, IPV6_PKTINFO, &origin, sizeof origin);
    }
}

struct msghdr scope_udp_message_to_send(scope_udp_message *message, const scope_udp_datagram *datagram)
{
    message->peer = scope_socket_address_from(&datagram->peer, datagram->interface);
    message->vector = (struct iovec){(void *)datagram->bytes.data, datagram->bytes.size};
    struct msghdr header = {.msg_name = &message->peer,
                            .msg_namelen = scope_socket_address_size(&message->peer),
                            .msg_iov = &message->vector,
                            .msg_iovlen = 1,
                            .msg_control = message->control};
    if (datagram->interface || datagram->local.family)
        add_origin(&header, datagram);
    int hop_limit = (int)datagram->hop_limit;
    bool ipv4 = datagram->peer.address.family == SCOPE_IPV4;
    if (hop_limit)
        add_control(&header, ipv4 ? IPPROTO_IP : IPPROTO_IPV6, ipv4 ? IP_TTL : IPV6_HOPLIMIT, &hop_limit,
                    sizeof hop_limit);
    return header;
}

struct msghdr scope_udp_message_to_receive(scope_udp_message *message, void *buffer, size_t capacity)
{
    message->vector = (struct iovec){buffer, capacity};
    return (struct msghdr){.msg_name = &message->peer,
                           .msg_namelen = sizeof message->peer,
                           .msg_iov = &message->vector,
                           .msg_iovlen = 1,
                           .msg_control = message->control,
                           .msg_controllen = sizeof message->control};
}

static void take_control(scope_udp_datagram *datagram, struct cmsghdr *control)
{
    bool ipv4 = control->cmsg_level == IPPROTO_IP;
    if (!ipv4 && control->cmsg_level != IPPROTO_IPV6)
        return;
    if (control->cmsg_type == (ipv4 ? IP_TTL : IPV6_HOPLIMIT)) {
        memcpy(&datagram->hop_limit, CMSG_DATA(control), sizeof datagram->hop_limit);
    } else if (ipv4 && control->cmsg_type == IP_PKTINFO) {
        const struct in_pktinfo *arrival = (const void *)CMSG_DATA(control);
        datagram->local = scope_address_from_bytes(SCOPE_IPV4, &arrival->ipi_addr);
        datagram->interface = (unsigned)arrival->ipi_ifindex;
    } else if (!ipv4 && control->cmsg_type == IPV6_PKTINFO) {
        const struct in6_pktinfo *arrival = (const void *)CMSG_DATA(control);
        datagram->local = scope_address_from_bytes(SCOPE_IPV6, &arrival->ipi6_addr);
        datagram->interface = arrival->ipi6_ifindex;
    }
}

scope_udp_datagram scope_udp_message_received(struct msghdr *header, size_t size)
{
    scope_udp_datagram datagram = {.bytes = {header->msg_iov->iov_base, size},
                                   .peer = scope_socket_address_endpoint(header->msg_name)};
    for (struct cmsghdr *control = CMSG_FIRSTHDR(header); control; control = CMSG_NXTHDR(header, control))
        take_control(&datagram, control);
    return datagram;
}

bool scope_udp_message_send(int descriptor, const scope_udp_datagram *datagram)
{
    scope_udp_message message;
    struct msghdr header = scope_udp_message_to_send(&message, datagram);
    return sendmsg(descriptor, &header, 0) >= 0;
}

bool scope_udp_message_receive(int descriptor, void *buffer, size_t capacity, scope_udp_datagram *datagram)
{
    scope_udp_message message;
    struct msghdr header = scope_udp_message_to_receive(&message, buffer, capacity);
    ssize_t size = recvmsg(descriptor, &header, 0);
    if (size >= 0)
        *datagram = scope_udp_message_received(&header, (size_t)size);
    return size >= 0;
}
