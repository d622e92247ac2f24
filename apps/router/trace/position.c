#include "apps/router/trace/position.h"

#include "apps/router/membership/membership.h"

#include <linux/rtnetlink.h>

/* The kernel's names for who installed a route, as IANAipRouteProtocol numbers. */
static uint16_t unicast_protocol(uint8_t installer)
{
    static const uint16_t numbers[] = {[RTPROT_KERNEL] = 2, [RTPROT_BOOT] = 3,  [RTPROT_STATIC] = 3, [RTPROT_RIP] = 8,
                                       [RTPROT_ISIS] = 9,   [RTPROT_OSPF] = 13, [RTPROT_BGP] = 14};
    return installer < SCOPE_COUNT_OF(numbers) ? numbers[installer] : 0;
}

static void describe_upstream(router *self, const scope_channel *channel, scope_mtrace_position *position)
{
    router_way way = router_way_to_source(self, channel);
    scope_hop *hop = &position->hop;
    if (!way.route.link)
        return;
    position->incoming_interface = hop->incoming_index = way.route.link;
    position->incoming_mtu = hop->health.incoming_mtu = way.link ? way.link->mtu : hop->health.mtu;
    hop->incoming = way.link ? way.link->global_address : channel->source;
    hop->upstream = way.neighbor;
    hop->prefix_length = way.prefix_length;
    hop->unicast_protocol = unicast_protocol(way.protocol);
    if (way.link)
        hop->packets_in = forward_count_link(router_forwarder(self), way.link->index).packets_in;
    hop->health.has_neighbor = way.speaks_pim;
}

static void describe_flow(router *self, const scope_channel *channel, const router_link *outgoing, scope_hop *hop)
{
    const scope_pim_channel *state = router_channel(self, channel);
    if (!state)
        return;
    const scope_pim_branch *branch = scope_pim_find_branch(state, outgoing->index);
    forward_flow_counters counters = forward_count_channel(router_forwarder(self), channel);
    hop->packets = counters.packets;
    hop->health.forwarding = branch && branch->forwarding;
    hop->health.expired = counters.ttl_expired;
    /* The channel's count covers all of its links, and the link's all of its channels. */
    uint64_t too_big_for_link = forward_count_link(router_forwarder(self), outgoing->index).too_big;
    hop->health.oversize = SCOPE_MIN(counters.too_big, too_big_for_link);
}

void router_trace_locate(router *self, const scope_channel *channel, const router_link *outgoing,
                         scope_mtrace_position *position)
{
    const scope_pim *pim = router_pim(self, outgoing->family);
    scope_hop *hop = &position->hop;
    hop->outgoing = outgoing->global_address;
    hop->outgoing_index = outgoing->index;
    hop->packets_out = forward_count_link(router_forwarder(self), outgoing->index).packets_out;
    hop->health = (scope_hop_health){.known = true,
                                     .has_querier = membership_querier(self, outgoing->index, outgoing->family, NULL),
                                     .mtu = outgoing->mtu};
    describe_upstream(self, channel, position);
    describe_flow(self, channel, outgoing, hop);
    position->is_forwarder =
        position->incoming_interface != 0 && scope_pim_would_forward(pim, channel, outgoing->index);
    if (!scope_pim_is_designated(pim, outgoing->index))
        position->designated = scope_pim_designated(pim, outgoing->index);
}
