#include "libscope/host/netlink/private.h"

#include "libscope/base/map.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <event2/event.h>
#include <linux/nexthop.h>

enum { EVENTS_AT_ONCE = 256, WATCH_BUFFER = 4 << 20 };

struct scope_netlink_watch {
    struct mnl_socket *socket;
    struct event *readable;
    scope_netlink_changed *changed; /* one of these two is set */
    scope_netlink_listener *listener;
    void *context;
    bool of_flows;
    scope_netlink *kernel;   /* to ask about nexthop objects, for a listener to routes */
    scope_map objects;       /* the ids of those that IPv4 routes have used */
    bool interfaces_changed; /* in this burst */
};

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

static void on_object_hop(void *context, uint32_t id, const scope_netlink_hop *hop)
{
    SCOPE_MAP_ENTER(&((scope_netlink_watch *)context)->objects, uint32_t, &id);
    tell_if_unnumbered(context, hop);
}

/* A million routes share a few objects, so the kernel is asked about each only once. */
static void read_hops(scope_netlink_watch *watch, const struct nlmsghdr *message)
{
    uint32_t id = scope_netlink_object_of(message);
    if (!id) {
        scope_netlink_each_hop(message, tell_if_unnumbered, watch);
    } else if (!scope_map_find(&watch->objects, &id)) {
        SCOPE_MAP_ENTER(&watch->objects, uint32_t, &id);
        scope_netlink_each_object_hop(watch->kernel, id, on_object_hop, watch);
    }
}

/* When an object changes, there is no news of the routes that use it. */
static void read_object_news(scope_netlink_watch *watch, const struct nlmsghdr *message)
{
    uint32_t id = scope_netlink_number_of(scope_netlink_find(message, sizeof(struct nhmsg), NHA_ID));
    if (message->nlmsg_type == RTM_DELNEXTHOP)
        free(scope_map_remove(&watch->objects, &id));
    else if (scope_map_find(&watch->objects, &id))
        scope_netlink_each_object_hop(watch->kernel, id, on_object_hop, watch);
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
        news.prefix = (scope_prefix){scope_netlink_address_of(scope_netlink_find(message, sizeof *route, RTA_DST), 0),
                                     route->rtm_dst_len};
    tell(watch, news);
    if (!watch->kernel)
        return;
    if (type == RTM_NEWNEXTHOP || type == RTM_DELNEXTHOP)
        read_object_news(watch, message);
    else if (type == RTM_NEWROUTE && route->rtm_family == AF_INET && route->rtm_type == RTN_UNICAST &&
             route->rtm_protocol != RTPROT_KERNEL)
        read_hops(watch, message);
}

static void read_flow_news(scope_netlink_watch *watch, const struct nlmsghdr *message)
{
    scope_netlink_flow flow;
    if (scope_netlink_read_flow(message, &flow))
        tell(watch, (scope_netlink_news){SCOPE_NETLINK_FLOW, .flow = &flow});
}

/* The answers come among the news, so a table of a million routes holds nothing up. */
static void replay_routes(scope_netlink_watch *watch)
{
    request_buffer buffer;
    const struct rtmsg ipv4 = {AF_INET};
    const struct nlmsghdr *request = scope_netlink_request(&buffer, RTM_GETROUTE, NLM_F_DUMP, &ipv4, sizeof ipv4);
    scope_map_clear(&watch->objects, free);
    if (watch->kernel)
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
    wanted.socket =
        scope_netlink_socket(wanted.of_flows ? RTMGRP_IPV4_MROUTE | RTMGRP_IPV6_MROUTE : groups, SOCK_NONBLOCK);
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
    scope_netlink_watch wanted = {.listener = listener, .context = context, .kernel = scope_netlink_open()};
    scope_random random;
    scope_random_init_system(&random);
    scope_map_init(&wanted.objects, 0, sizeof(uint32_t), &random);
    scope_netlink_watch *watch = wanted.kernel ? start_watch(base, wanted) : NULL;
    if (!watch)
        scope_netlink_close(wanted.kernel);
    return watch;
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
    scope_netlink_close(watch->kernel);
    scope_map_clear(&watch->objects, free);
    free(watch);
}
