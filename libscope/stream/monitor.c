#include "libscope/stream/monitor.h"

#include "libscope/base/memory.h"

#include <string.h>

#define RATE_SPAN SCOPE_SECOND

typedef struct mark {
    scope_time time;
    uint64_t bytes;
} mark;

struct scope_monitor {
    scope_stream_health health;
    scope_ts_checks *checks; /* NULL while the stream is not MPEG-TS */
    uint64_t bytes;
    mark older;
    mark newer;
    /* Since the last review. The format is that of most datagrams, so that a stray one does not change it. */
    uint64_t datagrams;
    uint64_t rtp_datagrams;
    uint64_t ts_datagrams;
    uint64_t reviewed_errors[SCOPE_TS_CHECK_COUNT];
    scope_time failing_until[SCOPE_TS_CHECK_COUNT];
    scope_dvb_text reviewed_name;
};

scope_monitor *scope_monitor_new(void)
{
    return SCOPE_NEW(scope_monitor);
}

void scope_monitor_free(scope_monitor *monitor)
{
    if (monitor)
        scope_ts_checks_free(monitor->checks);
    free(monitor);
}

void scope_monitor_take(scope_monitor *monitor, const scope_stream_packet *packet, scope_time now)
{
    bool is_first = monitor->bytes == 0;
    monitor->bytes += packet->playable.size;
    if (is_first)
        monitor->older = monitor->newer = (mark){now, monitor->bytes};
    monitor->datagrams++;
    monitor->rtp_datagrams += packet->is_rtp;
    monitor->ts_datagrams += packet->is_ts;
    if (packet->is_ts && !monitor->checks)
        monitor->checks = scope_ts_checks_new(&monitor->health.ts);
    bool is_foreign = monitor->health.is_rtp && !packet->is_rtp && !packet->is_ts;
    if (monitor->checks && !is_foreign)
        scope_ts_checks_take(monitor->checks, packet, now);
}

void scope_monitor_break(scope_monitor *monitor)
{
    scope_ts_checks_free(monitor->checks);
    monitor->checks = NULL;
}

static void review_rate(scope_monitor *monitor, scope_time now)
{
    if (now - monitor->newer.time >= RATE_SPAN) {
        monitor->older = monitor->newer;
        monitor->newer = (mark){now, monitor->bytes};
    }
    scope_duration span = SCOPE_MAX(now - monitor->older.time, 1);
    monitor->health.bitrate = 8 * (double)(monitor->bytes - monitor->older.bytes) / scope_duration_seconds(span);
}

static bool review_format(scope_monitor *monitor)
{
    scope_stream_health *health = &monitor->health;
    bool was_rtp = health->is_rtp, was_ts = health->is_ts;
    if (monitor->datagrams == 0)
        return false;
    health->is_rtp = 2 * monitor->rtp_datagrams > monitor->datagrams;
    /* MPEG-TS that turns to noise has lost its sync, unless the noise is another kind of RTP. */
    health->is_ts = 2 * monitor->ts_datagrams > monitor->datagrams || (was_ts && !health->is_rtp);
    monitor->datagrams = monitor->rtp_datagrams = monitor->ts_datagrams = 0;
    if (!health->is_ts) {
        scope_monitor_break(monitor);
        health->ts = (scope_ts_findings){0};
    }
    return health->is_rtp != was_rtp || health->is_ts != was_ts;
}

static unsigned review_checks(scope_monitor *monitor, scope_time now)
{
    unsigned failing = 0;
    for (unsigned i = 0; i < SCOPE_TS_CHECK_COUNT; i++) {
        if (monitor->health.ts.errors[i] > monitor->reviewed_errors[i])
            monitor->failing_until[i] = now + SCOPE_FAULT_MEMORY;
        monitor->reviewed_errors[i] = monitor->health.ts.errors[i];
        failing |= monitor->health.is_ts && now < monitor->failing_until[i] ? 1U << i : 0;
    }
    return failing;
}

bool scope_monitor_review(scope_monitor *monitor, scope_time now)
{
    scope_stream_health *health = &monitor->health;
    review_rate(monitor, now);
    bool changed = review_format(monitor);
    unsigned failing = review_checks(monitor, now);
    changed = changed || failing != health->failing ||
              memcmp(&monitor->reviewed_name, &health->ts.name, sizeof(scope_dvb_text)) != 0;
    health->failing = failing;
    monitor->reviewed_name = health->ts.name;
    return changed;
}

const scope_stream_health *scope_monitor_health(const scope_monitor *monitor)
{
    return &monitor->health;
}

const char *scope_stream_format_name(const scope_stream_health *health)
{
    if (health->is_ts)
        return health->is_rtp ? "rtp/mpeg-ts" : "mpeg-ts";
    return health->is_rtp ? "rtp" : "other";
}
