#include "libscope/host/packet_socket.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/if_packet.h>
#include <sys/socket.h>
#include <unistd.h>

/* Only the machine's real root may go past net.core.rmem_max and wmem_max. */
static void set_buffer(int descriptor, int forced, int ordinary, int size)
{
    if (setsockopt(descriptor, SOL_SOCKET, forced, &size, sizeof size) != 0)
        setsockopt(descriptor, SOL_SOCKET, ordinary, &size, sizeof size);
}

static bool prepare(int descriptor, const scope_packet_socket_options *options)
{
    struct sock_fprog filter = {options->filter_length, (struct sock_filter *)options->filter};
    struct sockaddr_ll local = {AF_PACKET, htons(options->protocol), (int)options->interface};
    set_buffer(descriptor, SO_RCVBUFFORCE, SO_RCVBUF, options->kernel_buffer);
    set_buffer(descriptor, SO_SNDBUFFORCE, SO_SNDBUF, options->kernel_buffer);
    if (options->whole_frames && setsockopt(descriptor, SOL_PACKET, PACKET_VNET_HDR, &(int){1}, sizeof(int)) != 0)
        return false;
    return setsockopt(descriptor, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) == 0 &&
           bind(descriptor, (const struct sockaddr *)&local, sizeof local) == 0;
}

/* Protocol 0 hears nothing until the bind, by when the filter is in place. */
int scope_packet_socket_open(const scope_packet_socket_options *options)
{
    int descriptor =
        socket(AF_PACKET, (options->whole_frames ? SOCK_RAW : SOCK_DGRAM) | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0 || prepare(descriptor, options))
        return descriptor;
    int error = errno;
    close(descriptor);
    errno = error;
    return -1;
}

bool scope_packet_socket_hear_all_groups(int descriptor, unsigned interface, bool wanted)
{
    struct packet_mreq request = {.mr_ifindex = (int)interface, .mr_type = PACKET_MR_ALLMULTI};
    int option = wanted ? PACKET_ADD_MEMBERSHIP : PACKET_DROP_MEMBERSHIP;
    return setsockopt(descriptor, SOL_PACKET, option, &request, sizeof request) == 0;
}
