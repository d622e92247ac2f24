/* Rows as an SVG of line charts or bars, two panels abreast. */
#pragma once

#include "apps/sim/report/plot.h"

#include <stdio.h>

void sim_chart_write(FILE *out, const char *title, const sim_panel *panels, const json_t *rows);
