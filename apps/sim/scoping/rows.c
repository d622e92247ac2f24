#include "apps/sim/scoping/rows.h"

#include "apps/sim/report/report.h"

#include <math.h>

const char *const sim_approach_names[] = {"end-to-end", "router", NULL};
const char *const sim_workload_names[] = {"short", "long", "crowd", NULL};

enum { ERROR_KINDS = 4 };

static const char *const error_names[ERROR_KINDS] = {"incorrect_joins", "prevented_joins", "incorrect_leaves",
                                                     "prevented_leaves"};

/* Table 1: the worst over all intervals, by approach and stay. */
static const double paper_errors[2][2][ERROR_KINDS] = {
    [SIM_END_TO_END] = {{0.3, 10, 1.2, 60}, {0.3, 15.5, 0.2, 16}},
    [SIM_ROUTER_SUPPORTED] = {{0, 0, 18, 3}, {0, 0, 20, 3.5}},
};

/* Table 3, which is for an interval of 120 s on the 1996 trace. */
static double paper_state(const sim_scoping_cell *cell)
{
    static const double bytes[2][4] = {
        [SIM_END_TO_END] = {90797, 400788, 732935, 1232000},
        [SIM_ROUTER_SUPPORTED] = {1360, 5446, 8944, 10230},
    };
    unsigned scoped = cell->workload.scoped_percent;
    return cell->paper_interval == 2 * SCOPE_MINUTE && scoped % 30 == 10 ? bytes[cell->approach][scoped / 30] : NAN;
}

/* With no occasion there was no error. The counts stand beside the rates. */
static double percent(uint64_t part, uint64_t whole)
{
    return whole ? 100 * (double)part / (double)whole : 0;
}

static void describe_errors(json_t *row, const sim_scoping_cell *cell)
{
    const sim_tally *tally = &cell->tally;
    uint64_t decisions = tally->admitted + tally->refused;
    double errors[ERROR_KINDS] = {
        percent(tally->incorrect_joins, decisions), percent(tally->prevented_joins, decisions),
        percent(tally->incorrect_leaves, tally->forced_leaves), percent(tally->prevented_leaves, tally->due_leaves)};
    for (size_t i = 0; i < ERROR_KINDS; i++) {
        char key[40];
        snprintf(key, sizeof key, "paper_%s", error_names[i]);
        sim_row_figure(row, error_names[i], errors[i]);
        sim_row_figure(row, key,
                       cell->workload.kind == SIM_CROWD ? NAN : paper_errors[cell->approach][cell->workload.kind][i]);
    }
}

void sim_scoping_describe(json_t *row, const sim_scoping_cell *cell)
{
    const sim_tally *tally = &cell->tally;
    uint64_t decisions = tally->admitted + tally->refused;
    double interval = cell->paper_interval ? scope_duration_seconds(cell->paper_interval) : NAN;
    sim_row_text(row, "approach", sim_approach_names[cell->approach]);
    sim_row_text(row, "timers", cell->paper_interval ? "paper" : "default");
    sim_row_text(row, "workload", sim_workload_names[cell->workload.kind]);
    sim_row_count(row, "scoped_percent", cell->workload.scoped_percent);
    sim_row_figure(row, "interval", interval);
    sim_row_count(row, "decisions", decisions);
    sim_row_count(row, "admitted", tally->admitted);
    sim_row_count(row, "cost_unknown", tally->unknown);
    sim_row_count(row, "forced_leaves", tally->forced_leaves);
    sim_row_count(row, "due_leaves", tally->due_leaves);
    sim_row_figure(row, "decision_seconds", scope_duration_seconds(tally->deciding) / (double)decisions);
    sim_row_figure(row, "paper_decision_seconds", interval / 2);
    sim_row_figure(row, "lost_joiners", percent(tally->lost + tally->unknown, tally->scoped_joins));
    describe_errors(row, cell);
    sim_row_figure(row, "overstay_seconds", scope_duration_seconds(tally->overstay) / (double)tally->due_leaves);
    sim_row_figure(row, "message_hops", (double)tally->message_hops / (double)tally->joins);
    sim_row_figure(row, "state_bytes", tally->state.everywhere / (double)tally->state_samples);
    sim_row_figure(row, "paper_state_bytes", paper_state(cell));
    sim_row_figure(row, "receiver_state_bytes", tally->state.in_receivers / tally->state.receivers);
}

const char *const sim_scoping_columns[] = {
    "approach",
    "timers",
    "workload",
    "scoped_percent",
    "interval",
    "decision_seconds",
    "lost_joiners",
    "incorrect_joins",
    "paper_incorrect_joins",
    "prevented_joins",
    "paper_prevented_joins",
    "incorrect_leaves",
    "paper_incorrect_leaves",
    "prevented_leaves",
    "paper_prevented_leaves",
    "message_hops",
    "state_bytes",
    NULL,
};

#define BY_INTERVAL .only = {{"timers", "paper"}, {"scoped_percent", "70"}}

const sim_panel sim_scoping_panels[] = {
    {"Seconds to a decision, paper's timers", "interval", {"decision_seconds"}, {"approach"}, {{"timers", "paper"}}},
    {"Seconds to a decision", "timers", {"decision_seconds"}, {"approach"}, .log_y = true},
    {"Prevented leaves, %, paper's timers", "interval", {"prevented_leaves"}, {"approach", "workload"}, BY_INTERVAL},
    {"Incorrect leaves, %, paper's timers",
     "scoped_percent",
     {"incorrect_leaves"},
     {"approach", "workload"},
     {{"timers", "paper"}}},
    {"Message hops for each join", "scoped_percent", {"message_hops"}, {"approach", "timers"}, .log_y = true},
    {"Stored state, bytes", "scoped_percent", {"state_bytes"}, {"approach", "timers"}, .log_y = true},
    {0},
};
