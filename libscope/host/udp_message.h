/* One datagram in the form that sendmsg and recvmsg take, with its addresses and hop limit as control data. */
#pragma once

#include "libscope/base/cursor.h"
#include "libscope/host/socket_address.h"

typedef struct scope_udp_datagram {
    scope_bytes bytes;
    scope_endpoint peer;
    scope_address local; /* received: the destination, perhaps a group. To send: the source, or none for the kernel's */
    unsigned interface;  /* to send: 0 lets the routes choose */
    unsigned hop_limit;  /* to send: 0 is the socket's own */
} scope_udp_datagram;

/* What a msghdr points at. */
typedef struct scope_udp_message {
    scope_socket_address peer;
    struct iovec vector;
    _Alignas(struct cmsghdr) uint8_t control[CMSG_SPACE(sizeof(struct in6_pktinfo)) + CMSG_SPACE(sizeof(int))];
} scope_udp_message;

struct msghdr scope_udp_message_to_send(scope_udp_message *message, const scope_udp_datagram *datagram);
struct msghdr scope_udp_message_to_receive(scope_udp_message *message, void *buffer, size_t capacity);
scope_udp_datagram scope_udp_message_received(struct msghdr *header, size_t size);

/* One at a time, on any kind of IP socket. False with errno set. */
bool scope_udp_message_send(int descriptor, const scope_udp_datagram *datagram);
bool scope_udp_message_receive(int descriptor, void *buffer, size_t capacity, scope_udp_datagram *datagram);
