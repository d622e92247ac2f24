#include "libscope/scoping/layers.h"

#include "libscope/base/memory.h"
#include "libscope/base/retry.h"

/* A join with no conditions draws its data after this long, even if its cost is not known yet. */
#define GO_AHEAD_AFTER (250 * SCOPE_MILLISECOND)
/* Between the tries for a cost that is unknown. */
#define FIRST_ASKING_WAIT (500 * SCOPE_MILLISECOND)
#define LONGEST_ASKING_WAIT (4 * SCOPE_SECOND)

/* In windows. A layer that has been held for the longest wait starts afresh. */
enum { FIRST_QUALITY_WAIT = 2, LONGEST_WAIT = 8 };
/* A neighbour that comes and goes this often is followed at once, and after that with growing delays. */
enum { FREE_RETURNS = 3 };

typedef struct layer {
    scope_meter meter;
    bool subscribed;
    bool has_mhc;
    scope_mhc mhc;
    scope_time joined_at;
    unsigned losses;
    unsigned unknowns; /* tries in a row that found no cost */
    scope_reason unknown_because;
} layer;

struct scope_layers {
    scope_layers_settings settings;
    scope_layers_callbacks callbacks;
    scope_random *random;
    unsigned held;
    bool trying; /* for the layer above those held */
    bool ended;
    scope_time try_at;
    scope_time go_ahead_at;
    scope_time step_at;
    layer layers[SCOPE_MAX_LAYERS];
};

scope_layers *scope_layers_new(const scope_layers_settings *settings, const scope_layers_callbacks *callbacks,
                               scope_random *random, scope_time now)
{
    scope_layers *layers = SCOPE_NEW(scope_layers);
    *layers = (scope_layers){
        *settings, *callbacks, random, .try_at = now, .go_ahead_at = SCOPE_NEVER, .step_at = SCOPE_NEVER};
    for (unsigned i = 0; i < settings->count; i++)
        layers->layers[i].meter.clock_rate = settings->clock_rate;
    return layers;
}

void scope_layers_free(scope_layers *layers)
{
    free(layers);
}

static void subscribe(scope_layers *layers, unsigned index, bool wanted)
{
    if (layers->layers[index].subscribed == wanted)
        return;
    layers->layers[index].subscribed = wanted;
    layers->callbacks.subscribe(layers->callbacks.context, index, wanted);
}

static void report(const scope_layers *layers, unsigned index, const scope_join_event *event,
                   const scope_quality *quality)
{
    layers->callbacks.report(layers->callbacks.context, index, event, quality, layers->ended && index == 0);
}

static bool judges_quality(const scope_layers *layers)
{
    for (unsigned i = 0; i < layers->settings.count; i++) {
        const scope_layer_conditions *limits = &layers->settings.layers[i];
        if (limits->max_loss >= 0 || limits->max_jitter >= 0 || limits->max_delay >= 0)
            return true;
    }
    return false;
}

/* Giving layers up */

static void release(scope_layers *layers, unsigned index, scope_reason reason)
{
    subscribe(layers, index, false);
    layers->callbacks.stop(layers->callbacks.context, index, reason);
}

static scope_join_event ending(const scope_layers *layers, unsigned index, scope_reason reason)
{
    return (scope_join_event){reason == SCOPE_REASON_CHOICE ? SCOPE_JOIN_LEFT : SCOPE_JOIN_FORCED_LEAVE,
                              layers->layers[index].has_mhc, layers->layers[index].mhc, reason};
}

/* Gives up the layer that is held or tried at `index`, and all above it, from the top down. */
static void shed(scope_layers *layers, unsigned index, const scope_join_event *event, const scope_quality *quality)
{
    scope_reason above = event->kind == SCOPE_JOIN_LEFT ? SCOPE_REASON_CHOICE : SCOPE_REASON_LAYER;
    if (layers->trying && layers->held > index)
        release(layers, layers->held, SCOPE_REASON_CHOICE);
    while (layers->held > index + 1) {
        scope_join_event lost = ending(layers, --layers->held, above);
        release(layers, layers->held, above);
        report(layers, layers->held, &lost, NULL);
    }
    layers->held = index;
    layers->trying = false;
    layers->try_at = layers->go_ahead_at = SCOPE_NEVER;
    release(layers, index, event->reason);
    report(layers, index, event, quality);
}

