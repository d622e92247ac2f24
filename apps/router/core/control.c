/* Control packets, in and out.
 *
 * Without the multicast routing socket the IP layer drops reports for groups that this host has not joined, so they
 * are read from packet sockets. Those would see this host's own reports only by tapping every packet that it sends,
 * which slows forwarding. But the kernel loops its reports back, so a raw socket can read them. */

#include "apps/print/log.h"
#include "apps/router/core/private.h"
#include "libscope/base/memory.h"
#include "libscope/host/packet_socket.h"
#include "libscope/membership/message.h"

#include <assert.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <string.h>

enum {
    MOST_GROUPS = 11,
    PACKETS_AT_ONCE = 64,
    SOCKET_BUFFER = 4 << 20,
    IPV4_TTL_OFFSET = 8,
    IPV6_TTL_OFFSET = 7,
};

typedef struct family_sockets {
    router *router;
    scope_family family;
    int sender; /* -1 where the kernel lacks the family */
    struct event *wire, *own_reports;
    scope_address groups[MOST_GROUPS];
    size_t group_count;
} family_sockets;

struct router_control {
    family_sockets families[2];
};

#define ACCEPT BPF_STMT(BPF_RET | BPF_K, UINT32_MAX)
#define REJECT BPF_STMT(BPF_RET | BPF_K, 0)
#define LOAD_BYTE(offset) BPF_STMT(BPF_LD | BPF_B | BPF_ABS, offset)
#define SKIP_IF(test, value, then, otherwise) BPF_JUMP(BPF_JMP | (test) | BPF_K, value, then, otherwise)

static const struct sock_filter ipv4_control[] = {
    LOAD_BYTE(9), SKIP_IF(BPF_JEQ, SCOPE_IP_IGMP, 1, 0), SKIP_IF(BPF_JEQ, SCOPE_IP_PIM, 0, 1), ACCEPT, REJECT,
};

/* PIM, anything with hop-by-hop options, and ICMPv6 from 130 up but for neighbour discovery's 133 to 137. */
static const struct sock_filter ipv6_control[] = {
    LOAD_BYTE(6),
    SKIP_IF(BPF_JEQ, SCOPE_IP_PIM, 6, 0),
    SKIP_IF(BPF_JEQ, IPPROTO_HOPOPTS, 5, 0),
    SKIP_IF(BPF_JEQ, SCOPE_IP_ICMPV6, 0, 5),
    LOAD_BYTE(40),
    SKIP_IF(BPF_JGE, 138, 2, 0),
    SKIP_IF(BPF_JGE, 133, 2, 0),
    SKIP_IF(BPF_JGE, 130, 0, 1),
    ACCEPT,
    REJECT,
};

static family_sockets *sockets_for(router_control *control, scope_family family)
{
    return &control->families[family == SCOPE_IPV6];
}

static bool is_control_protocol(const scope_ip_packet *packet)
{
    return packet->protocol == SCOPE_IP_PIM ||
           packet->protocol == (packet->source.family == SCOPE_IPV4 ? SCOPE_IP_IGMP : SCOPE_IP_ICMPV6);
}

static void on_wire(evutil_socket_t descriptor, short what, void *context)
{
    (void)what;
    const family_sockets *sockets = context;
    router *self = sockets->router;
    uint8_t buffer[FORWARD_MAX_PACKET];
    for (int i = 0; i < PACKETS_AT_ONCE; i++) {
        struct sockaddr_ll from = {0};
        ssize_t size =
            recvfrom(descriptor, buffer, sizeof buffer, 0, (struct sockaddr *)&from, &(socklen_t){sizeof from});
        if (size < 0)
            return;
        const router_link *link = router_link_find(self, (unsigned)from.sll_ifindex, sockets->family);
        scope_ip_packet packet;
        if (!link || from.sll_pkttype == PACKET_OTHERHOST)
            continue;
        if (!scope_ip_decode((scope_bytes){buffer, (size_t)size}, &packet) || packet.source.family != link->family)
            self->malformed_packets++;
        else if (is_control_protocol(&packet))
            ROUTER_TELL(self, control, link, &packet, false);
    }
}

static bool is_report(const scope_ip_packet *packet)
{
    static const uint8_t igmp[] = {0x12, 0x16, 0x17, 0x22}, mld[] = {131, 132, 143};
    scope_reader reader = scope_reader_over(packet->payload);
    uint8_t type = scope_read_u8(&reader);
    return packet->protocol == SCOPE_IP_IGMP ? memchr(igmp, type, sizeof igmp) : memchr(mld, type, sizeof mld);
}

