#include "libscope/host/netlink.h"

#include "libscope/base/memory.h"

#include <errno.h>
#include <event2/event.h>
#include <libmnl/libmnl.h>
#include <linux/if.h>
#include <linux/if_arp.h>
#include <linux/rtnetlink.h>
#include <stdio.h>
#include <string.h>

enum { BUFFER_SIZE = 32768, REQUEST_SIZE = 128, DUMP_TRIES = 20, EVENTS_AT_ONCE = 1024 };

struct scope_netlink {
    struct mnl_socket *socket;
    uint32_t sequence;
};

struct scope_netlink_watch {
    struct mnl_socket *socket;
    struct event *readable;
    scope_netlink_changed *changed;
    void *context;
};

typedef union request_buffer {
    struct nlmsghdr header;
    char bytes[REQUEST_SIZE];
} request_buffer;

static struct mnl_socket *open_socket(unsigned groups, int flags)
{
    struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | flags);
    if (socket && mnl_socket_bind(socket, groups, MNL_SOCKET_AUTOPID) < 0) {
        mnl_socket_close(socket);
        return NULL;
    }
    return socket;
}

scope_netlink *scope_netlink_open(void)
{
    scope_netlink opened = {.socket = open_socket(0, 0)};
    return opened.socket ? scope_duplicate(&opened, sizeof opened) : NULL;
}

void scope_netlink_close(scope_netlink *kernel)
{
    if (kernel)
        mnl_socket_close(kernel->socket);
    free(kernel);
}

/* Fails with EINTR if what was being dumped changed meanwhile. */
static bool ask(scope_netlink *kernel, struct nlmsghdr *request, mnl_cb_t on_answer, void *context)
{
    _Alignas(struct nlmsghdr) char buffer[BUFFER_SIZE];
    int descriptor = mnl_socket_get_fd(kernel->socket);
    request->nlmsg_seq = ++kernel->sequence;
    if (mnl_socket_sendto(kernel->socket, request, request->nlmsg_len) < 0)
        return false;
    int result = MNL_CB_OK;
    while (result == MNL_CB_OK) {
        ssize_t size = mnl_socket_recvfrom(kernel->socket, buffer, sizeof buffer);
        result = size < 0 ? MNL_CB_ERROR : mnl_cb_run(buffer, (size_t)size, kernel->sequence, 0, on_answer, context);
    }
    if (result == MNL_CB_STOP)
        return true;
    int error = errno;
    while (recv(descriptor, buffer, sizeof buffer, MSG_DONTWAIT) > 0)
        continue; /* the rest of a dump that was given up */
    errno = error;
    return false;
}

static bool dump(scope_netlink *kernel, uint16_t type, size_t header_size, mnl_cb_t on_answer, void *context)
{
    request_buffer buffer;
    struct nlmsghdr *request = mnl_nlmsg_put_header(&buffer);
    request->nlmsg_type = type;
    request->nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
    mnl_nlmsg_put_extra_header(request, header_size);
    return ask(kernel, request, on_answer, context);
}

/* The attribute of that type among `size` bytes of them, or NULL. */
static const struct nlattr *find_among(const void *attributes, size_t size, uint16_t type)
{
    const struct nlattr *attribute = attributes;
    const char *end = (const char *)attributes + size;
    for (; mnl_attr_ok(attribute, (int)(end - (const char *)attribute)); attribute = mnl_attr_next(attribute))
        if (mnl_attr_get_type(attribute) == type)
            return attribute;
    return NULL;
}

static const struct nlattr *find(const struct nlmsghdr *message, size_t header_size, uint16_t type)
{
    return find_among(mnl_nlmsg_get_payload_offset(message, header_size),
                      mnl_nlmsg_get_payload_len(message) - header_size, type);
}

static uint32_t number_of(const struct nlattr *attribute)
{
    return attribute ? mnl_attr_get_u32(attribute) : 0;
}

/* Goes by the size, so it gives no address for those of other families. */
static scope_address address_of(const struct nlattr *attribute, size_t skipped)
{
    size_t size = attribute ? mnl_attr_get_payload_len(attribute) - skipped : 0;
    if (size != 4 && size != 16)
        return (scope_address){0};
    return scope_address_from_bytes(size == 4 ? SCOPE_IPV4 : SCOPE_IPV6,
                                    (const char *)mnl_attr_get_payload(attribute) + skipped);
}

