/* The scoping experiment (Clay and Ammar, section 5): its flags, and the grid of runs that they choose. */

#include "apps/print/log.h"
#include "apps/sim/engine/parallel.h"
#include "apps/sim/experiment.h"
#include "apps/sim/scoping/rows.h"
#include "libscope/base/memory.h"

#define EITHER UINT_MAX
#define CENTRAL_INTERVAL (2 * SCOPE_MINUTE)

enum { PAPER_TIMERS, DEFAULT_TIMERS };
enum { CENTRAL_SHARE = 70 };

static const char *const timer_names[] = {"paper", "default", NULL};
static const sim_design *const designs[] = {&sim_end_to_end, &sim_router_supported};

typedef struct {
    unsigned approach;
    unsigned timers;
    unsigned workload;
    unsigned scoped;
    scope_duration interval;
    unsigned receivers;
    unsigned lans;
    scope_duration duration;
    bool full;
    const char *source;
    const char *steps;
} scoping_flags;

typedef struct {
    scoping_flags flags;
    sim_options options;
    sim_delivery tree;
    sim_scoping_cell *cells;
    size_t cell_count;
    size_t cell_room;
} study;

/* With the paper's timers a leave may take as long as its source takes to notice a silence. Ours get a second. */
static sim_run_settings run_settings(const study *self, sim_approach approach, scope_duration paper_interval)
{
    return (sim_run_settings){designs[approach], paper_interval, paper_interval ? 2 * SCOPE_MINUTE : SCOPE_SECOND,
                              sim_experiment_medium(&self->options), sim_seed_of(self->options.seed, 1)};
}

static bool is_chosen(unsigned choice, unsigned value)
{
    return choice == EITHER || choice == value;
}

static void add_cell(study *self, sim_scoping_cell cell)
{
    *SCOPE_APPEND(self->cells, self->cell_count, self->cell_room) = cell;
}

static void plan_intervals(study *self, sim_scoping_cell cell, bool swept)
{
    const scoping_flags *flags = &self->flags;
    scope_duration only = flags->interval ? flags->interval : swept ? 0 : CENTRAL_INTERVAL;
    for (int step = 1; is_chosen(flags->timers, PAPER_TIMERS) && step <= (only ? 1 : 10); step++) {
        cell.paper_interval = only ? only : step * 30 * SCOPE_SECOND;
        if (flags->full || step == 1 || step % 2 == 0)
            add_cell(self, cell);
    }
    cell.paper_interval = 0;
    if (is_chosen(flags->timers, DEFAULT_TIMERS))
        add_cell(self, cell);
}

/* A long stay costs four times a short one. So it has fewer receivers, and is swept only when asked for. */
static void plan_shares(study *self, sim_approach approach, sim_workload_kind kind)
{
    static const unsigned receivers[] = {[SIM_SHORT_STAY] = 400, [SIM_LONG_STAY] = 100, [SIM_CROWD] = 1000};
    const scoping_flags *flags = &self->flags;
    /* Some of the paper's receivers shared a LAN, which caused its wrong leaves. It does not say how many. */
    unsigned lans = kind == SIM_CROWD ? TOPOLOGY_MAX_NODES : 50;
    bool swept = flags->full || kind == SIM_SHORT_STAY || (flags->workload == SIM_LONG_STAY);
    sim_scoping_cell cell = {approach, .workload = {kind, flags->receivers ? flags->receivers : receivers[kind],
                                                    flags->scoped ? flags->scoped : CENTRAL_SHARE, flags->duration,
                                                    flags->lans ? flags->lans : lans}};
    if (!swept || flags->scoped) {
        plan_intervals(self, cell, swept);
        return;
    }
    for (cell.workload.scoped_percent = 10; cell.workload.scoped_percent <= 100; cell.workload.scoped_percent += 30)
        plan_intervals(self, cell, flags->full || cell.workload.scoped_percent == CENTRAL_SHARE);
}

static void plan_cells(study *self)
{
    const scoping_flags *flags = &self->flags;
    for (sim_approach approach = SIM_END_TO_END; approach <= SIM_ROUTER_SUPPORTED; approach++) {
        for (sim_workload_kind kind = SIM_SHORT_STAY; kind <= SIM_CROWD; kind++) {
            bool wanted = flags->workload == kind || (flags->workload == EITHER && kind != SIM_CROWD);
            if (wanted && is_chosen(flags->approach, approach))
                plan_shares(self, approach, kind);
        }
    }
}

static void play_cell(void *context, size_t number)
{
    const study *self = context;
    sim_scoping_cell *cell = &self->cells[number];
    sim_workload load = sim_workload_draw(&cell->workload, &self->tree, sim_seed_of(self->options.seed, 2));
    sim_run_settings settings = run_settings(self, cell->approach, cell->paper_interval);
    cell->tally = sim_run_play(&settings, &self->tree, &load);
    sim_workload_release(&load);
}

