#include "libscope/host/netlink/private.h"

#include "libscope/base/memory.h"

#include <linux/nexthop.h>

static scope_netlink_hop read_hop(unsigned interface, unsigned flags, const void *attributes, size_t size)
{
    scope_address gateway = scope_netlink_address_of(scope_netlink_find_among(attributes, size, RTA_GATEWAY), 0);
    if (!gateway.family)
        gateway = scope_netlink_address_of(scope_netlink_find_among(attributes, size, RTA_VIA), sizeof(struct rtvia));
    return (scope_netlink_hop){interface, gateway, flags & RTNH_F_ONLINK};
}

void scope_netlink_each_hop(const struct nlmsghdr *message, hop_function *visit, void *context)
{
    const struct rtmsg *info = mnl_nlmsg_get_payload(message);
    const struct nlattr *several = scope_netlink_find(message, sizeof *info, RTA_MULTIPATH);
    if (!several) {
        scope_netlink_hop hop = read_hop(scope_netlink_number_of(scope_netlink_find(message, sizeof *info, RTA_OIF)),
                                         info->rtm_flags, info + 1, mnl_nlmsg_get_payload_len(message) - sizeof *info);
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

uint32_t scope_netlink_object_of(const struct nlmsghdr *message)
{
    bool has_hops = scope_netlink_find(message, sizeof(struct rtmsg), RTA_OIF) ||
                    scope_netlink_find(message, sizeof(struct rtmsg), RTA_MULTIPATH);
    return has_hops ? 0 : scope_netlink_number_of(scope_netlink_find(message, sizeof(struct rtmsg), RTA_NH_ID));
}

typedef struct nexthop_object {
    scope_netlink_hop hop;
    struct nexthop_grp *members; /* of a group, for the caller to free; none is a group itself */
    size_t member_count;
} nexthop_object;

static int on_object(const struct nlmsghdr *message, void *context)
{
    nexthop_object *object = context;
    const struct nhmsg *info = mnl_nlmsg_get_payload(message);
    const struct nlattr *group = scope_netlink_find(message, sizeof *info, NHA_GROUP);
    object->hop =
        (scope_netlink_hop){scope_netlink_number_of(scope_netlink_find(message, sizeof *info, NHA_OIF)),
                            scope_netlink_address_of(scope_netlink_find(message, sizeof *info, NHA_GATEWAY), 0),
                            info->nh_flags & RTNH_F_ONLINK};
    if (group) {
        object->members = scope_duplicate(mnl_attr_get_payload(group), mnl_attr_get_payload_len(group));
        object->member_count = mnl_attr_get_payload_len(group) / sizeof *object->members;
    }
    return MNL_CB_STOP;
}

/* Empty if it is gone. */
static nexthop_object ask_object(scope_netlink *kernel, uint32_t id)
{
    request_buffer buffer;
    nexthop_object object = {0};
    struct nlmsghdr *request =
        scope_netlink_request(&buffer, RTM_GETNEXTHOP, 0, &(struct nhmsg){0}, sizeof(struct nhmsg));
    mnl_attr_put_u32(request, NHA_ID, id);
    scope_netlink_ask(kernel, request, on_object, &object);
    return object;
}

void scope_netlink_each_object_hop(scope_netlink *kernel, uint32_t id, object_hop_function *visit, void *context)
{
    nexthop_object object = ask_object(kernel, id);
    if (object.hop.interface)
        visit(context, id, &object.hop);
    for (size_t i = 0; i < object.member_count; i++) {
        nexthop_object member = ask_object(kernel, object.members[i].id);
        if (member.hop.interface)
            visit(context, object.members[i].id, &member.hop);
        free(member.members);
    }
    free(object.members);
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
        scope_netlink_each_hop(message, add_hop, route);
    route->interface = route->hops[0].interface;
    route->connected = !route->hops[0].gateway.family;
    route->source = scope_netlink_address_of(scope_netlink_find(message, sizeof *info, RTA_PREFSRC), 0);
    if (!route->connected)
        route->next_hop = route->hops[0].gateway;
    return MNL_CB_STOP;
}

static void add_object_hop(void *context, __attribute__((unused)) uint32_t id, const scope_netlink_hop *hop)
{
    add_hop(context, hop);
}

typedef struct table_entry {
    scope_netlink_route *route;
    uint32_t object;
} table_entry;

/* The table's entry that sends it that way. */
static int on_table_route(const struct nlmsghdr *message, void *context)
{
    table_entry *entry = context;
    scope_netlink_route *route = entry->route;
    const struct rtmsg *info = mnl_nlmsg_get_payload(message);
    const struct nlattr *holder = scope_netlink_find(message, sizeof *info, RTA_OIF);
    entry->object = scope_netlink_object_of(message);
    route->prefix_length = info->rtm_dst_len;
    route->protocol = info->rtm_protocol;
    route->metric = scope_netlink_number_of(scope_netlink_find(message, sizeof *info, RTA_PRIORITY));
    if (route->local && holder)
        route->interface = route->hops[0].interface = scope_netlink_number_of(holder);
    if (scope_netlink_find(message, sizeof *info, RTA_MULTIPATH))
        scope_netlink_each_hop(message, add_hop, route);
    return MNL_CB_STOP;
}

static bool ask_route(scope_netlink *kernel, const scope_address *to, unsigned flags, mnl_cb_t on_answer, void *context)
{
    request_buffer buffer;
    size_t size = scope_family_size(to->family);
    const struct rtmsg info = {to->family == SCOPE_IPV4 ? AF_INET : AF_INET6, (unsigned char)(size * 8),
                               .rtm_flags = flags};
    struct nlmsghdr *request = scope_netlink_request(&buffer, RTM_GETROUTE, 0, &info, sizeof info);
    mnl_attr_put(request, RTA_DST, size, to->bytes);
    return scope_netlink_ask(kernel, request, on_answer, context);
}

bool scope_netlink_route_lookup(scope_netlink *kernel, const scope_address *destination, scope_netlink_route *route)
{
    *route = (scope_netlink_route){.next_hop = *destination};
    table_entry entry = {route};
    bool found = ask_route(kernel, destination, 0, on_resolved_route, route) && route->interface != 0 &&
                 ask_route(kernel, destination, RTM_F_FIB_MATCH, on_table_route, &entry);
    if (entry.object)
        scope_netlink_each_object_hop(kernel, entry.object, add_object_hop, route);
    return found;
}