/* A VRF is a master too, but its members remain interfaces in their own right. */
static bool is_port(const struct nlattr *link_info)
{
    const struct nlattr *kind = link_info ? find_among(mnl_attr_get_payload(link_info),
                                                       mnl_attr_get_payload_len(link_info), IFLA_INFO_SLAVE_KIND)
                                          : NULL;
    return kind && strcmp(mnl_attr_get_str(kind), "vrf") != 0;
}

static int on_interface(const struct nlmsghdr *message, void *context)
{
    scope_netlink_interfaces *interfaces = context;
    const struct ifinfomsg *info = mnl_nlmsg_get_payload(message);
    scope_netlink_interface interface = {
        .index = (unsigned)info->ifi_index,
        .mtu = number_of(find(message, sizeof *info, IFLA_MTU)),
        .up = (info->ifi_flags & IFF_UP) && (info->ifi_flags & IFF_LOWER_UP),
        .multicast = info->ifi_flags & IFF_MULTICAST,
        .loopback = info->ifi_flags & IFF_LOOPBACK,
        .point_to_point = info->ifi_flags & IFF_POINTOPOINT,
        .ethernet = info->ifi_type == ARPHRD_ETHER,
        .port = is_port(find(message, sizeof *info, IFLA_LINKINFO)),
        .carrier_changes = number_of(find(message, sizeof *info, IFLA_CARRIER_CHANGES)),
    };
    const struct nlattr *name = find(message, sizeof *info, IFLA_IFNAME);
    const struct nlattr *mac = find(message, sizeof *info, IFLA_ADDRESS);
    if (name)
        snprintf(interface.name, sizeof interface.name, "%s", mnl_attr_get_str(name));
    if (mac && mnl_attr_get_payload_len(mac) == sizeof interface.mac)
        memcpy(interface.mac, mnl_attr_get_payload(mac), sizeof interface.mac);
    SCOPE_RESERVE(interfaces->items, interfaces->capacity, interfaces->count + 1);
    interfaces->items[interfaces->count++] = interface;
    return MNL_CB_OK;
}

static int compare_indexes(const void *a, const void *b)
{
    unsigned left = ((const scope_netlink_interface *)a)->index, right = ((const scope_netlink_interface *)b)->index;
    return (left > right) - (left < right);
}

static scope_netlink_interface *find_interface(const scope_netlink_interfaces *interfaces, unsigned index)
{
    scope_netlink_interface key = {.index = index};
    return interfaces->count ? bsearch(&key, interfaces->items, interfaces->count, sizeof key, compare_indexes) : NULL;
}

const scope_netlink_interface *scope_netlink_interfaces_find(const scope_netlink_interfaces *interfaces, unsigned index)
{
    return find_interface(interfaces, index);
}

static int on_address(const struct nlmsghdr *message, void *context)
{
    const struct ifaddrmsg *info = mnl_nlmsg_get_payload(message);
    scope_netlink_interface *interface = find_interface(context, info->ifa_index);
    scope_address far = address_of(find(message, sizeof *info, IFA_ADDRESS), 0);
    scope_address near = address_of(find(message, sizeof *info, IFA_LOCAL), 0);
    if (!interface || !far.family || (info->ifa_flags & (IFA_F_TENTATIVE | IFA_F_DADFAILED)))
        return MNL_CB_OK;
    SCOPE_RESERVE(interface->addresses, interface->address_capacity, interface->address_count + 1);
    interface->addresses[interface->address_count++] =
        (scope_netlink_address){.local = near.family ? near : far, .subnet = {far, info->ifa_prefixlen}};
    return MNL_CB_OK;
}

static bool read_interfaces_once(scope_netlink *kernel, scope_netlink_interfaces *interfaces)
{
    if (!dump(kernel, RTM_GETLINK, sizeof(struct ifinfomsg), on_interface, interfaces))
        return false;
    if (interfaces->count)
        qsort(interfaces->items, interfaces->count, sizeof *interfaces->items, compare_indexes);
    return dump(kernel, RTM_GETADDR, sizeof(struct ifaddrmsg), on_address, interfaces);
}

