/* What a receiver holds of an ordered stack of channels, and when it tries for more. A plain join is a stack of one.
 *
 * The layers that are held are always the lowest ones, and only the next above them is ever being joined. A layer's
 * cost is its own affair, judged by the join that this object starts for it. Poor quality in any layer is laid to the
 * stack as a whole, and sheds the top. Each loss of a layer lengthens the wait before it is tried again, so that a
 * receiver on the edge of a condition does not oscillate. */
#pragma once

#include "libscope/scoping/meter.h"

enum { SCOPE_MAX_LAYERS = 16 };

typedef struct scope_layers scope_layers;

/* A limit below zero is none. */
typedef struct scope_layer_conditions {
    scope_thresholds thresholds;
    double max_loss; /* percent */
    scope_duration max_jitter;
    scope_duration max_delay;
} scope_layer_conditions;

typedef struct scope_layers_settings {
    unsigned count;
    scope_layer_conditions layers[SCOPE_MAX_LAYERS];
    bool wait; /* for the base layer; those above it always wait */
    scope_duration window;
    uint32_t clock_rate; /* see scope_meter */
} scope_layers_settings;

/* None of these may call the object. */
typedef struct scope_layers_callbacks {
    /* Begin a join, whose events go to scope_layers_take. */
    void (*start)(void *context, unsigned layer, bool wait);
    /* End it. It may have ended by itself already. */
    void (*stop)(void *context, unsigned layer, scope_reason reason);
    /* Begin or cease to receive the layer's data. */
    void (*subscribe)(void *context, unsigned layer, bool wanted);
    /* Hands over a layer's measurements, and returns the round trip to its source, or 0. */
    scope_duration (*exchange_quality)(void *context, unsigned layer, const scope_quality *quality);
    /* What to tell the user. `quality` is what forced a leave, if that did. Nothing follows an event that is `last`. */
    void (*report)(void *context, unsigned layer, const scope_join_event *event, const scope_quality *quality,
                   bool last);
    void *context;
} scope_layers_callbacks;

/* Begins at the first advance, which is due at once. The random source must outlive it. */
scope_layers *scope_layers_new(const scope_layers_settings *settings, const scope_layers_callbacks *callbacks,
                               scope_random *random, scope_time now);
void scope_layers_free(scope_layers *layers);

void scope_layers_take(scope_layers *layers, unsigned layer, const scope_join_event *event, scope_time now);
void scope_layers_take_data(scope_layers *layers, unsigned layer, const scope_stream_packet *packet, scope_time now);
/* See scope_meter_raw_lost. */
uint64_t scope_layers_raw_lost(const scope_layers *layers, unsigned layer);
/* Leaves every layer by choice. */
void scope_layers_leave(scope_layers *layers);

scope_time scope_layers_deadline(const scope_layers *layers);
void scope_layers_advance(scope_layers *layers, scope_time now);