static scope_duration back_off(scope_layers *layers, unsigned index, scope_reason reason)
{
    scope_duration window = layers->settings.window;
    unsigned losses = ++layers->layers[index].losses;
    scope_duration wait = FIRST_QUALITY_WAIT * window;
    if (reason == SCOPE_REASON_MHC) {
        if (index == 0 && losses <= FREE_RETURNS)
            return 0;
        losses -= index == 0 ? FREE_RETURNS : 0;
        wait = window / SCOPE_METER_STEPS;
    }
    wait = scope_retry_wait(wait, SCOPE_RETRY_DOUBLE, losses - 1, LONGEST_WAIT * window);
    /* Receivers behind one bottleneck should not all try at once. */
    return scope_retry_spread(layers->random, wait);
}

static void lose(scope_layers *layers, unsigned index, const scope_join_event *event, const scope_quality *quality,
                 scope_time now)
{
    if (index < layers->held && now - layers->layers[index].joined_at >= LONGEST_WAIT * layers->settings.window)
        layers->layers[index].losses = 0;
    layers->ended = index == 0 && (!layers->settings.wait || event->kind == SCOPE_JOIN_DENIED);
    shed(layers, index, event, quality);
    if (!layers->ended)
        layers->try_at = now + back_off(layers, index, event->reason);
}

/* For a layer that waits. The same cause is reported only once. */
static void ask_again(scope_layers *layers, unsigned index, const scope_join_event *event, scope_time now)
{
    layer *asked = &layers->layers[index];
    layers->trying = false;
    release(layers, index, event->reason);
    if (asked->unknowns == 0 || asked->unknown_because != event->reason)
        report(layers, index, event, NULL);
    asked->unknown_because = event->reason;
    scope_duration wait =
        scope_retry_wait(FIRST_ASKING_WAIT, SCOPE_RETRY_DOUBLE, asked->unknowns++, LONGEST_ASKING_WAIT);
    layers->try_at = now + scope_retry_spread(layers->random, wait);
}

void scope_layers_leave(scope_layers *layers)
{
    if (layers->ended)
        return;
    layers->ended = true;
    shed(layers, 0, &(scope_join_event){SCOPE_JOIN_LEFT, .reason = SCOPE_REASON_CHOICE}, NULL);
}

/* Taking layers on */

static void try_next(scope_layers *layers, scope_time now)
{
    unsigned index = layers->held;
    layers->trying = true;
    layers->layers[index].has_mhc = false;
    if (scope_thresholds_are_open(layers->settings.layers[index].thresholds))
        layers->go_ahead_at = now + GO_AHEAD_AFTER;
    layers->callbacks.start(layers->callbacks.context, index, index > 0 || layers->settings.wait);
}

static void hold(scope_layers *layers, const scope_join_event *event, scope_time now)
{
    unsigned index = layers->held++;
    scope_duration step = layers->settings.window / SCOPE_METER_STEPS;
    layers->trying = false;
    layers->go_ahead_at = SCOPE_NEVER;
    layers->layers[index].joined_at = now;
    scope_meter_restart(&layers->layers[index].meter);
    if (index == 0)
        layers->step_at = now + step;
    /* The next layer waits until this one has been judged. */
    if (layers->held < layers->settings.count)
        layers->try_at = now + (judges_quality(layers) ? layers->settings.window + step : 0);
    subscribe(layers, index, true);
    report(layers, index, event, NULL);
}

