/* The points of one panel, gathered from the rows. */
#pragma once

#include "libscope/base/address.h"

#include <jansson.h>

enum { SIM_PANEL_KEYS = 6, SIM_PLOT_LINES = 8, SIM_PLOT_POINTS = 32 };

typedef struct {
    const char *key;
    const char *value; /* as the table prints it */
} sim_condition;

/* A line for each of `y`, times each combination of the values of `series`. Rows that share an x are averaged. Where x
 * holds words there are bars instead. Keys that start with "paper" are drawn dashed. A list ends with an empty row. */
typedef struct {
    const char *title;
    const char *x;
    const char *y[SIM_PANEL_KEYS];
    const char *series[2];
    sim_condition only[2];
    bool log_x;
    bool log_y;
} sim_panel;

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
