/* The one way from a carrier to the caller, and the watch that is kept on what comes along it. */
#include "libscope/host/join/private.h"

#include <limits.h>

enum { ENOUGH_TO_MEASURE = 20, FIRST_SILENCE_SECONDS = 3, MOST_DOUBLINGS = 8 };

static unsigned layer_of(const join_lane *lane)
{
    return (unsigned)(lane - lane->cargo.join->lanes);
}

void scope_join_lane_take(void *context, scope_bytes datagram, scope_time now)
{
    join_lane *lane = context;
    scope_join *join = lane->cargo.join;
    scope_stream_packet packet = scope_stream_parse(datagram);
    join->counts.received++;
    lane->unmeasured++;
    lane->idle_steps = lane->idle_checks = 0;
    scope_layers_take_data(join->layers, layer_of(lane), &packet, now);
    scope_join_repair_take(lane, &packet, now);
}

scope_quality scope_join_lane_judge(join_lane *lane, const scope_quality *measured)
{
    const scope_join *join = lane->cargo.join;
    const scope_layer_conditions *conditions = &join->options.stack.layers[layer_of(lane)];
    if (measured->expected > 0)
        lane->unmeasured = 0;
    if (lane->unmeasured >= ENOUGH_TO_MEASURE && !lane->is_not_rtp &&
        (conditions->max_loss >= 0 || conditions->max_jitter >= 0)) {
        lane->is_not_rtp = true;
        scope_join_warn(join, SCOPE_WARNING_NOT_RTP,
                        "%s is not RTP, so --max-loss and --max-jitter have no effect; have its sender use RTP",
                        scope_channel_text(&lane->cargo.channel).text);
    }
    return lane->cargo.port != 0 && lane->idle_steps++ >= SCOPE_METER_STEPS ? SCOPE_QUALITY_STARVED : *measured;
}

void scope_join_lane_check(join_lane *lane)
{
    const join_cargo *cargo = &lane->cargo;
    if (cargo->port == 0 || !cargo->udp)
        return;
    scope_join_repair_check(lane);
    unsigned dropped = (unsigned)scope_udp_take_losses(cargo->udp).unread;
    cargo->join->counts.overrun += dropped;
    scope_label channel = scope_channel_text(&cargo->channel);
    if (dropped)
        scope_join_warn(cargo->join, SCOPE_WARNING_OVERRUN,
                        "%u datagrams of %s were not read in time, and are lost; free this host's processor or disk, "
                        "or raise net.core.rmem_max",
                        dropped, channel.text);
    /* A stream that often pauses is given longer each time. */
    unsigned seconds = (unsigned)FIRST_SILENCE_SECONDS << SCOPE_MIN(lane->silences, MOST_DOUBLINGS);
    if (!cargo->wanted || lane->idle_checks == UINT_MAX || lane->idle_checks++ < seconds)
        return;
    lane->silences++;
    lane->idle_checks = UINT_MAX;
    char name[IF_NAMESIZE];
    bool is_named = cargo->interface && if_indextoname(cargo->interface, name);
    scope_join_warn(cargo->join, SCOPE_WARNING_NO_DATA,
                    "no data has come%s%s for %u s; 'scopecast doctor %s:%u' finds why", is_named ? " by " : "",
                    is_named ? name : "", seconds, channel.text, cargo->port);
}
