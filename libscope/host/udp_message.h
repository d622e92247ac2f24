/* One datagram in the form that sendmsg and recvmsg take, with its addresses and hop limit as control data. */
#pragma once

#include "libscope/host/socket_address.h"
#include "libscope/host/udp.h"

/* What a msghdr points at. */
typedef struct scope_udp_message {
    scope_socket_address peer;
    struct iovec vector;
    _Alignas(struct cmsghdr) uint8_t control[CMSG_SPACE(sizeof(struct in6_pktinfo)) + CMSG_SPACE(sizeof(int))];
} scope_udp_message;

struct msghdr scope_udp_message_to_send(scope_udp_message *message, const scope_udp_datagram *datagram);
struct msghdr scope_udp_message_to_receive(scope_udp_message *message, void *buffer, size_t capacity);
scope_udp_datagram scope_udp_message_received(struct msghdr *header, size_t size);
