/* What all experiments share: their common flags, and how their rows are put out. */
#pragma once

#include "apps/program/options.h"
#include "apps/sim/engine/world.h"
#include "apps/sim/report/chart.h"
#include "apps/sim/report/report.h"

typedef struct {
    const char *topology;
    unsigned seed;
    scope_duration delay;
    double loss_percent;
    bool csv;
    bool json;
    const char *svg;
} sim_options;

typedef struct {
    options_usage usage;
    const setting *flags; /* its own */
    bool takes_topology;
    scope_duration delay;       /* of each link, by default */
    const char *note;           /* printed under the table */
    const char *const *columns; /* of the table for people; NULL for all */
    const sim_panel *panels;
} sim_experiment;

/* Exits on a usage error. `values` is the struct behind the experiment's own flags. */
sim_options sim_experiment_parse(const sim_experiment *experiment, void *values, int argc, char **argv);
sim_medium sim_experiment_medium(const sim_options *options);
/* Prints the rows, draws them if asked, and releases them. */
exit_status sim_experiment_finish(const sim_experiment *experiment, const sim_options *options, json_t *rows);

exit_status sim_command_scoping(int argc, char **argv);
exit_status sim_command_session_state(int argc, char **argv);
exit_status sim_command_rgmp(int argc, char **argv);
exit_status sim_command_fast_leave(int argc, char **argv);
exit_status sim_command_point_to_point(int argc, char **argv);