bool scope_netlink_interfaces_read(scope_netlink *kernel, scope_netlink_interfaces *interfaces)
{
    *interfaces = (scope_netlink_interfaces){0};
    for (int tries = 0; tries < DUMP_TRIES; tries++) {
        if (read_interfaces_once(kernel, interfaces))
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

/* The way that a packet would go. */
static int on_resolved_route(const struct nlmsghdr *message, void *context)
{
    scope_netlink_route *route = context;
    const struct rtmsg *info = mnl_nlmsg_get_payload(message);
    scope_address gateway = address_of(find(message, sizeof *info, RTA_GATEWAY), 0);
    if (!gateway.family)
        gateway = address_of(find(message, sizeof *info, RTA_VIA), sizeof(struct rtvia));
    route->local = info->rtm_type == RTN_LOCAL;
    route->connected = !gateway.family;
    route->source = address_of(find(message, sizeof *info, RTA_PREFSRC), 0);
    if (gateway.family)
        route->next_hop = gateway;
    if (route->local || info->rtm_type == RTN_UNICAST || info->rtm_type == RTN_MULTICAST)
        route->interface = number_of(find(message, sizeof *info, RTA_OIF));
    return MNL_CB_STOP;
}

/* The table's entry that sends it that way. */
static int on_table_route(const struct nlmsghdr *message, void *context)
{
    scope_netlink_route *route = context;
    const struct rtmsg *info = mnl_nlmsg_get_payload(message);
    const struct nlattr *holder = find(message, sizeof *info, RTA_OIF);
    route->prefix_length = info->rtm_dst_len;
    route->protocol = info->rtm_protocol;
    route->metric = number_of(find(message, sizeof *info, RTA_PRIORITY));
    if (route->local && holder)
        route->interface = number_of(holder);
    return MNL_CB_STOP;
}

static bool ask_route(scope_netlink *kernel, const scope_address *to, unsigned flags, mnl_cb_t on_answer, void *context)
{
    request_buffer buffer = {0};
    struct nlmsghdr *request = mnl_nlmsg_put_header(&buffer);
    request->nlmsg_type = RTM_GETROUTE;
    request->nlmsg_flags = NLM_F_REQUEST;
    struct rtmsg *info = mnl_nlmsg_put_extra_header(request, sizeof *info);
    size_t size = scope_family_size(to->family);
    info->rtm_family = to->family == SCOPE_IPV4 ? AF_INET : AF_INET6;
    info->rtm_dst_len = (unsigned char)(size * 8);
    info->rtm_flags = flags;
    mnl_attr_put(request, RTA_DST, size, to->bytes);
    return ask(kernel, request, on_answer, context);
}

bool scope_netlink_route_lookup(scope_netlink *kernel, const scope_address *destination, scope_netlink_route *route)
{
    *route = (scope_netlink_route){.next_hop = *destination};
    return ask_route(kernel, destination, 0, on_resolved_route, route) && route->interface != 0 &&
           ask_route(kernel, destination, RTM_F_FIB_MATCH, on_table_route, route);
}

static bool is_about_interfaces(const struct nlmsghdr *message, int size)
{
    for (; mnl_nlmsg_ok(message, size); message = mnl_nlmsg_next(message, &size))
        if (message->nlmsg_type >= RTM_NEWLINK && message->nlmsg_type <= RTM_DELADDR)
            return true;
    return false;
}

static void on_events(evutil_socket_t descriptor, short what, void *context)
{
    (void)what;
    scope_netlink_watch *watch = context;
    _Alignas(struct nlmsghdr) char buffer[BUFFER_SIZE];
    bool interfaces_changed = false;
    for (int i = 0; i < EVENTS_AT_ONCE; i++) {
        ssize_t size = recv(descriptor, buffer, sizeof buffer, 0);
        if (size < 0 && errno != ENOBUFS)
            break;
        /* After an overflow, anything may have changed. */
        interfaces_changed |= size < 0 || is_about_interfaces((const struct nlmsghdr *)buffer, (int)size);
    }
    watch->changed(watch->context, interfaces_changed);
}

scope_netlink_watch *scope_netlink_watch_start(struct event_base *base, scope_netlink_changed *changed, void *context)
{
    unsigned groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR | RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE |
                      RTMGRP_IPV4_RULE | 1U << (RTNLGRP_IPV6_RULE - 1) | 1U << (RTNLGRP_NEXTHOP - 1);
    struct mnl_socket *socket = open_socket(groups, SOCK_NONBLOCK);
    if (!socket)
        return NULL;
    scope_netlink_watch *watch = SCOPE_NEW(scope_netlink_watch);
    *watch = (scope_netlink_watch){.socket = socket, .changed = changed, .context = context};
    watch->readable = event_new(base, mnl_socket_get_fd(socket), EV_READ | EV_PERSIST, on_events, watch);
    event_add(watch->readable, NULL);
    return watch;
}

void scope_netlink_watch_stop(scope_netlink_watch *watch)
{
    if (!watch)
        return;
    event_free(watch->readable);
    mnl_socket_close(watch->socket);
    free(watch);
}