static const setting flag_table[] = {
    {"approach", SETTING_CHOICE(scoping_flags, approach, sim_approach_names), "WHICH", "only end-to-end, or router"},
    {"timers", SETTING_CHOICE(scoping_flags, timers, timer_names), "WHOSE", "only paper, or default"},
    {"workload", SETTING_CHOICE(scoping_flags, workload, sim_workload_names), "KIND", "only short or long; or a crowd"},
    {"scoped", SETTING_UNSIGNED(scoping_flags, scoped, 1, 100), "PERCENT", "only this share of scoped joiners"},
    {"interval", SETTING_DURATION(scoping_flags, interval, 5 * SCOPE_SECOND, SCOPE_HOUR), "TIME",
     "only this time between the paper's views and advertisements"},
    {"full", SETTING_BOOLEAN(scoping_flags, full), NULL, "every share at every interval, in steps of 30 s"},
    {"receivers", SETTING_UNSIGNED(scoping_flags, receivers, 1, 1000000), "N",
     "in each run (400 short, 100 long, 1000 in a crowd)"},
    {"lans", SETTING_UNSIGNED(scoping_flags, lans, 1, TOPOLOGY_MAX_NODES), "N",
     "that they are spread over (50; all in a crowd)"},
    {"duration", SETTING_DURATION(scoping_flags, duration, SCOPE_MINUTE, 7 * SCOPE_DAY), "TIME", "of a crowd (1h)"},
    {"source", SETTING_TEXT(scoping_flags, source), "HOST", "in the topology (the first of its largest piece)"},
    {"steps", SETTING_TEXT(scoping_flags, steps), "FILE", "play these joins and leaves, and print each event"},
    {0},
};

static const sim_experiment experiment = {
    .usage = {.name = "scopecast-sim scoping",
              .summary = "The speed, accuracy and cost of scoped joins, with the paper's timers and with ours.",
              .example = "scopecast-sim scoping --topology Cogentco.gml --timers default --loss 1"},
    .flags = flag_table,
    .takes_topology = true,
    .delay = SCOPE_MILLISECOND,
    .note =
        "Joiners, joins and leaves are percentages; --json and --csv add the counts behind them. The paper's figures "
        "are its worst over all intervals,\nand its decisions take half the interval. Its 1996 membership trace is "
        "not available, so these are its two synthetic workloads.",
    .columns = sim_scoping_columns,
    .panels = sim_scoping_panels,
};

static exit_status run_grid(study *self)
{
    plan_cells(self);
    sim_parallel(self->cell_count, play_cell, self);
    json_t *rows = json_array();
    for (size_t i = 0; i < self->cell_count; i++)
        sim_scoping_describe(sim_report_add_row(rows), &self->cells[i]);
    free(self->cells);
    return sim_experiment_finish(&experiment, &self->options, rows);
}

typedef struct {
    json_t *rows;
    sim_approach approach;
    scope_duration step;
} transcript;

static void note_event(void *context, const sim_receiver *receiver, const scope_join_event *event, uint32_t true_mhc)
{
    const transcript *notes = context;
    const sim_run *run = receiver->run;
    json_t *row = sim_report_add_row(notes->rows);
    sim_row_text(row, "approach", sim_approach_names[notes->approach]);
    sim_row_count(row, "step", (uint64_t)(run->world.now / notes->step));
    sim_row_text(row, "host", run->tree->network->nodes[receiver->visit->site].name);
    sim_row_text(row, "event", scope_join_event_name(event->kind));
    json_object_set_new(row, "mhc", event->has_mhc ? json_integer(event->mhc.low) : json_null());
    sim_row_count(row, "true_mhc", true_mhc);
}

static exit_status run_steps(const study *self)
{
    static const sim_panel panels[] = {{"MHC at each step", "step", {"mhc"}, {"host"}}, {0}};
    const scoping_flags *flags = &self->flags;
    scope_duration interval = flags->timers != PAPER_TIMERS ? 0 : flags->interval ? flags->interval : CENTRAL_INTERVAL;
    transcript notes = {.step = interval ? 10 * interval + 10 * SCOPE_MINUTE : SCOPE_MINUTE};
    sim_workload load;
    if (!sim_workload_read(&load, flags->steps, &self->tree, notes.step))
        return EXIT_USAGE;
    notes.rows = json_array();
    for (notes.approach = SIM_END_TO_END; notes.approach <= SIM_ROUTER_SUPPORTED; notes.approach++) {
        sim_run_settings settings = run_settings(self, notes.approach, interval);
        settings.observe = note_event;
        settings.context = &notes;
        if (is_chosen(flags->approach, notes.approach))
            sim_run_play(&settings, &self->tree, &load);
    }
    sim_workload_release(&load);
    sim_experiment listing = {experiment.usage, .note = "Each step has time to settle before the next.",
                              .panels = panels};
    return sim_experiment_finish(&listing, &self->options, notes.rows);
}

/* Without a file, a sparse graph whose paths are about as long as the 14 hops that the paper measured. */
static bool load_graph(const study *self, sim_graph *graph)
{
    if (self->options.topology)
        return sim_graph_load(graph, self->options.topology, self->flags.source);
    if (self->flags.source || self->flags.steps) {
        log_error("--source and --steps name hosts of a file; add --topology");
        return false;
    }
    scope_random random;
    scope_random_init_seeded(&random, sim_seed_of(self->options.seed, 0));
    *graph = sim_graph_from(sim_graph_waxman(400, 2.5, 0.02, &random), TOPOLOGY_NONE);
    return true;
}

exit_status sim_command_scoping(int argc, char **argv)
{
    study self = {.flags = {EITHER, EITHER, EITHER, .duration = SCOPE_HOUR}};
    self.options = sim_experiment_parse(&experiment, &self.flags, argc, argv);
    sim_graph graph;
    if (!load_graph(&self, &graph))
        return EXIT_USAGE;
    self.tree = sim_delivery_new(&graph);
    if (self.tree.too_deep > 0)
        log_warning("%u hosts are over %d links from the source, and are left out", self.tree.too_deep,
                    SCOPE_PATH_MAX_LINKS);
    exit_status status;
    if (self.tree.site_count == 0)
        status = log_failure(EXIT_USAGE, "no host is behind a router from the source; add one to the topology");
    else
        status = self.flags.steps ? run_steps(&self) : run_grid(&self);
    sim_delivery_release(&self.tree);
    sim_graph_release(&graph);
    return status;
}
