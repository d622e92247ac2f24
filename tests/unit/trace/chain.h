/* A chain of routers in virtual time, each with a real responder, between a tracer and a source.
 * Routers count from 1 at the receiver. Crossing a link takes a millisecond. */
#pragma once

#include "apps/sim/engine/world.h"
#include "libscope/trace/mtrace/responder.h"
#include "libscope/trace/tracer.h"

enum { CHAIN_MAX_ROUTERS = 70, CHAIN_DOWN = 1, CHAIN_UP = 2 };

typedef struct chain chain;

typedef struct chain_router {
    sim_actor actor;
    bool sends_no_icmp;
    bool quotes_nothing;
    bool ignores_mtrace;
    bool keeps_replies; /* it passes requests on, but answers none */
    bool has_no_route;
    unsigned repeats;        /* extra copies of each answer */
    unsigned loses;          /* its first so many answers */
    scope_duration lateness; /* of each answer, at most; at least half of that */
    unsigned answers_as;     /* another router's number, as in a routing loop */

    chain *chain;
    scope_mtrace_responder *responder;
} chain_router;

struct chain {
    sim_actor actor; /* the tracer */
    scope_family family;
    unsigned length;
    chain_router routers[CHAIN_MAX_ROUTERS + 1];
    bool source_is_down;
    bool source_has_no_daemon;
    bool knows_no_gateway;

    scope_random *random;
    sim_world sim;
    scope_tracer *tracer;
    unsigned probes;
    scope_trace first; /* the results; their `elapsed` is when they were given out */
    scope_trace last;
};

/* The caller frees it. */
chain *chain_new(scope_family family, unsigned length, scope_random *random);
/* The address that names a router's link. */
scope_address chain_link(const chain *self, unsigned router);
/* Traces to the end. SCOPE_TRACE_AUTO runs every method of the family. */
void chain_trace(chain *self, scope_trace_method method);