/* A raw IPv6 socket shows no IP header, but we know what the kernel puts on its reports. */
static bool read_own_report(const scope_udp_datagram *datagram, scope_ip_packet *packet)
{
    *packet = (scope_ip_packet){datagram->peer.address, datagram->local,           SCOPE_IP_ICMPV6, .ttl = 1,
                                .router_alert = true,   .payload = datagram->bytes};
    return (packet->source.family == SCOPE_IPV6 || scope_ip_decode(datagram->bytes, packet)) && is_report(packet);
}

static void on_own_report(evutil_socket_t descriptor, short what, void *context)
{
    (void)what;
    const family_sockets *sockets = context;
    router *self = sockets->router;
    uint8_t buffer[FORWARD_MAX_PACKET];
    scope_udp_datagram datagram;
    for (int i = 0; i < PACKETS_AT_ONCE && scope_udp_message_receive(descriptor, buffer, sizeof buffer, &datagram);
         i++) {
        const router_link *link = router_link_find(self, datagram.interface, sockets->family);
        scope_ip_packet packet;
        if (link && read_own_report(&datagram, &packet) && router_link_has_address(link, &packet.source))
            ROUTER_TELL(self, control, link, &packet, true);
    }
}

static int open_raw(scope_family family, int protocol)
{
    return socket(scope_socket_domain(family), SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol);
}

/* The groups are all routers, the routers of IGMPv3 or MLDv2, and all PIM routers. */
static bool open_family(family_sockets *sockets, router *self, scope_family family)
{
    bool ipv4 = family == SCOPE_IPV4;
    *sockets = (family_sockets){self, family, open_raw(family, IPPROTO_RAW)};
    if (sockets->sender < 0)
        return !ipv4 && errno == EAFNOSUPPORT;
    scope_socket_set_buffers(sockets->sender, SOCKET_BUFFER);
    for (const uint8_t *last = (const uint8_t[]){2, 22, 13, 0}; *last; last++) {
        scope_address *group = &sockets->groups[sockets->group_count++];
        *group = scope_pim_all_routers(family);
        group->bytes[scope_family_size(family) - 1] = *last;
    }
    int own_reports = open_raw(family, ipv4 ? SCOPE_IP_IGMP : SCOPE_IP_ICMPV6);
    int wire = scope_packet_socket_open(&(scope_packet_socket_options){
        .protocol = ipv4 ? ETH_P_IP : ETH_P_IPV6,
        .filter = ipv4 ? ipv4_control : ipv6_control,
        .filter_length = ipv4 ? SCOPE_COUNT_OF(ipv4_control) : SCOPE_COUNT_OF(ipv6_control),
        .kernel_buffer = SOCKET_BUFFER});
    sockets->wire = scope_loop_watch(router_loop(self), wire, on_wire, sockets);
    sockets->own_reports = scope_loop_watch(router_loop(self), own_reports, on_own_report, sockets);
    if (own_reports < 0 || wire < 0)
        return false;
    if (ipv4)
        scope_socket_set_option(sockets->sender, IPPROTO_IP, IP_TRANSPARENT, true); /* for others' sources */
    scope_socket_set_option(own_reports, ipv4 ? IPPROTO_IP : IPPROTO_IPV6, ipv4 ? IP_PKTINFO : IPV6_RECVPKTINFO, true);
    return true;
}

router_control *router_control_open(router *self)
{
    router_control *control = SCOPE_NEW(router_control);
    if (open_family(&control->families[0], self, SCOPE_IPV4) && open_family(&control->families[1], self, SCOPE_IPV6))
        return control;
    log_error("cannot open raw sockets: %s; start as root, or grant CAP_NET_RAW and CAP_NET_ADMIN", strerror(errno));
    router_control_close(control);
    return NULL;
}

void router_control_close(router_control *control)
{
    for (size_t i = 0; control && i < SCOPE_COUNT_OF(control->families) && control->families[i].router; i++) {
        scope_loop_unwatch(control->families[i].wire);
        scope_loop_unwatch(control->families[i].own_reports);
        scope_socket_abandon(control->families[i].sender);
    }
    free(control);
}

static void join(router *self, const router_link_entry *entry, const scope_address *group)
{
    if (!scope_socket_set_membership(entry->groups_socket, group, NULL, entry->link.index, true))
        log_limited(&self->complaints, "cannot join %s on %s: %s; raise net.core.optmem_max",
                    scope_address_text(group).text, entry->link.name, strerror(errno));
}

