/* What is forwarded where. Our own tables say, or beside another daemon the kernel's forwarding cache, which is only
 * read. Both tell of each change, and a review of the whole follows what may bear on many channels. */
#include "apps/print/log.h"
#include "apps/router/report/private.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

/* The kernel says nothing when a daemon takes an interface out of its cache. */
#define KERNEL_REVIEW_INTERVAL (5 * SCOPE_SECOND)
/* One reading of the cache serves all the channels of a round of counting. */
#define READING_LIFE (100 * SCOPE_MILLISECOND)

static void follow_own(report *self, const scope_pim_channel *state)
{
    const scope_pim *pim = router_pim(self->router, state->channel.group.family);
    unsigned *outputs = scope_allocate(state->branch_count + 1, sizeof *outputs);
    report_flow flow = {state->channel, state->upstream, outputs};
    for (size_t i = 0; i < state->branch_count; i++)
        if (state->branches[i].forwarding)
            outputs[flow.output_count++] = state->branches[i].link;
    if (state->route.on_link && !state->route.own && scope_pim_is_designated(pim, state->route.link))
        flow.source_lan = state->route.link;
    report_channels_set(self, &flow);
    free(outputs);
}

void report_flows_follow(void *context, const scope_channel *channel)
{
    report *self = context;
    if (self->flows.watch)
        return;
    const scope_pim_channel *state = router_channel(self->router, channel);
    if (state)
        follow_own(self, state);
    else
        report_channels_remove(self, channel);
}

void report_flows_follow_tunnels(void *context, const scope_channel *channel)
{
    report *self = context;
    scope_netlink_route route;
    bool routed = scope_netlink_route_lookup(self->flows.kernel, &channel->source, &route) && route.source.family;
    report_channels_set_tunnels(self, channel, routed ? &route.source : &channel->source);
}

static void follow_kernel(void *context, const scope_netlink_flow *entry)
{
    report *self = context;
    if (!entry->input) {
        report_channels_remove(self, &entry->channel);
        return;
    }
    report_flow flow = {entry->channel, .outputs = entry->outputs, entry->output_count};
    router_way way = router_way_to_address(self->router, &entry->channel.source);
    if (way.route.link == entry->input && way.route.on_link)
        flow.source_lan = entry->input;
    else if (way.route.link == entry->input && !scope_address_equal(&way.route.next_hop, &entry->channel.source))
        flow.upstream = way.route.next_hop;
    report_channels_set(self, &flow);
}

static void on_news(void *context, const scope_netlink_news *news)
{
    report *self = context;
    if (news->kind == SCOPE_NETLINK_FLOW)
        follow_kernel(self, news->flow);
    else
        self->flows.review_due = 0;
}

static void review_own(report *self, scope_family family)
{
    size_t position = 0;
    for (const scope_pim_channel *state;
         (state = scope_pim_next_channel(router_pim(self->router, family), &position));) {
        if (!self->flows.watch)
            follow_own(self, state);
        if (state->held)
            report_flows_follow_tunnels(self, &state->channel);
    }
}

void report_flows_review(report *self, scope_time now)
{
    self->flows.review_due = self->flows.watch ? now + KERNEL_REVIEW_INTERVAL : SCOPE_NEVER;
    report_channels_begin_sweep(self);
    review_own(self, SCOPE_IPV4);
    review_own(self, SCOPE_IPV6);
    if (self->flows.watch && !scope_netlink_flows_read(self->flows.kernel, follow_kernel, self)) {
        log_limited(&self->complaints, "cannot read the kernel's multicast forwarding cache: %s", strerror(errno));
        return;
    }
    report_channels_end_sweep(self);
}

static void take_count(void *context, const scope_netlink_flow *entry)
{
    scope_traffic *traffic = report_channels_traffic(context, &entry->channel);
    if (traffic)
        *traffic = (scope_traffic){entry->packets, entry->bytes};
}

bool report_flows_count(void *context, const scope_channel *channel, scope_traffic *traffic)
{
    report *self = context;
    report_flows *flows = &self->flows;
    if (!flows->watch || router_channel(self->router, channel)) {
        forward_flow_counters counters = forward_count_channel(router_forwarder(self->router), channel);
        *traffic = (scope_traffic){counters.packets, counters.bytes};
        return true;
    }
    if (scope_clock_now() >= flows->read_at + READING_LIFE) {
        flows->has_counts = scope_netlink_flows_read(flows->kernel, take_count, self);
        flows->read_at = scope_clock_now();
    }
    const scope_traffic *counted = flows->has_counts ? report_channels_traffic(self, channel) : NULL;
    if (counted)
        *traffic = *counted;
    return counted != NULL;
}

static bool has_other_daemon(void)
{
    FILE *file = fopen("/proc/sys/net/ipv4/conf/all/mc_forwarding", "re");
    if (!file)
        return false;
    bool taken = fgetc(file) > '0';
    fclose(file);
    return taken;
}

bool report_flows_open(report *self)
{
    report_flows *flows = &self->flows;
    bool beside = router_is_beside_frr(self->router);
    if (!beside && has_other_daemon())
        log_warning(
            "another daemon routes multicast here too; to leave that to it and report its viewers, set beside-frr");
    flows->kernel = scope_netlink_open();
    if (flows->kernel && beside)
        flows->watch = scope_netlink_watch_flows(router_loop(self->router), on_news, self);
    if (!flows->kernel || (beside && !flows->watch)) {
        log_error("cannot open a netlink socket for reports: %s", strerror(errno));
        return false;
    }
    return true;
}

void report_flows_close(report *self)
{
    scope_netlink_watch_stop(self->flows.watch);
    scope_netlink_close(self->flows.kernel);
}