void scope_layers_take(scope_layers *layers, unsigned index, const scope_join_event *event, scope_time now)
{
    if (layers->ended || index >= layers->held + layers->trying)
        return;
    if (event->has_mhc) {
        layers->layers[index].unknowns = 0;
        layers->layers[index].has_mhc = true;
        layers->layers[index].mhc = event->mhc;
    }
    bool is_held = index < layers->held;
    if (event->kind == SCOPE_JOIN_JOINED && !is_held) {
        hold(layers, event, now);
    } else if (event->kind == SCOPE_JOIN_JOINED || event->kind == SCOPE_JOIN_MHC) {
        report(layers, index, &(scope_join_event){SCOPE_JOIN_MHC, true, event->mhc}, NULL);
    } else if (event->kind == SCOPE_JOIN_WAITING) {
        report(layers, index, event, NULL);
    } else if (event->kind == SCOPE_JOIN_COST_UNKNOWN &&
               scope_thresholds_are_open(layers->settings.layers[index].thresholds)) {
        report(layers, index, event, NULL);
        if (!is_held)
            hold(layers, &(scope_join_event){SCOPE_JOIN_JOINED}, now);
    } else if (event->kind == SCOPE_JOIN_COST_UNKNOWN && !is_held && (index > 0 || layers->settings.wait)) {
        ask_again(layers, index, event, now);
    } else {
        lose(layers, index, event, NULL, now);
    }
}

/* Quality */

void scope_layers_take_data(scope_layers *layers, unsigned index, const scope_stream_packet *packet, scope_time now)
{
    if (index < layers->held)
        scope_meter_take(&layers->layers[index].meter, packet, now);
}

uint64_t scope_layers_raw_lost(const scope_layers *layers, unsigned index)
{
    return scope_meter_raw_lost(&layers->layers[index].meter);
}

/* CHOICE if the quality is within the limits. */
static scope_reason broken_limit(const scope_layer_conditions *limits, const scope_quality *quality)
{
    if (limits->max_loss >= 0 && scope_quality_loss_percent(quality) > limits->max_loss)
        return SCOPE_REASON_LOSS;
    if (limits->max_jitter >= 0 && quality->jitter_us > limits->max_jitter)
        return SCOPE_REASON_JITTER;
    if (limits->max_delay >= 0 && quality->delay_us > limits->max_delay)
        return SCOPE_REASON_DELAY;
    return SCOPE_REASON_CHOICE;
}

static void step(scope_layers *layers, scope_time now)
{
    scope_reason worst = SCOPE_REASON_CHOICE;
    scope_quality culprit = {0};
    for (unsigned i = 0; i < layers->held; i++) {
        scope_meter *meter = &layers->layers[i].meter;
        scope_meter_step(meter);
        scope_quality quality = scope_meter_read(meter);
        scope_duration delay = layers->callbacks.exchange_quality(layers->callbacks.context, i, &quality);
        quality.delay_us = (uint32_t)SCOPE_MIN(delay, UINT32_MAX);
        scope_reason reason = broken_limit(&layers->settings.layers[i], &quality);
        if (scope_meter_is_full(meter) && reason != SCOPE_REASON_CHOICE) {
            worst = reason;
            culprit = quality;
        }
    }
    scope_duration interval = layers->settings.window / SCOPE_METER_STEPS;
    layers->step_at = layers->held > 0 ? now + interval : SCOPE_NEVER;
    if (worst == SCOPE_REASON_CHOICE)
        return;
    scope_join_event event = ending(layers, layers->held - 1, worst);
    lose(layers, layers->held - 1, &event, &culprit, now);
    /* What is left is judged afresh. */
    for (unsigned i = 0; i < layers->held; i++)
        scope_meter_restart(&layers->layers[i].meter);
}

scope_time scope_layers_deadline(const scope_layers *layers)
{
    if (layers->ended)
        return SCOPE_NEVER;
    return scope_time_earliest(layers->try_at, scope_time_earliest(layers->go_ahead_at, layers->step_at));
}

void scope_layers_advance(scope_layers *layers, scope_time now)
{
    if (!layers->ended && now >= layers->step_at)
        step(layers, now);
    if (now >= layers->go_ahead_at) {
        layers->go_ahead_at = SCOPE_NEVER;
        subscribe(layers, layers->held, true);
    }
    if (now >= layers->try_at) {
        layers->try_at = SCOPE_NEVER;
        try_next(layers, now);
    }
}
