/* Who tries to join, where, when and on what terms. It is fixed before a run, so every design meets the same one. */
#pragma once

#include "apps/sim/scoping/delivery.h"
#include "libscope/scoping/join.h"

typedef enum { SIM_SHORT_STAY, SIM_LONG_STAY, SIM_CROWD } sim_workload_kind;

/* One attempt. The visits of one receiver never overlap. */
typedef struct {
    uint32_t receiver;
    uint32_t site;
    scope_time start;
    scope_time end; /* when it leaves by choice, if it is still there */
    scope_thresholds thresholds;
} sim_visit;

typedef struct {
    sim_visit *visits;
    size_t visit_count;
    size_t visit_room;
    uint32_t receivers;
    scope_time settled; /* state is sampled from here on */
    scope_time end;
} sim_workload;

typedef struct {
    sim_workload_kind kind;
    uint32_t receivers;
    unsigned scoped_percent;
    scope_duration duration; /* of a crowd */
    uint32_t lans;           /* each receiver is on one of so many sites */
} sim_workload_settings;

/* The two stays are the paper's (section 5.3). A crowd arrives in the first sixth of its time, and stays to the end. */
sim_workload sim_workload_draw(const sim_workload_settings *settings, const sim_delivery *tree, uint64_t seed);

/* Reads lines of `join HOST [J [L]]` and `leave HOST`, one for each `step` of time. Receivers are numbered as their
 * nodes. Logs a failure. */
SCOPE_MUST_CHECK bool sim_workload_read(sim_workload *load, const char *path, const sim_delivery *tree,
                                        scope_duration step);

void sim_workload_add(sim_workload *load, sim_visit visit);
void sim_workload_release(sim_workload *load);
