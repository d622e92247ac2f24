/* What the user asked `join` for, read from its arguments and checked. */
#pragma once

#include "apps/cli/join/mode.h"
#include "libscope/scoping/layers.h"

typedef struct join_plan {
    scope_layers_settings stack;
    scope_channel channels[SCOPE_MAX_LAYERS];
    uint16_t ports[SCOPE_MAX_LAYERS];
    const join_mode *mode;
    const join_carrier *carrier;
    scope_trace_method method;
    bool full_view;
    bool has_source_key;
    scope_public_key source_key;
    scope_endpoint via;
    bool has_via_key;
    scope_public_key via_key;
    bool json;
    /* At most one of these is set. */
    scope_endpoint to;
    const char *output;
    char **command;
} join_plan;

/* False after it has logged what is wrong. */
SCOPE_MUST_CHECK bool join_plan_read(join_plan *plan, int argc, char **argv);
