#include "apps/sim/experiment.h"

#include "apps/print/log.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static const setting common_flags[] = {
    {"topology", SETTING_TEXT(sim_options, topology), "FILE", "the network, for scoping and session-state"},
    {"seed", SETTING_UNSIGNED(sim_options, seed, 0, UINT_MAX), "N", "the same seed gives the same output (1)"},
    {"delay", SETTING_DURATION(sim_options, delay, 0, 200 * SCOPE_MILLISECOND), "TIME", "of each link, such as 2ms"},
    {"loss", SETTING_REAL(sim_options, loss_percent, 0, 50), "PERCENT", "of packets on each link (0)"},
    {"csv", SETTING_BOOLEAN(sim_options, csv), NULL, "print CSV"},
    {"svg", SETTING_TEXT(sim_options, svg), "FILE", "also draw charts into this file"},
    {0},
};

static exit_status cannot_draw(const char *path)
{
    return log_failure(EXIT_FAILED, "cannot write %s: %s; give --svg another file", path, strerror(errno));
}

sim_options sim_experiment_parse(const sim_experiment *experiment, void *values, int argc, char **argv)
{
    sim_options options = {.seed = 1, .delay = experiment->delay};
    setting_group groups[] = {{experiment->flags, values}, {common_flags, &options}};
    options.json = options_parse_groups(&experiment->usage, groups, SCOPE_COUNT_OF(groups), argc, argv).json;
    if (options.json && options.csv)
        log_exit(EXIT_USAGE, "--json and --csv both want standard output; choose one");
    if (options.topology && !experiment->takes_topology)
        log_warning("this experiment runs on a single link, so %s plays no part", options.topology);
    /* Better to learn this before a long run than after it. */
    FILE *trial = options.svg ? fopen(options.svg, "ae") : NULL;
    if (options.svg && (!trial || fclose(trial) != 0))
        exit((int)cannot_draw(options.svg));
    return options;
}

sim_medium sim_experiment_medium(const sim_options *options)
{
    return (sim_medium){options->delay, options->loss_percent / 100};
}

static exit_status draw(const sim_experiment *experiment, const char *path, const json_t *rows)
{
    FILE *file = fopen(path, "we");
    if (!file)
        return cannot_draw(path);
    sim_chart_write(file, experiment->usage.summary, experiment->panels, rows);
    bool failed = ferror(file);
    return fclose(file) != 0 || failed ? cannot_draw(path) : EXIT_DONE;
}

exit_status sim_experiment_finish(const sim_experiment *experiment, const sim_options *options, json_t *rows)
{
    if (options->json) {
        sim_report_print_json(rows, experiment->note);
    } else if (options->csv) {
        sim_report_print_csv(rows);
    } else {
        sim_report_print_table(rows, experiment->columns);
        printf("\n%s\n", experiment->note);
    }
    exit_status status = options->svg ? draw(experiment, options->svg, rows) : EXIT_DONE;
    json_decref(rows);
    if (fflush(stdout) != 0 || ferror(stdout))
        return log_failure(EXIT_FAILED, "cannot write the results: %s; make room for them", strerror(errno));
    return status;
}
