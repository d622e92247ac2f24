/* A channel's rate and loss along a path, from the routers' counts in two multicast traces. */
#pragma once

#include "libscope/trace/trace.h"

typedef struct scope_hop_flow {
    bool counted;     /* the router gave a count both times */
    uint64_t packets; /* that reached it in between */
    double rate;      /* packets a second, by its own clock */
    bool compared;    /* the router above it counted too, and saw some */
    uint64_t lost;    /* between the two routers */
    double loss_percent;
    uint64_t expired; /* dropped by this router, if it tells */
    uint64_t oversize;
} scope_hop_flow;

/* Fills a flow for each hop. False, with none counted, if the two traces went different ways. */
bool scope_trace_flows(const scope_trace *earlier, const scope_trace *later,
                       scope_hop_flow flows[SCOPE_PATH_MAX_LINKS]);
