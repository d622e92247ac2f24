/* One datagram in the form that sendmsg and recvmsg take, with its addresses and hop limit as control data. */
#pragma once

#include "apps/common/socket_address.h"
#include "apps/common/udp.h"

/* What a msghdr points at. */
typedef struct udp_message {
    socket_address peer;
    struct iovec vector;
    _Alignas(struct cmsghdr) uint8_t control[CMSG_SPACE(sizeof(struct in6_pktinfo)) + CMSG_SPACE(sizeof(int))];
} udp_message;

struct msghdr udp_message_to_send(udp_message *message, const udp_datagram *datagram);
struct msghdr udp_message_to_receive(udp_message *message, void *buffer, size_t capacity);
udp_datagram udp_message_received(struct msghdr *header, size_t size);