void router_control_add_link(router_control *control, router_link_entry *entry)
{
    int wire = event_get_fd(sockets_for(control, entry->link.family)->wire);
    scope_packet_socket_hear_all_groups(wire, entry->link.index, true);
    entry->groups_socket = -1;
}

/* A socket may join only 20 groups, so each link has its own. To a provider we are a host, and report none. */
void router_control_update_link(router_control *control, router_link_entry *entry)
{
    family_sockets *sockets = sockets_for(control, entry->link.family);
    if (entry->open_upstream && !sockets->router->beside_frr) {
        entry->groups_socket = scope_socket_abandon(entry->groups_socket);
    } else if (entry->groups_socket < 0) {
        entry->groups_socket = socket(scope_socket_domain(sockets->family), SOCK_DGRAM | SOCK_CLOEXEC, 0);
        for (size_t i = 0; i < sockets->group_count; i++)
            join(sockets->router, entry, &sockets->groups[i]);
    }
}

void router_control_remove_link(router_control *control, router_link_entry *entry)
{
    int wire = event_get_fd(sockets_for(control, entry->link.family)->wire);
    scope_packet_socket_hear_all_groups(wire, entry->link.index, false);
    entry->groups_socket = scope_socket_abandon(entry->groups_socket);
}

void router_listen(router *self, scope_udp_socket *socket, const scope_address *group)
{
    family_sockets *sockets = sockets_for(self->control, group->family);
    bool ipv4 = group->family == SCOPE_IPV4;
    setsockopt(scope_udp_descriptor(socket, group->family), ipv4 ? IPPROTO_IP : IPPROTO_IPV6,
               ipv4 ? IP_MULTICAST_ALL : IPV6_MULTICAST_ALL, &(int){1}, sizeof(int));
    for (size_t i = 0; i < sockets->group_count; i++)
        if (scope_address_equal(group, &sockets->groups[i]))
            return;
    assert(sockets->group_count < MOST_GROUPS);
    sockets->groups[sockets->group_count++] = *group;
    SCOPE_LIST_EACH (router_link_entry, entry, &self->links, node)
        if (entry->link.family == group->family && entry->groups_socket >= 0)
            join(self, entry, group);
}

void router_listen_as_router(router *self, scope_udp_socket *socket)
{
    const scope_address groups[] = {scope_group_all_routers(SCOPE_IPV4), scope_group_all_routers(SCOPE_IPV6)};
    for (size_t i = 0; i < SCOPE_COUNT_OF(groups); i++)
        if (scope_udp_descriptor(socket, groups[i].family) >= 0)
            router_listen(self, socket, &groups[i]);
}

static bool send_bytes(router_control *control, const scope_udp_datagram *packet)
{
    return packet->bytes.size > 0 &&
           scope_udp_message_send(sockets_for(control, packet->peer.address.family)->sender, packet);
}

bool router_send(router *self, unsigned index, const scope_ip_packet *packet)
{
    uint8_t buffer[FORWARD_MAX_PACKET];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_ip_encode(&writer, packet);
    return send_bytes(self->control,
                      &(scope_udp_datagram){scope_writer_bytes(&writer), {packet->destination}, .interface = index});
}

/* What has TTL 0 is looped back and goes no further. For IPv4 the kernel works out the header checksum again, and
 * matches this host's source filters against the source that we name beside the packet. */
void router_control_forward(router_control *control, unsigned index, const scope_channel *channel, scope_bytes packet,
                            bool host_only)
{
    const scope_address *group = &channel->group;
    size_t ttl_offset = group->family == SCOPE_IPV4 ? IPV4_TTL_OFFSET : IPV6_TTL_OFFSET;
    scope_reader reader = scope_reader_over(packet);
    scope_read_skip(&reader, ttl_offset);
    uint8_t ttl = scope_read_u8(&reader);
    if (ttl <= 1)
        return;
    uint8_t buffer[FORWARD_MAX_PACKET];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_write_bytes(&writer, packet.data, packet.size);
    scope_writer_patch_u8(&writer, ttl_offset, host_only ? 0 : (uint8_t)(ttl - 1));
    scope_address source = group->family == SCOPE_IPV4 ? channel->source : (scope_address){0};
    send_bytes(control, &(scope_udp_datagram){scope_writer_bytes(&writer), {*group}, source, index});
}
