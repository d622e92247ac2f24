/* Each channel's bit rate and state, from routers' counters or the server's own reading, worked out once a round. */
#include "libscope/scoping/source/private.h"

#include "libscope/scoping/source/routers.h"

#define ROUND SCOPE_SECOND
/* A rate is taken over once to twice this long. */
#define SPAN (2 * SCOPE_SECOND)
#define SILENCE (2 * SCOPE_SECOND)
/* A measure outlasts a round in which the counters of its witness were lost. */
#define MEASURE_LIFETIME (3 * ROUND / 2)
/* Of a channel that nobody names, joins or reports. */
#define CHANNEL_LIFETIME SCOPE_HOUR

bool scope_source_meter_read(source_meter *meter, const scope_traffic *traffic, scope_time now)
{
    source_reading reading = {*traffic, now};
    if (!meter->started || traffic->packets < meter->packets || traffic->bytes < meter->newer.traffic.bytes) {
        *meter = (source_meter){reading, reading, traffic->packets, now, .started = true};
        return false;
    }
    bool moved = traffic->packets > meter->packets;
    if (moved)
        meter->moved_at = now;
    if (moved || now - meter->moved_at >= SILENCE)
        meter->state = moved ? SCOPE_CHANNEL_FLOWING : SCOPE_CHANNEL_SILENT;
    meter->packets = traffic->packets;
    if (now - meter->newer.time >= SPAN) {
        meter->older = meter->newer;
        meter->newer = reading;
    }
    double seconds = scope_duration_seconds(SCOPE_MAX(now - meter->older.time, 1));
    meter->bitrate = 8 * (double)(traffic->bytes - meter->older.traffic.bytes) / seconds;
    meter->packet_rate = (double)(traffic->packets - meter->older.traffic.packets) / seconds;
    return true;
}

/* The best witness sees packets, and is the nearest to the source. */
void scope_source_channel_weigh(source_channel *channel, const source_meter *meter, unsigned distance)
{
    source_witness *best = &channel->witness;
    if (meter->state > best->state || (meter->state == best->state && distance < best->distance))
        *best = (source_witness){meter->state, distance, meter->state == SCOPE_CHANNEL_FLOWING ? meter->bitrate : 0};
}

static void conclude(source_channel *channel)
{
    scope_source *source = channel->source;
    source_witness witness = channel->witness;
    channel->witness = (source_witness){0};
    if (witness.state >= channel->shown.state || source->now - channel->measured_at > MEASURE_LIFETIME) {
        channel->has_news |= witness.state != channel->shown.state;
        channel->shown.state = witness.state;
        channel->shown.bitrate = witness.bitrate;
        channel->measured_at = source->now;
    }
    if (channel->has_news)
        scope_source_notify(source, SCOPE_NOTICE_CHANNEL, &channel->shown, NULL);
    channel->has_news = false;
}

static void end_round(void *context, scope_timer *timer, scope_time now)
{
    scope_source *source = context;
    scope_duration late_by = now - timer->deadline;
    SCOPE_MAP_EACH (source_channel, channel, &source->channels) {
        conclude(channel);
        if (channel->users > 0 || channel->kept)
            channel->used_at = now;
        else if (now - channel->used_at > CHANNEL_LIFETIME)
            scope_source_channel_close(channel);
    }
    scope_census_begin_round(source, late_by);
    scope_source_keep_measuring(source);
}

/* The rounds are uneven, so that they do not keep step with a stream's bursts. */
void scope_source_keep_measuring(scope_source *source)
{
    if (!scope_timer_is_running(&source->round))
        scope_timer_start(&source->timers, &source->round,
                          source->now + scope_random_between(source->random, 3 * ROUND / 4, 5 * ROUND / 4), end_round);
}

void scope_source_measure(scope_source *source, const scope_channel *name, const scope_traffic *traffic, scope_time now)
{
    source->now = now;
    source_channel *channel = scope_map_find(&source->channels, name);
    if (!channel)
        return;
    scope_source_meter_read(&channel->reading, traffic, now);
    scope_source_channel_weigh(channel, &channel->reading, 0);
    scope_source_keep_measuring(source);
}
