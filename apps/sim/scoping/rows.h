/* The rows and charts of the scoping experiment, with the figures of Clay and Ammar beside ours. */
#pragma once

#include "apps/sim/report/chart.h"
#include "apps/sim/scoping/run.h"

typedef enum { SIM_END_TO_END, SIM_ROUTER_SUPPORTED } sim_approach;

/* NULL-terminated, in the order of their enums. */
extern const char *const sim_approach_names[], *const sim_workload_names[];

typedef struct {
    sim_approach approach;
    scope_duration paper_interval; /* 0 for our defaults */
    sim_workload_settings workload;
    sim_tally tally;
} sim_scoping_cell;

void sim_scoping_describe(json_t *row, const sim_scoping_cell *cell);

extern const char *const sim_scoping_columns[];
extern const sim_panel sim_scoping_panels[];
