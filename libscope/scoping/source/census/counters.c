/* What routers' counters show: where packets are lost, and what each link carries.
 *
 * All routers are asked at one moment. A flow's shortfall against the router above it is then a constant, plus the
 * packets that passed between the two readings, plus all that has been lost. Only loss makes it grow for good. So the
 * first rounds of a window are compared with the last, each with an allowance for how late its answers came, and most
 * of each group must agree: a reading in the middle of a burst is far out, but the rounds fall at random moments. */
#include "libscope/scoping/source/census/private.h"

#include "libscope/base/memory.h"
#include "libscope/tree/loss.h"

/* Counters miss nothing, so they can name less than receivers' reports can. */
#define LEAST_SHARE 0.003

enum { GROUP = 5, ROUNDS_TO_START = 2 }; /* a new branch takes a moment to fill */

/* One round at both ends, counted from the first round of the window. */
typedef struct reading {
    double sent;
    double shortfall;
    double seconds; /* within which both were read */
} reading;

static const census_sample *sample_of(const census_flow *flow, uint32_t round)
{
    const census_sample *sample = &flow->samples[round % CENSUS_ROUNDS];
    return sample->milliseconds && sample->round == (uint16_t)round && round >= flow->meter.first_round ? sample : NULL;
}

static size_t gather(const census_flow *flow, uint32_t round, reading *readings)
{
    const census_sample *first_above = NULL;
    const census_sample *first_below = NULL;
    size_t count = 0;
    uint32_t oldest = round < CENSUS_ROUNDS ? 0 : round - CENSUS_ROUNDS + 1;
    for (uint32_t each = SCOPE_MAX(oldest, flow->comparable_from); each < round; each++) {
        const census_sample *above = sample_of(flow->feed->key.flow, each);
        const census_sample *below = sample_of(flow, each);
        if (!above || !below)
            continue;
        first_above = count ? first_above : above;
        first_below = count ? first_below : below;
        double sent = above->packets - first_above->packets;
        readings[count++] = (reading){sent, sent - (below->packets - first_below->packets),
                                      SCOPE_MAX(above->milliseconds, below->milliseconds) / 1000.0};
    }
    return count;
}

/* The shortfall of a group that has `rank` below it, once each is moved by what passes at `rate` in its time. */
static double ranked(const reading *group, double rate, unsigned rank)
{
    double sorted[GROUP];
    for (unsigned i = 0; i < GROUP; i++) {
        double value = group[i].shortfall + rate * group[i].seconds;
        unsigned at = i;
        for (; at > 0 && sorted[at - 1] > value; at--)
            sorted[at] = sorted[at - 1];
        sorted[at] = value;
    }
    return sorted[rank];
}

static double find_loss(const census_flow *flow, uint32_t round)
{
    reading early[CENSUS_ROUNDS];
    size_t count = flow->feed ? gather(flow, round, early) : 0;
    if (count < (size_t)2 * GROUP)
        return 0;
    const reading *late = early + count - GROUP;
    double sent = late[GROUP / 2].sent - early[GROUP / 2].sent;
    double rate = flow->feed->key.flow->meter.packet_rate;
    double surely_lost = ranked(late, -rate, 1) - ranked(early, rate, GROUP - 2);
    /* Once it is named, a link stays so on less evidence, and does not flicker. */
    double least = SCOPE_MAX(SCOPE_LOSS_LEAST_PACKETS, LEAST_SHARE * sent) / (flow->loss > 0 ? 3 : 1);
    if (sent <= 0 || surely_lost < least)
        return 0;
    return SCOPE_MIN(1, (ranked(late, 0, GROUP / 2) - ranked(early, 0, GROUP / 2)) / sent);
}

static void set_loss(census_flow *flow, double loss)
{
    source_channel *channel = flow->key.channel;
    bool news = (loss > 0) != (flow->loss > 0);
    flow->loss = loss;
    if (!news)
        return;
    if (loss > 0)
        scope_list_append(&channel->lossy, &flow->lossy);
    else
        scope_list_remove(&channel->lossy, &flow->lossy);
    channel->has_news = true;
}

