/* Looks for equal-cost routes on the event loop: libscope's search, with a socket for each round. */
#pragma once

#include "libscope/host/alarm.h"
#include "libscope/trace/unicast/forks.h"

typedef struct scope_host_forks_options {
    scope_address source;
    uint16_t source_port; /* as the tracer's */
    unsigned burst;       /* rounds that may go at once, up to 4; 0 for one */
    /* Called from the loop when the doubt arises, and with NULL when it is lifted. May be NULL. */
    void (*changed)(void *context, const scope_fork *fork);
    void *context;
} scope_host_forks_options;

typedef struct scope_host_forks scope_host_forks;

scope_host_forks *scope_host_forks_new(struct event_base *loop, const scope_host_forks_options *options);
/* Takes NULL. */
void scope_host_forks_free(scope_host_forks *self);

/* Takes each trace toward the source, as scope_forks_check does. */
void scope_host_forks_check(scope_host_forks *self, const scope_trace *trace);
const scope_forks *scope_host_forks_search(const scope_host_forks *self);
