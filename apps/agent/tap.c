#include "apps/agent/tap.h"

#include "libscope/base/memory.h"
#include "libscope/host/packet_socket.h"
#include "libscope/host/socket_address.h"
#include "libscope/membership/message.h"

#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <string.h>

enum { BATCH = 256, RECEIVE_BUFFER = 1 << 20, IPV4_PROTOCOL_OFFSET = 9, IPV6_NEXT_HEADER_OFFSET = 6 };

struct agent_tap {
    unsigned interface;
    scope_family family;
    agent_tap_callbacks callbacks;
    struct event *readable;
};

static uint16_t ether_type(scope_family family)
{
    return family == SCOPE_IPV4 ? ETH_P_IP : ETH_P_IPV6;
}

static uint8_t ip_protocol(scope_family family)
{
    return family == SCOPE_IPV4 ? SCOPE_IP_IGMP : SCOPE_IP_ICMPV6;
}

/* The filter keeps the streams themselves in the kernel. MLD always has a hop-by-hop header, for its Router Alert. */
static int open_socket(unsigned interface, scope_family family)
{
    bool ipv4 = family == SCOPE_IPV4;
    const struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (uint32_t)(SKF_AD_OFF + SKF_AD_PROTOCOL)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ether_type(family), 0, 3),
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, ipv4 ? IPV4_PROTOCOL_OFFSET : IPV6_NEXT_HEADER_OFFSET),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ipv4 ? IPPROTO_IGMP : IPPROTO_HOPOPTS, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, UINT16_MAX),
        BPF_STMT(BPF_RET | BPF_K, 0),
    };
    return scope_packet_socket_open(&(scope_packet_socket_options){
        .protocol = ETH_P_ALL,
        .interface = interface,
        .filter = filter,
        .filter_length = SCOPE_COUNT_OF(filter),
        .kernel_buffer = RECEIVE_BUFFER,
    });
}

static void on_readable(evutil_socket_t descriptor, short what, void *context)
{
    (void)what;
    const agent_tap *tap = context;
    uint8_t buffer[UINT16_MAX];
    for (int i = 0; i < BATCH; i++) {
        struct sockaddr_ll from = {0};
        socklen_t from_size = sizeof from;
        ssize_t size = recvfrom(descriptor, buffer, sizeof buffer, 0, (struct sockaddr *)&from, &from_size);
        if (size < 0)
            break;
        /* A VLAN's frames come with its own index, or as another host's. */
        bool ours = from.sll_pkttype != PACKET_OTHERHOST && from.sll_ifindex == (int)tap->interface;
        scope_ip_packet packet;
        if (ours && scope_ip_decode((scope_bytes){buffer, (size_t)size}, &packet) && packet.ttl == 1 &&
            packet.source.family == tap->family && packet.protocol == ip_protocol(tap->family))
            tap->callbacks.heard(tap->callbacks.context, &packet, from.sll_pkttype == PACKET_OUTGOING,
                                 scope_clock_now());
    }
    tap->callbacks.batch_done(tap->callbacks.context, scope_clock_now());
}

agent_tap *agent_tap_open(struct event_base *loop, unsigned interface, scope_family family,
                          const agent_tap_callbacks *callbacks)
{
    int descriptor = open_socket(interface, family);
    if (descriptor < 0 || !scope_packet_socket_hear_all_groups(descriptor, interface, true)) {
        scope_socket_abandon(descriptor);
        return NULL;
    }
    agent_tap *tap = SCOPE_NEW(agent_tap);
    *tap = (agent_tap){interface, family, *callbacks, scope_loop_watch(loop, descriptor, on_readable, tap)};
    return tap;
}

void agent_tap_close(agent_tap *tap)
{
    scope_loop_unwatch(tap->readable);
    free(tap);
}

void agent_tap_send(agent_tap *tap, const scope_address *source, const scope_address *group, scope_bytes message)
{
    scope_ip_packet packet = scope_membership_packet(source, group, message);
    uint8_t buffer[SCOPE_IP_MAX_HEADER + SCOPE_MEMBERSHIP_MESSAGE_SIZE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_ip_encode(&writer, &packet);

    /* A link with no Ethernet header ignores the address. */
    struct sockaddr_ll to = {AF_PACKET, htons(ether_type(tap->family)), (int)tap->interface, .sll_halen = ETH_ALEN};
    const uint8_t *b = group->bytes;
    uint8_t ipv4_mac[ETH_ALEN] = {0x01, 0x00, 0x5e, b[1] & 0x7f, b[2], b[3]};
    uint8_t ipv6_mac[ETH_ALEN] = {0x33, 0x33, b[12], b[13], b[14], b[15]};
    memcpy(to.sll_addr, tap->family == SCOPE_IPV4 ? ipv4_mac : ipv6_mac, ETH_ALEN);
    sendto(event_get_fd(tap->readable), buffer, writer.size, 0, (struct sockaddr *)&to, sizeof to);
}
