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

enum { BUFFER_SIZE = 32768, REQUEST_SIZE = 128, DUMP_TRIES = 20, EVENTS_AT_ONCE = 256, WATCH_BUFFER = 4 << 20 };

struct scope_netlink {
    struct mnl_socket *socket;
    uint32_t sequence;
};

struct scope_netlink_watch {
    struct mnl_socket *socket;
    struct event *readable;
    scope_netlink_changed *changed; /* one of these two is set */
    scope_netlink_listener *listener;
    void *context;
    bool of_flows;
    bool interfaces_changed; /* in this burst */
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
    if (!opened.socket)
        return NULL;
    /* So that a dump of addresses keeps to the interface that it names. Before Linux 4.20 it gives them all. */
    mnl_socket_setsockopt(opened.socket, NETLINK_GET_STRICT_CHK, &(int){1}, sizeof(int));
    return scope_duplicate(&opened, sizeof opened);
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

static struct nlmsghdr *make_request(request_buffer *buffer, uint16_t type, uint16_t flags, const void *header,
                                     size_t size)
{
    *buffer = (request_buffer){.bytes = {0}};
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
    request->nlmsg_type = type;
    request->nlmsg_flags = NLM_F_REQUEST | flags;
    memcpy(mnl_nlmsg_put_extra_header(request, size), header, size);
    return request;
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

/* IFLA_INFO_KIND is the interface's own, and IFLA_INFO_SLAVE_KIND its master's. Empty if there is none. */
static const char *kind_of(const struct nlmsghdr *message, uint16_t whose)
{
    const struct nlattr *info = find(message, sizeof(struct ifinfomsg), IFLA_LINKINFO);
    const struct nlattr *kind =
        info ? find_among(mnl_attr_get_payload(info), mnl_attr_get_payload_len(info), whose) : NULL;
    return kind ? mnl_attr_get_str(kind) : "";
}

static uint64_t wire_of(const struct nlmsghdr *message, unsigned index)
{
    const char *kind = kind_of(message, IFLA_INFO_KIND);
    if (strcmp(kind, "macvlan") != 0 && strcmp(kind, "macvtap") != 0 && strcmp(kind, "ipvlan") != 0 &&
        strcmp(kind, "ipvtap") != 0)
        return index;
    const struct nlattr *elsewhere = find(message, sizeof(struct ifinfomsg), IFLA_LINK_NETNSID);
    const struct nlattr *parent = find(message, sizeof(struct ifinfomsg), IFLA_LINK);
    return (elsewhere ? number_of(elsewhere) + 1ULL : 0) << 32 | (parent ? number_of(parent) : index);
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
        .wire = wire_of(message, (unsigned)info->ifi_index),
        .carrier_changes = number_of(find(message, sizeof *info, IFLA_CARRIER_CHANGES)),
    };
    const char *master = kind_of(message, IFLA_INFO_SLAVE_KIND);
    if (strcmp(kind_of(message, IFLA_INFO_KIND), "vrf") == 0)
        interface.vrf = interface.index;
    else if (strcmp(master, "vrf") == 0)
        interface.vrf = number_of(find(message, sizeof *info, IFLA_MASTER));
    interface.port = *master && !interface.vrf;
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

static bool read_interfaces_once(scope_netlink *kernel, unsigned index, scope_netlink_interfaces *interfaces)
{
    request_buffer buffer;
    const struct ifinfomsg link = {.ifi_index = (int)index};
    const struct ifaddrmsg address = {.ifa_index = index};
    struct nlmsghdr *request = make_request(&buffer, RTM_GETLINK, index ? NLM_F_ACK : NLM_F_DUMP, &link, sizeof link);
    if (!ask(kernel, request, on_interface, interfaces))
        return errno == ENODEV;
    if (interfaces->count)
        qsort(interfaces->items, interfaces->count, sizeof *interfaces->items, compare_indexes);
    return ask(kernel, make_request(&buffer, RTM_GETADDR, NLM_F_DUMP, &address, sizeof address), on_address,
               interfaces);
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

static scope_netlink_hop read_hop(unsigned interface, unsigned flags, const void *attributes, size_t size)
{
    scope_address gateway = address_of(find_among(attributes, size, RTA_GATEWAY), 0);
    if (!gateway.family)
        gateway = address_of(find_among(attributes, size, RTA_VIA), sizeof(struct rtvia));
    return (scope_netlink_hop){interface, gateway, flags & RTNH_F_ONLINK};
}

typedef void hop_function(void *context, const scope_netlink_hop *hop);

static void each_hop(const struct nlmsghdr *message, hop_function *visit, void *context)
{
    const struct rtmsg *info = mnl_nlmsg_get_payload(message);
    const struct nlattr *several = find(message, sizeof *info, RTA_MULTIPATH);
    if (!several) {
        scope_netlink_hop hop = read_hop(number_of(find(message, sizeof *info, RTA_OIF)), info->rtm_flags, info + 1,
                                         mnl_nlmsg_get_payload_len(message) - sizeof *info);
        visit(context, &hop);
        return;
    }
    const struct rtnexthop *next = mnl_attr_get_payload(several);
    for (int left = mnl_attr_get_payload_len(several); left >= (int)sizeof *next && RTNH_OK(next, left);) {
        scope_netlink_hop hop =
            read_hop((unsigned)next->rtnh_ifindex, next->rtnh_flags, next + 1, next->rtnh_len - sizeof *next);
        if (!(next->rtnh_flags & RTNH_F_DEAD))
            visit(context, &hop);
        left -= next->rtnh_len;
        next = (const struct rtnexthop *)((const char *)next + next->rtnh_len);
    }
}

static void add_hop(void *context, const scope_netlink_hop *hop)
{
    scope_netlink_route *route = context;
    bool known = route->hop_count > 0 && hop->interface == route->hops[0].interface &&
                 scope_address_equal(&hop->gateway, &route->hops[0].gateway);
    if (!known && hop->interface && route->hop_count < SCOPE_NETLINK_MAX_HOPS)
        route->hops[route->hop_count++] = *hop;
}

/* The way that a packet would go. */
static int on_resolved_route(const struct nlmsghdr *message, void *context)
{
    scope_netlink_route *route = context;
    const struct rtmsg *info = mnl_nlmsg_get_payload(message);
    route->local = info->rtm_type == RTN_LOCAL;
    if (route->local || info->rtm_type == RTN_UNICAST || info->rtm_type == RTN_MULTICAST)
        each_hop(message, add_hop, route);
    route->interface = route->hops[0].interface;
    route->connected = !route->hops[0].gateway.family;
    route->source = address_of(find(message, sizeof *info, RTA_PREFSRC), 0);
    if (!route->connected)
        route->next_hop = route->hops[0].gateway;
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
        route->interface = route->hops[0].interface = number_of(holder);
    if (find(message, sizeof *info, RTA_MULTIPATH))
        each_hop(message, add_hop, route);
    return MNL_CB_STOP;
}

static bool ask_route(scope_netlink *kernel, const scope_address *to, unsigned flags, mnl_cb_t on_answer, void *context)
{
    request_buffer buffer;
    size_t size = scope_family_size(to->family);
    const struct rtmsg info = {to->family == SCOPE_IPV4 ? AF_INET : AF_INET6, (unsigned char)(size * 8),
                               .rtm_flags = flags};
    struct nlmsghdr *request = make_request(&buffer, RTM_GETROUTE, 0, &info, sizeof info);
    mnl_attr_put(request, RTA_DST, size, to->bytes);
    return ask(kernel, request, on_answer, context);
}

bool scope_netlink_route_lookup(scope_netlink *kernel, const scope_address *destination, scope_netlink_route *route)
{
    *route = (scope_netlink_route){.next_hop = *destination};
    return ask_route(kernel, destination, 0, on_resolved_route, route) && route->interface != 0 &&
           ask_route(kernel, destination, RTM_F_FIB_MATCH, on_table_route, route);
}

static void add_output(void *context, const scope_netlink_hop *hop)
{
    scope_netlink_flow *flow = context;
    if (hop->interface && flow->output_count < SCOPE_NETLINK_MAX_OUTPUTS)
        flow->outputs[flow->output_count++] = hop->interface;
}

/* A kernel without multicast routing answers a dump of it with its unicast routes. The default table of IPv4 is
 * RT_TABLE_DEFAULT, and that of IPv6 either that or RT_TABLE_MAIN, by how the kernel was built. */
static bool read_flow(const struct nlmsghdr *message, scope_netlink_flow *flow)
{
    const struct rtmsg *info = mnl_nlmsg_get_payload(message);
    if ((message->nlmsg_type != RTM_NEWROUTE && message->nlmsg_type != RTM_DELROUTE) ||
        (info->rtm_family != RTNL_FAMILY_IPMR && info->rtm_family != RTNL_FAMILY_IP6MR) ||
        (info->rtm_flags & RTNH_F_UNRESOLVED))
        return false;
    *flow = (scope_netlink_flow){.channel = {address_of(find(message, sizeof *info, RTA_SRC), 0),
                                             address_of(find(message, sizeof *info, RTA_DST), 0)}};
    if (message->nlmsg_type == RTM_NEWROUTE) {
        flow->input = number_of(find(message, sizeof *info, RTA_IIF));
        each_hop(message, add_output, flow);
    }
    struct rta_mfc_stats counts = {0};
    const struct nlattr *stats = find(message, sizeof *info, RTA_MFC_STATS);
    if (stats && mnl_attr_get_payload_len(stats) >= sizeof counts)
        memcpy(&counts, mnl_attr_get_payload(stats), sizeof counts);
    flow->packets = counts.mfcs_packets - SCOPE_MIN(counts.mfcs_wrong_if, counts.mfcs_packets);
    flow->bytes = counts.mfcs_bytes;
    uint32_t table = number_of(find(message, sizeof *info, RTA_TABLE));
    return (table == RT_TABLE_DEFAULT || table == RT_TABLE_MAIN) && scope_address_is_unicast(&flow->channel.source);
}

typedef struct flow_reading {
    scope_netlink_flow_visitor *visit;
    void *context;
} flow_reading;

static int on_flow(const struct nlmsghdr *message, void *context)
{
    const flow_reading *reading = context;
    scope_netlink_flow flow;
    if (read_flow(message, &flow))
        reading->visit(reading->context, &flow);
    return MNL_CB_OK;
}

bool scope_netlink_flows_read(scope_netlink *kernel, scope_netlink_flow_visitor *visit, void *context)
{
    request_buffer buffer;
    flow_reading reading = {visit, context};
    const struct rtmsg ipv4 = {RTNL_FAMILY_IPMR}, ipv6 = {RTNL_FAMILY_IP6MR};
    return ask(kernel, make_request(&buffer, RTM_GETROUTE, NLM_F_DUMP, &ipv4, sizeof ipv4), on_flow, &reading) &&
           ask(kernel, make_request(&buffer, RTM_GETROUTE, NLM_F_DUMP, &ipv6, sizeof ipv6), on_flow, &reading);
}

static void tell(scope_netlink_watch *watch, scope_netlink_news news)
{
    watch->interfaces_changed |= news.kind == SCOPE_NETLINK_INTERFACE || news.kind == SCOPE_NETLINK_LOST;
    if (watch->listener)
        watch->listener(watch->context, &news);
}

static void tell_if_unnumbered(void *context, const scope_netlink_hop *hop)
{
    if (hop->forced || hop->gateway.family != SCOPE_IPV4)
        tell(context, (scope_netlink_news){SCOPE_NETLINK_UNNUMBERED, hop->interface});
}

static void read_news(scope_netlink_watch *watch, const struct nlmsghdr *message)
{
    const void *header = mnl_nlmsg_get_payload(message);
    const struct rtmsg *route = header;
    uint16_t type = message->nlmsg_type;
    scope_netlink_news news = {SCOPE_NETLINK_ROUTE};
    if (type == RTM_NEWLINK || type == RTM_DELLINK)
        news = (scope_netlink_news){SCOPE_NETLINK_INTERFACE, (unsigned)((const struct ifinfomsg *)header)->ifi_index};
    else if (type == RTM_NEWADDR || type == RTM_DELADDR)
        news = (scope_netlink_news){SCOPE_NETLINK_INTERFACE, ((const struct ifaddrmsg *)header)->ifa_index};
    else if (type == RTM_NEWROUTE || type == RTM_DELROUTE)
        news.prefix = (scope_prefix){address_of(find(message, sizeof *route, RTA_DST), 0), route->rtm_dst_len};
    tell(watch, news);
    if (type == RTM_NEWROUTE && route->rtm_family == AF_INET && route->rtm_type == RTN_UNICAST &&
        route->rtm_protocol != RTPROT_KERNEL)
        each_hop(message, tell_if_unnumbered, watch);
}

static void read_flow_news(scope_netlink_watch *watch, const struct nlmsghdr *message)
{
    scope_netlink_flow flow;
    if (read_flow(message, &flow))
        tell(watch, (scope_netlink_news){SCOPE_NETLINK_FLOW, .flow = &flow});
}

/* The answers come among the news, so a table of a million routes holds nothing up. */
static void replay_routes(const scope_netlink_watch *watch)
{
    request_buffer buffer;
    const struct rtmsg ipv4 = {AF_INET};
    const struct nlmsghdr *request = make_request(&buffer, RTM_GETROUTE, NLM_F_DUMP, &ipv4, sizeof ipv4);
    if (watch->listener && !watch->of_flows)
        mnl_socket_sendto(watch->socket, request, request->nlmsg_len);
}

static void on_events(evutil_socket_t descriptor, short what, void *context)
{
    (void)what;
    scope_netlink_watch *watch = context;
    _Alignas(struct nlmsghdr) char buffer[BUFFER_SIZE];
    watch->interfaces_changed = false;
    for (int i = 0; i < EVENTS_AT_ONCE; i++) {
        int size = (int)recv(descriptor, buffer, sizeof buffer, 0);
        if (size < 0 && errno != ENOBUFS)
            break;
        if (size < 0) {
            tell(watch, (scope_netlink_news){SCOPE_NETLINK_LOST});
            replay_routes(watch);
        }
        for (const struct nlmsghdr *at = (const void *)buffer; mnl_nlmsg_ok(at, size); at = mnl_nlmsg_next(at, &size))
            (watch->of_flows ? read_flow_news : read_news)(watch, at);
    }
    if (watch->changed)
        watch->changed(watch->context, watch->interfaces_changed);
}

static scope_netlink_watch *start_watch(struct event_base *base, scope_netlink_watch wanted)
{
    unsigned groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR | RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE |
                      RTMGRP_IPV4_RULE | 1U << (RTNLGRP_IPV6_RULE - 1) | 1U << (RTNLGRP_NEXTHOP - 1);
    wanted.socket = open_socket(wanted.of_flows ? RTMGRP_IPV4_MROUTE | RTMGRP_IPV6_MROUTE : groups, SOCK_NONBLOCK);
    if (!wanted.socket)
        return NULL;
    scope_netlink_watch *watch = scope_duplicate(&wanted, sizeof wanted);
    int descriptor = mnl_socket_get_fd(watch->socket);
    setsockopt(descriptor, SOL_SOCKET, SO_RCVBUFFORCE, &(int){WATCH_BUFFER}, sizeof(int)); /* if we have the right */
    watch->readable = event_new(base, descriptor, EV_READ | EV_PERSIST, on_events, watch);
    event_add(watch->readable, NULL);
    replay_routes(watch);
    return watch;
}

scope_netlink_watch *scope_netlink_watch_start(struct event_base *base, scope_netlink_changed *changed, void *context)
{
    return start_watch(base, (scope_netlink_watch){.changed = changed, .context = context});
}

scope_netlink_watch *scope_netlink_watch_news(struct event_base *base, scope_netlink_listener *listener, void *context)
{
    return start_watch(base, (scope_netlink_watch){.listener = listener, .context = context});
}

scope_netlink_watch *scope_netlink_watch_flows(struct event_base *base, scope_netlink_listener *listener, void *context)
{
    return start_watch(base, (scope_netlink_watch){.listener = listener, .context = context, .of_flows = true});
}

void scope_netlink_watch_stop(scope_netlink_watch *watch)
{
    if (!watch)
        return;
    event_free(watch->readable);
    mnl_socket_close(watch->socket);
    free(watch);
}
