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
    scope_stream_packet packet = scope_stream_parser_take(&lane->parser, datagram);
    if (packet.is_rtcp) {
        join->counts.rtcp++;
        return;
    }
    join->counts.received++;
    lane->unmeasured++;
    lane->idle_steps = lane->idle_checks = 0;
    scope_layers_take_data(join->layers, layer_of(lane), &packet, now);
    scope_join_repair_take(lane, &packet, now);
}

void scope_join_lane_hand_on(void *context, const scope_stream_packet *packet, scope_time now)
{
    join_lane *lane = context;
    const scope_join *join = lane->cargo.join;
    if (!lane->monitor)
        lane->monitor = scope_monitor_new();
    scope_monitor_take(lane->monitor, packet, now);
    if (join->callbacks.data)
        join->callbacks.data(join->callbacks.context, layer_of(lane), packet, now);
}

const scope_stream_health *scope_join_health(const scope_join *join, unsigned layer)
{
    const scope_monitor *monitor = join->lanes[layer].monitor;
    return monitor ? scope_monitor_health(monitor) : NULL;
}

static void review_health(const join_lane *lane)
{
    const scope_join_callbacks *callbacks = &lane->cargo.join->callbacks;
    if (lane->monitor && scope_monitor_review(lane->monitor, scope_clock_now()) && callbacks->health)
        callbacks->health(callbacks->context, layer_of(lane), scope_monitor_health(lane->monitor));
}

void scope_join_lane_break(join_lane *lane)
{
    lane->parser = (scope_stream_parser){0};
    if (!lane->monitor || lane->cargo.wanted)
        return;
    review_health(lane);
    scope_monitor_break(lane->monitor);
}

/* NULL if the conditions can be judged. */
static const char *idle_conditions(const join_lane *lane, const scope_layer_conditions *conditions)
{
    const scope_stream_health *health = lane->monitor ? scope_monitor_health(lane->monitor) : NULL;
    if (health && health->is_ts && !health->is_rtp)
        return conditions->max_jitter >= 0 ? "is not RTP, so --max-jitter has" : NULL;
    if (lane->unmeasured >= ENOUGH_TO_MEASURE && (conditions->max_loss >= 0 || conditions->max_jitter >= 0))
        return "is not RTP or MPEG-TS, so --max-loss and --max-jitter have";
    return NULL;
}

scope_quality scope_join_lane_judge(join_lane *lane, const scope_quality *measured)
{
    const scope_join *join = lane->cargo.join;
    const scope_layer_conditions *conditions = &join->options.stack.layers[layer_of(lane)];
    if (measured->expected > 0)
        lane->unmeasured = 0;
    const char *idle = lane->is_not_rtp ? NULL : idle_conditions(lane, conditions);
    if (idle) {
        lane->is_not_rtp = true;
        scope_join_warn(join, SCOPE_WARNING_NOT_RTP, "%s %s no effect; have its sender use RTP",
                        scope_channel_text(&lane->cargo.channel).text, idle);
    }
    return lane->cargo.port != 0 && lane->idle_steps++ >= SCOPE_METER_STEPS ? SCOPE_QUALITY_STARVED : *measured;
}

/* An overrun at the very end of a stream opens no gap, so only the repairs that follow it make up for it. */
static void check_overrun(join_lane *lane)
{
    const join_cargo *cargo = &lane->cargo;
    unsigned dropped = (unsigned)scope_udp_take_losses(cargo->udp).unread;
    cargo->join->counts.overrun += dropped;
    lane->overrun_left += dropped;
    lane->overrun_left -= SCOPE_MIN(lane->overrun_left, lane->order.counts.repaired - lane->repaired_checked);
    lane->repaired_checked = lane->order.counts.repaired;
    if (dropped)
        scope_join_warn(cargo->join, SCOPE_WARNING_OVERRUN,
                        "%u datagrams of %s were not read in time, and %s; free this host's processor or disk, "
                        "or raise net.core.rmem_max",
                        dropped, scope_channel_text(&cargo->channel).text,
                        lane->is_repaired ? "need repair" : "are lost");
}

void scope_join_lane_check(join_lane *lane)
{
    const join_cargo *cargo = &lane->cargo;
    if (cargo->port == 0 || !cargo->udp)
        return;
    scope_join_repair_check(lane);
    if (cargo->wanted)
        review_health(lane);
    check_overrun(lane);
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
                    is_named ? name : "", seconds, scope_channel_text(&cargo->channel).text, cargo->port);
}
