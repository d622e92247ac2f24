/* The points of one panel, gathered from the rows. */
#pragma once

#include "apps/sim/report/chart.h"
#include "libscope/base/address.h"

enum { SIM_PLOT_LINES = 8, SIM_PLOT_POINTS = 32 };

typedef struct {
    scope_label name;
    bool dashed;
    double sums[SIM_PLOT_POINTS];
    unsigned counts[SIM_PLOT_POINTS];
} sim_line;

typedef struct {
    bool has_words; /* then x counts the words from 0 */
    double x[SIM_PLOT_POINTS];
    scope_label words[SIM_PLOT_POINTS];
    size_t point_count;
    sim_line lines[SIM_PLOT_LINES];
    size_t line_count;
} sim_plot;

void sim_plot_gather(sim_plot *plot, const sim_panel *panel, const json_t *rows);
/* False if the line has no value there. */
bool sim_plot_value(const sim_line *line, size_t point, double *y);