void scope_census_restart_comparison(census_flow *flow)
{
    flow->comparable_from = flow->key.channel->source->census->round + ROUNDS_TO_START;
    set_loss(flow, 0);
}

void scope_census_take_traffic(scope_source *source, census_router *router, const scope_report_record *record)
{
    const source_census *census = source->census;
    census_flow_key key = {router, scope_map_find(&source->channels, &record->channel)};
    census_flow *flow = scope_map_find(&census->flows, &key);
    if (!flow || sample_of(flow, census->round))
        return;
    if (!scope_source_meter_read(&flow->meter, &record->traffic, census->round_began))
        flow->meter.first_round = census->round;
    scope_source_channel_weigh(key.channel, &flow->meter, 1 + flow->length);
    scope_duration took = (source->now - census->round_began) / SCOPE_MILLISECOND + 1;
    flow->samples[census->round % CENSUS_ROUNDS] = (census_sample){
        (uint32_t)record->traffic.packets, (uint16_t)census->round, (uint16_t)SCOPE_MIN(took, UINT16_MAX)};
    set_loss(flow, find_loss(flow, census->round));
}

void scope_source_each_loss(const scope_source_channel *channel,
                            void (*visit)(void *context, const scope_counted_loss *loss), void *context)
{
    SCOPE_LIST_EACH (census_flow, flow, &SCOPE_CONTAINER_OF(channel, source_channel, shown)->lossy, lossy)
        visit(context, &(scope_counted_loss){flow->path + flow->length - flow->run, flow->run, flow->loss});
}

/* Loads */

/* Less than the channel's rate reaches a router below a break or a lossy link, and it can send no more.
 * Each router's rate has its own span, so a small shortfall means nothing. */
static double rate_on(source_channel *channel, const scope_link *link)
{
    const census_mark *mark =
        channel->source->census ? scope_census_find_mark(scope_census_link_key(channel, link)) : NULL;
    const census_output *output = mark ? scope_census_item(mark->outputs.last) : NULL;
    const source_meter *meter = output ? &output->key.flow->meter : NULL;
    if (!meter || meter->state == SCOPE_CHANNEL_UNMEASURED)
        return channel->shown.bitrate;
    double rate = meter->state == SCOPE_CHANNEL_FLOWING ? meter->bitrate : 0;
    return rate < 0.9 * channel->shown.bitrate ? rate : channel->shown.bitrate;
}

static scope_link_load *add_load(scope_map *loads, const scope_link *link, source_channel *channel)
{
    scope_link_load *load = SCOPE_MAP_ENTER(loads, scope_link_load, link);
    load->bitrate += rate_on(channel, link);
    load->channels++;
    return load;
}

static void note_loss(void *loads, const scope_counted_loss *loss)
{
    for (unsigned i = 0; i < loss->link_count; i++) {
        scope_link_load *load = scope_map_find(loads, &loss->links[i]);
        if (load)
            load->loss = SCOPE_MAX(load->loss, loss->loss);
    }
}

/* An output may lead only to routers that do not report, and so be on no tree. */
static void add_outputs(const source_census *census, scope_map *loads)
{
    SCOPE_MAP_EACH (census_output, output, &census->outputs) {
        source_channel *channel = output->key.flow->key.channel;
        if (output->viewers.count == 0 && output->key.link.address.family &&
            output->seat.mark->outputs.first == &output->seat.node &&
            !scope_map_find(&channel->shown.tree->links, &output->key.link))
            add_load(loads, &output->key.link, channel);
    }
}

void scope_source_sum_loads(const scope_source *source, scope_map *loads)
{
    SCOPE_MAP_INIT(loads, scope_link_load, link, source->random);
    if (source->census)
        add_outputs(source->census, loads);
    SCOPE_MAP_EACH (source_channel, channel, &source->channels) {
        SCOPE_MAP_EACH (scope_tree_link, link, &channel->shown.tree->links)
            add_load(loads, &link->name, channel)->receivers += link->receivers;
        scope_source_each_loss(&channel->shown, note_loss, loads);
    }
}
