#include "apps/lab/netlink.h"

#include "libscope/base/memory.h"
#include "libscope/host/socket_address.h"

#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/if.h>
#include <linux/rtnetlink.h>
#include <linux/veth.h>

enum { BATCH_BYTES = 8192, LONGEST_REQUEST = 512 };

struct lab_netlink {
    struct mnl_socket *socket;
    int error;
    size_t used;
    struct nlmsghdr *last;
    _Alignas(struct nlmsghdr) char batch[BATCH_BYTES + LONGEST_REQUEST];
};

lab_netlink *lab_netlink_open(void)
{
    struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (!socket)
        return NULL;
    lab_netlink *netlink = SCOPE_NEW(lab_netlink);
    netlink->socket = socket;
    return netlink;
}

void lab_netlink_close(lab_netlink *netlink)
{
    if (netlink)
        mnl_socket_close(netlink->socket);
    free(netlink);
}

static void end_request(lab_netlink *netlink)
{
    if (netlink->last)
        netlink->used += netlink->last->nlmsg_len;
    netlink->last = NULL;
}

/* The kernel has acted by the time that the call to send returns, and it answers only failures. */
int lab_netlink_flush(lab_netlink *netlink)
{
    end_request(netlink);
    if (netlink->used > 0 && !netlink->error) {
        ssize_t size = mnl_socket_sendto(netlink->socket, netlink->batch, netlink->used);
        if (size >= 0)
            size = mnl_socket_recvfrom(netlink->socket, netlink->batch, sizeof netlink->batch);
        if (size >= 0 ? mnl_cb_run(netlink->batch, (size_t)size, 0, 0, NULL, NULL) < 0 : errno != EAGAIN)
            netlink->error = errno;
    }
    netlink->used = 0;
    return netlink->error;
}

static struct nlmsghdr *start_request(lab_netlink *netlink, uint16_t type, uint16_t flags)
{
    end_request(netlink);
    if (netlink->used >= BATCH_BYTES)
        netlink->error = lab_netlink_flush(netlink);
    netlink->last = mnl_nlmsg_put_header(netlink->batch + netlink->used);
    netlink->last->nlmsg_type = type;
    netlink->last->nlmsg_flags = NLM_F_REQUEST | flags;
    return netlink->last;
}

static void put_device(struct nlmsghdr *request, const lab_device *device)
{
    struct ifinfomsg *link = mnl_nlmsg_put_extra_header(request, sizeof *link);
    link->ifi_index = device->index;
    mnl_attr_put_strz(request, IFLA_IFNAME, device->name);
    mnl_attr_put_u32(request, IFLA_NET_NS_FD, (uint32_t)device->namespace_fd);
    if (device->mac[0])
        mnl_attr_put(request, IFLA_ADDRESS, sizeof device->mac, device->mac);
}

void lab_netlink_add_bridge(lab_netlink *netlink, const lab_device *bridge, bool snooping)
{
    struct nlmsghdr *request = start_request(netlink, RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL);
    put_device(request, bridge);
    struct nlattr *info = mnl_attr_nest_start(request, IFLA_LINKINFO);
    mnl_attr_put_strz(request, IFLA_INFO_KIND, "bridge");
    struct nlattr *data = mnl_attr_nest_start(request, IFLA_INFO_DATA);
    mnl_attr_put_u8(request, IFLA_BR_MCAST_SNOOPING, snooping);
    mnl_attr_nest_end(request, data);
    mnl_attr_nest_end(request, info);
}

void lab_netlink_add_veth(lab_netlink *netlink, const lab_device *one, const lab_device *other)
{
    struct nlmsghdr *request = start_request(netlink, RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL);
    put_device(request, one);
    struct nlattr *info = mnl_attr_nest_start(request, IFLA_LINKINFO);
    mnl_attr_put_strz(request, IFLA_INFO_KIND, "veth");
    struct nlattr *data = mnl_attr_nest_start(request, IFLA_INFO_DATA);
    struct nlattr *peer = mnl_attr_nest_start(request, VETH_INFO_PEER);
    put_device(request, other);
    mnl_attr_nest_end(request, peer);
    mnl_attr_nest_end(request, data);
    mnl_attr_nest_end(request, info);
}

void lab_netlink_set_up(lab_netlink *netlink, int index, int bridge_index)
{
    struct nlmsghdr *request = start_request(netlink, RTM_SETLINK, 0);
    struct ifinfomsg *link = mnl_nlmsg_put_extra_header(request, sizeof *link);
    *link = (struct ifinfomsg){.ifi_index = index, .ifi_flags = IFF_UP, .ifi_change = IFF_UP};
    if (bridge_index)
        mnl_attr_put_u32(request, IFLA_MASTER, (uint32_t)bridge_index);
}

static void put_address(struct nlmsghdr *request, uint16_t type, const scope_address *address)
{
    mnl_attr_put(request, type, scope_family_size(address->family), address->bytes);
}

void lab_netlink_add_address(lab_netlink *netlink, int index, const scope_prefix *address)
{
    struct nlmsghdr *request = start_request(netlink, RTM_NEWADDR, NLM_F_CREATE | NLM_F_REPLACE);
    struct ifaddrmsg *header = mnl_nlmsg_put_extra_header(request, sizeof *header);
    *header = (struct ifaddrmsg){.ifa_family = (uint8_t)scope_socket_domain(address->address.family),
                                 .ifa_prefixlen = address->length,
                                 .ifa_flags = address->address.family == SCOPE_IPV6 ? IFA_F_NODAD : 0,
                                 .ifa_index = (uint32_t)index};
    put_address(request, IFA_LOCAL, &address->address);
}

void lab_netlink_add_route(lab_netlink *netlink, int index, const scope_prefix *destination,
                           const scope_address *gateway)
{
    struct nlmsghdr *request = start_request(netlink, RTM_NEWROUTE, NLM_F_CREATE | NLM_F_REPLACE);
    struct rtmsg *route = mnl_nlmsg_put_extra_header(request, sizeof *route);
    *route = (struct rtmsg){.rtm_family = (uint8_t)scope_socket_domain(destination->address.family),
                            .rtm_dst_len = destination->length,
                            .rtm_table = RT_TABLE_MAIN,
                            .rtm_protocol = RTPROT_BOOT,
                            .rtm_scope = gateway ? RT_SCOPE_UNIVERSE : RT_SCOPE_LINK,
                            .rtm_type = RTN_UNICAST};
    put_address(request, RTA_DST, &destination->address);
    if (gateway)
        put_address(request, RTA_GATEWAY, gateway);
    mnl_attr_put_u32(request, RTA_OIF, (uint32_t)index);
}
