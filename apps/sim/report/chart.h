/* Rows as an SVG of line charts or bars, two panels abreast. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

enum { SIM_PANEL_KEYS = 6 };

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

void sim_chart_write(FILE *out, const char *title, const sim_panel *panels, const json_t *rows);
