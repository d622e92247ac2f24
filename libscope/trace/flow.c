#include "libscope/trace/flow.h"

#include <string.h>

static uint64_t growth(uint64_t earlier, uint64_t later)
{
    return later > earlier ? later - earlier : 0;
}

/* The routers' clock is seconds in 16.16 fixed point, and wraps every 18 hours. */
static double seconds_between(const scope_hop *earlier, const scope_hop *later)
{
    return (double)(uint32_t)(later->arrival - earlier->arrival) / 65536;
}

/* A count that has gone down was started again, or has wrapped; either way it is not used. */
static scope_hop_flow measure(const scope_hop *earlier, const scope_hop *later)
{
    double seconds = seconds_between(earlier, later);
    if (later->packets == SCOPE_HOP_NO_COUNT || later->packets < earlier->packets || seconds <= 0)
        return (scope_hop_flow){0};
    uint64_t packets = later->packets - earlier->packets;
    return (scope_hop_flow){.counted = true,
                            .packets = packets,
                            .rate = (double)packets / seconds,
                            .expired = growth(earlier->health.expired, later->health.expired),
                            .oversize = growth(earlier->health.oversize, later->health.oversize)};
}

static bool go_the_same_way(const scope_trace *a, const scope_trace *b)
{
    if (a->hop_count != b->hop_count)
        return false;
    for (unsigned i = 0; i < a->hop_count; i++)
        if (!scope_address_equal(&a->hops[i].outgoing, &b->hops[i].outgoing))
            return false;
    return true;
}

bool scope_trace_flows(const scope_trace *earlier, const scope_trace *later, scope_hop_flow flows[SCOPE_PATH_MAX_LINKS])
{
    memset(flows, 0, SCOPE_PATH_MAX_LINKS * sizeof *flows);
    if (!go_the_same_way(earlier, later))
        return false;
    for (unsigned i = 0; i < later->hop_count; i++)
        flows[i] = measure(&earlier->hops[i], &later->hops[i]);
    for (unsigned i = 0; i + 1 < later->hop_count; i++) {
        const scope_hop_flow *above = &flows[i + 1];
        flows[i].compared = flows[i].counted && above->counted && above->packets > 0;
        if (flows[i].compared) {
            flows[i].lost = growth(flows[i].packets, above->packets);
            flows[i].loss_percent = 100.0 * (double)flows[i].lost / (double)above->packets;
        }
    }
    return true;
}
