/* A lane's order, and what repair needs of the host: an alarm for the gaps, and the repair group. */
#include "libscope/host/join/private.h"

static void on_alarm(void *context, scope_time now)
{
    join_lane *lane = context;
    scope_order_advance(&lane->order, now);
    scope_join_repair_settle(lane);
}

void scope_join_repair_open(join_lane *lane)
{
    const scope_join *join = lane->cargo.join;
    lane->order = scope_order_make(scope_join_lane_hand_on, lane);
    if (join->options.repair_deadline)
        lane->order.wait = join->options.repair_deadline;
    lane->alarm = scope_alarm_new(join->joiner->loop, on_alarm, lane);
}

void scope_join_repair_close(join_lane *lane)
{
    scope_order_release(&lane->order);
    scope_alarm_free(lane->alarm);
    lane->alarm = NULL;
}

void scope_join_repair_settle(join_lane *lane)
{
    scope_alarm_set(lane->alarm, scope_order_deadline(&lane->order));
}

void scope_join_repair_take(join_lane *lane, const scope_stream_packet *packet, scope_time now)
{
    uint16_t first_gap = lane->order.next;
    scope_time gap_at = lane->order.gap_at;
    bool was_waiting = scope_order_is_waiting(&lane->order);
    scope_order_take(&lane->order, packet, now);
    if (gap_at != lane->order.gap_at && lane->cargo.seeker)
        scope_join_run_settle(lane->cargo.seeker);
    else if (scope_order_is_waiting(&lane->order) && (!was_waiting || first_gap != lane->order.next))
        scope_join_repair_settle(lane);
}

void scope_join_repair_check(join_lane *lane)
{
    const scope_join *join = lane->cargo.join;
    bool is_news = lane->order.counts.missing > lane->missing_checked;
    lane->missing_checked = lane->order.counts.missing;
    if (!is_news || lane->is_repaired || lane->said_unrepaired || join->options.no_repair)
        return;
    lane->said_unrepaired = true;
    scope_join_warn(join, SCOPE_WARNING_NO_REPAIR, "packets of %s are lost, and are not repaired; %s",
                    scope_channel_text(&lane->cargo.channel).text,
                    join->options.mode == SCOPE_JOIN_END_TO_END
                        ? "that needs a scopecast-source, newer than the first release, that is given the port too"
                        : "--mode router does not ask the source, so drop it");
}

bool scope_join_repair_is_closing(scope_join *join)
{
    bool waiting = false;
    for (join_lane *lane = join->lanes; lane < join->lanes + join->options.stack.count; lane++) {
        lane->order.closing = true;
        waiting = waiting || (lane->is_repaired && scope_order_is_waiting(&lane->order));
    }
    return waiting;
}

scope_join_counts scope_join_count(const scope_join *join)
{
    scope_join_counts counts = join->counts;
    for (const join_lane *lane = join->lanes; lane < join->lanes + join->options.stack.count; lane++) {
        counts.stream.repaired += lane->order.counts.repaired;
        counts.stream.missing += lane->order.counts.missing;
        counts.stream.duplicates += lane->order.counts.duplicates;
        counts.stream.late += lane->order.counts.late;
        counts.stream.strays += lane->order.counts.strays;
        counts.stream.restarts += lane->order.counts.restarts;
        counts.raw_lost += scope_layers_raw_lost(join->layers, (unsigned)(lane - join->lanes));
        counts.overrun_left += lane->overrun_left;
        counts.repairing |= lane->is_repaired;
    }
    return counts;
}
