/* AF_PACKET sockets, which see what the IP layer would drop. They need CAP_NET_RAW. */
#pragma once

#include <linux/filter.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct scope_packet_socket_options {
    bool whole_frames;  /* with a virtio header and the link's own; otherwise packets start at their IP header */
    uint16_t protocol;  /* ETH_P_IP, ETH_P_IPV6, or ETH_P_ALL, which alone also sees what this host sends */
    unsigned interface; /* 0 for all */
    const struct sock_filter *filter;
    unsigned short filter_length;
    int kernel_buffer; /* bytes each way, as far as the kernel allows */
} scope_packet_socket_options;

/* A non-blocking socket that has heard nothing but what the filter passes; or -1, with errno set. */
int scope_packet_socket_open(const scope_packet_socket_options *options);

/* Asks the interface's hardware to pass every multicast frame, for as long as the socket is open, or stops asking. */
bool scope_packet_socket_hear_all_groups(int descriptor, unsigned interface, bool wanted);
