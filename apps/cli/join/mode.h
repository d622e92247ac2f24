/* A way to learn a channel's cost and to decide on it: what `join --mode` chooses.
 *
 * A mode makes one run for each attempt to join, and reports the events of libscope/scoping/join.h. It neither prints
 * them nor touches the data. */
#pragma once

#include "apps/cli/join/carrier.h"
#include "libscope/scoping/join.h"

/* Outlives the run. Neither callback may be called from within `start`. */
typedef struct join_attempt {
    const join_environment *environment;
    scope_channel channel;
    scope_thresholds thresholds;
    bool wait;
    bool full_view;
    bool measure_delay;
    const join_carrier *carrier;
    void *carried; /* the carrier's state for this channel */
    /* `advice` is a line for people that names the cause of COST_UNKNOWN or DENIED and what to do, or NULL. */
    void (*event)(void *context, const scope_join_event *event, const char *advice);
    /* The run is over, after its last event or after `stop`, and has nothing left to send. It is freed later. */
    void (*finished)(void *context);
    void *context;
    const char *method; /* set by the mode: how the path was found */
} join_attempt;

typedef struct join_mode {
    const char *name;
    /* NULL after it has printed an error. */
    void *(*start)(join_attempt *attempt);
    /* Ends the run with no further event. */
    void (*stop)(void *run, scope_reason reason);
    /* Takes the stream's measurements, and returns the round trip to the source or 0. NULL if the mode cannot. */
    scope_duration (*exchange_quality)(void *run, const scope_quality *quality);
    /* This host's route to the source has changed. May be NULL. */
    void (*rerouted)(void *run);
    void (*free)(void *run);
} join_mode;

extern const join_mode join_end_to_end;
extern const join_mode join_router_supported;
