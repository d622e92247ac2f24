#include "libscope/host/netlink/private.h"

#include "libscope/base/memory.h"

#include <errno.h>
#include <linux/if.h>
#include <linux/if_arp.h>
#include <stdio.h>
#include <string.h>

enum { DUMP_TRIES = 20 };

/* IFLA_INFO_KIND is the interface's own, and IFLA_INFO_SLAVE_KIND its master's. Empty if there is none. */
static const char *kind_of(const struct nlmsghdr *message, uint16_t whose)
{
    const struct nlattr *info = scope_netlink_find(message, sizeof(struct ifinfomsg), IFLA_LINKINFO);
    const struct nlattr *kind =
        info ? scope_netlink_find_among(mnl_attr_get_payload(info), mnl_attr_get_payload_len(info), whose) : NULL;
    return kind ? mnl_attr_get_str(kind) : "";
}

static uint64_t wire_of(const struct nlmsghdr *message, unsigned index)
{
    const char *kind = kind_of(message, IFLA_INFO_KIND);
    if (strcmp(kind, "macvlan") != 0 && strcmp(kind, "macvtap") != 0 && strcmp(kind, "ipvlan") != 0 &&
        strcmp(kind, "ipvtap") != 0)
        return index;
    const struct nlattr *elsewhere = scope_netlink_find(message, sizeof(struct ifinfomsg), IFLA_LINK_NETNSID);
    const struct nlattr *parent = scope_netlink_find(message, sizeof(struct ifinfomsg), IFLA_LINK);
    return (elsewhere ? scope_netlink_number_of(elsewhere) + 1ULL : 0) << 32 |
           (parent ? scope_netlink_number_of(parent) : index);
}

static int on_interface(const struct nlmsghdr *message, void *context)
{
    scope_netlink_interfaces *interfaces = context;
    const struct ifinfomsg *info = mnl_nlmsg_get_payload(message);
    scope_netlink_interface interface = {
        .index = (unsigned)info->ifi_index,
        .mtu = scope_netlink_number_of(scope_netlink_find(message, sizeof *info, IFLA_MTU)),
        .up = (info->ifi_flags & IFF_UP) && (info->ifi_flags & IFF_LOWER_UP),
        .multicast = info->ifi_flags & IFF_MULTICAST,
        .loopback = info->ifi_flags & IFF_LOOPBACK,
        .point_to_point = info->ifi_flags & IFF_POINTOPOINT,
        .ethernet = info->ifi_type == ARPHRD_ETHER,
        .wire = wire_of(message, (unsigned)info->ifi_index),
        .carrier_changes = scope_netlink_number_of(scope_netlink_find(message, sizeof *info, IFLA_CARRIER_CHANGES)),
    };
    const char *master = kind_of(message, IFLA_INFO_SLAVE_KIND);
    if (strcmp(kind_of(message, IFLA_INFO_KIND), "vrf") == 0)
        interface.vrf = interface.index;
    else if (strcmp(master, "vrf") == 0)
        interface.vrf = scope_netlink_number_of(scope_netlink_find(message, sizeof *info, IFLA_MASTER));
    interface.port = *master && !interface.vrf;
    const struct nlattr *name = scope_netlink_find(message, sizeof *info, IFLA_IFNAME);
    const struct nlattr *mac = scope_netlink_find(message, sizeof *info, IFLA_ADDRESS);
    if (name)
        snprintf(interface.name, sizeof interface.name, "%s", mnl_attr_get_str(name));
    if (mac && mnl_attr_get_payload_len(mac) == sizeof interface.mac)
        memcpy(interface.mac, mnl_attr_get_payload(mac), sizeof interface.mac);
    *SCOPE_APPEND(interfaces->items, interfaces->count, interfaces->capacity) = interface;
    return MNL_CB_OK;
}

static int compare_indexes(const void *a, const void *b)
{
    unsigned left = ((const scope_netlink_interface *)a)->index, right = ((const scope_netlink_interface *)b)->index;
    return (left > right) - (left < right);
}

scope_netlink_interface *scope_netlink_interfaces_find(const scope_netlink_interfaces *interfaces, unsigned index)
{
    scope_netlink_interface key = {.index = index};
    return interfaces->count ? bsearch(&key, interfaces->items, interfaces->count, sizeof key, compare_indexes) : NULL;
}

static int on_address(const struct nlmsghdr *message, void *context)
{
    const struct ifaddrmsg *info = mnl_nlmsg_get_payload(message);
    scope_netlink_interface *interface = scope_netlink_interfaces_find(context, info->ifa_index);
    scope_address far = scope_netlink_address_of(scope_netlink_find(message, sizeof *info, IFA_ADDRESS), 0);
    scope_address near = scope_netlink_address_of(scope_netlink_find(message, sizeof *info, IFA_LOCAL), 0);
    if (!interface || !far.family || (info->ifa_flags & (IFA_F_TENTATIVE | IFA_F_DADFAILED)))
        return MNL_CB_OK;
    *SCOPE_APPEND(interface->addresses, interface->address_count, interface->address_capacity) =
        (scope_netlink_address){.local = near.family ? near : far, .subnet = {far, info->ifa_prefixlen}};
    return MNL_CB_OK;
}

static bool read_interfaces_once(scope_netlink *kernel, unsigned index, scope_netlink_interfaces *interfaces)
{
    request_buffer buffer;
    const struct ifinfomsg link = {.ifi_index = (int)index};
    const struct ifaddrmsg address = {.ifa_index = index};
    struct nlmsghdr *request =
        scope_netlink_request(&buffer, RTM_GETLINK, index ? NLM_F_ACK : NLM_F_DUMP, &link, sizeof link);
    if (!scope_netlink_ask(kernel, request, on_interface, interfaces))
        return errno == ENODEV;
    if (interfaces->count)
        qsort(interfaces->items, interfaces->count, sizeof *interfaces->items, compare_indexes);
    return scope_netlink_ask(kernel, scope_netlink_request(&buffer, RTM_GETADDR, NLM_F_DUMP, &address, sizeof address),
                             on_address, interfaces);
}

bool scope_netlink_interfaces_read(scope_netlink *kernel, scope_netlink_interfaces *interfaces)
{
    return scope_netlink_interfaces_read_one(kernel, 0, interfaces);
}

bool scope_netlink_interfaces_read_one(scope_netlink *kernel, unsigned index, scope_netlink_interfaces *interfaces)
{
    *interfaces = (scope_netlink_interfaces){0};
    for (int tries = 0; tries < DUMP_TRIES; tries++) {
        if (read_interfaces_once(kernel, index, interfaces))
            return true;
        scope_netlink_interfaces_free(interfaces);
        if (errno != EINTR)
            break;
    }
    return false;
}

void scope_netlink_interfaces_free(scope_netlink_interfaces *interfaces)
{
    for (size_t i = 0; i < interfaces->count; i++)
        free(interfaces->items[i].addresses);
    free(interfaces->items);
    *interfaces = (scope_netlink_interfaces){0};
}
