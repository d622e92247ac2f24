/* The kernel's multicast routes, which another routing daemon keeps. */
#include "libscope/host/netlink/private.h"

#include "libscope/base/memory.h"

#include <string.h>

static void add_output(void *context, const scope_netlink_hop *hop)
{
    scope_netlink_flow *flow = context;
    if (hop->interface && flow->output_count < SCOPE_NETLINK_MAX_OUTPUTS)
        flow->outputs[flow->output_count++] = hop->interface;
}

/* A kernel without multicast routing answers a dump of it with its unicast routes. The default table of IPv4 is
 * RT_TABLE_DEFAULT, and that of IPv6 either that or RT_TABLE_MAIN, by how the kernel was built. */
bool scope_netlink_read_flow(const struct nlmsghdr *message, scope_netlink_flow *flow)
{
    const struct rtmsg *info = mnl_nlmsg_get_payload(message);
    if ((message->nlmsg_type != RTM_NEWROUTE && message->nlmsg_type != RTM_DELROUTE) ||
        (info->rtm_family != RTNL_FAMILY_IPMR && info->rtm_family != RTNL_FAMILY_IP6MR) ||
        (info->rtm_flags & RTNH_F_UNRESOLVED))
        return false;
    *flow = (scope_netlink_flow){
        .channel = {scope_netlink_address_of(scope_netlink_find(message, sizeof *info, RTA_SRC), 0),
                    scope_netlink_address_of(scope_netlink_find(message, sizeof *info, RTA_DST), 0)}};
    if (message->nlmsg_type == RTM_NEWROUTE) {
        flow->input = scope_netlink_number_of(scope_netlink_find(message, sizeof *info, RTA_IIF));
        scope_netlink_each_hop(message, add_output, flow);
    }
    struct rta_mfc_stats counts = {0};
    const struct nlattr *stats = scope_netlink_find(message, sizeof *info, RTA_MFC_STATS);
    if (stats && mnl_attr_get_payload_len(stats) >= sizeof counts)
        memcpy(&counts, mnl_attr_get_payload(stats), sizeof counts);
    flow->packets = counts.mfcs_packets - SCOPE_MIN(counts.mfcs_wrong_if, counts.mfcs_packets);
    flow->bytes = counts.mfcs_bytes;
    uint32_t table = scope_netlink_number_of(scope_netlink_find(message, sizeof *info, RTA_TABLE));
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
    if (scope_netlink_read_flow(message, &flow))
        reading->visit(reading->context, &flow);
    return MNL_CB_OK;
}

bool scope_netlink_flows_read(scope_netlink *kernel, scope_netlink_flow_visitor *visit, void *context)
{
    request_buffer buffer;
    flow_reading reading = {visit, context};
    const struct rtmsg ipv4 = {RTNL_FAMILY_IPMR}, ipv6 = {RTNL_FAMILY_IP6MR};
    return scope_netlink_ask(kernel, scope_netlink_request(&buffer, RTM_GETROUTE, NLM_F_DUMP, &ipv4, sizeof ipv4),
                             on_flow, &reading) &&
           scope_netlink_ask(kernel, scope_netlink_request(&buffer, RTM_GETROUTE, NLM_F_DUMP, &ipv6, sizeof ipv6),
                             on_flow, &reading);
}
