#include "libscope/host/packet_socket.h"

#include "libscope/host/socket_address.h"

#include <arpa/inet.h>
#include <linux/if_packet.h>

static bool prepare(int descriptor, const scope_packet_socket_options *options)
{
    struct sock_fprog filter = {options->filter_length, (struct sock_filter *)options->filter};
    struct sockaddr_ll local = {AF_PACKET, htons(options->protocol), (int)options->interface};
    scope_socket_set_buffers(descriptor, options->kernel_buffer);
    if (options->whole_frames && !scope_socket_set_option(descriptor, SOL_PACKET, PACKET_VNET_HDR, true))
        return false;
    return setsockopt(descriptor, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) == 0 &&
           bind(descriptor, (const struct sockaddr *)&local, sizeof local) == 0;
}

/* Protocol 0 hears nothing until the bind, by when the filter is in place. */
int scope_packet_socket_open(const scope_packet_socket_options *options)
{
    int descriptor =
        socket(AF_PACKET, (options->whole_frames ? SOCK_RAW : SOCK_DGRAM) | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    return descriptor >= 0 && prepare(descriptor, options) ? descriptor : scope_socket_abandon(descriptor);
}

bool scope_packet_socket_hear_all_groups(int descriptor, unsigned interface, bool wanted)
{
    struct packet_mreq request = {.mr_ifindex = (int)interface, .mr_type = PACKET_MR_ALLMULTI};
    int option = wanted ? PACKET_ADD_MEMBERSHIP : PACKET_DROP_MEMBERSHIP;
    return setsockopt(descriptor, SOL_PACKET, option, &request, sizeof request) == 0;
}
