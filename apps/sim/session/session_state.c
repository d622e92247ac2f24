/* The entries that routers hold for one session (Wang and Pavlou, section 4). PROMPT's are read from running routers.
 * Those of source trees and CBT, which we do not ship, are counted from the routes. */

#include "apps/print/log.h"
#include "apps/sim/engine/graph.h"
#include "apps/sim/engine/parallel.h"
#include "apps/sim/experiment.h"
#include "apps/sim/session/network.h"
#include "libscope/base/memory.h"

#include <math.h>

enum { MOST_SIZES = 5 };
enum { SST, PROMPT, CBT, PROTOCOLS };

static const char *const protocol_names[PROTOCOLS] = {"sst", "prompt", "cbt"};

/* Table 1, for 10 to 50 members on 100 routers. */
static const double paper_entries[PROTOCOLS][MOST_SIZES] = {
    {227, 755, 1394, 2291, 3346}, {43, 70, 126, 168, 207}, {22, 37, 46, 56, 65}};

typedef struct {
    unsigned members;
    unsigned graphs;
    unsigned routers;
    double degree;
    double alpha;
} state_flags;

typedef struct {
    size_t entries[PROTOCOLS];
    size_t routers[PROTOCOLS];
    bool complete;
} sample;

typedef struct {
    state_flags flags;
    sim_options options;
    sim_graph file;
    unsigned sizes[MOST_SIZES];
    size_t size_count;
    sample *samples; /* by graph, then by size */
} study;

/* Marks the routers between each host and the root of `routes`, and returns how many there are. */
static size_t mark_tree(const topology *network, const topology_route *routes, const uint32_t *hosts, size_t count,
                        uint32_t *marks, uint32_t mark)
{
    size_t routers = 0;
    for (size_t i = 0; i < count; i++) {
        for (uint32_t port = routes[hosts[i]].gateway;
             port != TOPOLOGY_NONE && marks[network->ports[port].node] != mark;
             port = routes[network->ports[port].node].gateway) {
            marks[network->ports[port].node] = mark;
            routers++;
        }
    }
    return routers;
}

/* The first member is the manager. The tree from it is the shared tree, and so CBT's. */
static sample take_sample(const study *self, const sim_graph *graph, const uint32_t *members, size_t count,
                          uint64_t seed)
{
    const topology *network = graph->network;
    topology_route *routes = scope_allocate(network->node_count, sizeof *routes);
    uint32_t *marks = scope_allocate(network->node_count, sizeof *marks);
    sample taken = {0};
    for (uint32_t root = (uint32_t)count; root-- > 0;) {
        topology_routes_toward(network, sim_graph_lan(graph, members[root]), routes);
        taken.entries[CBT] = taken.routers[CBT] = mark_tree(network, routes, members, count, marks, root + 1);
        taken.entries[SST] += taken.entries[CBT];
    }
    for (uint32_t node = 0; node < network->node_count; node++)
        taken.routers[SST] += marks[node] != 0;
    sim_medium medium = sim_experiment_medium(&self->options);
    sim_session_state held = sim_session_play(network, routes, members, count, &medium, seed);
    taken.entries[PROMPT] = held.entries;
    taken.routers[PROMPT] = held.routers;
    taken.complete = held.complete;
    free(marks);
    free(routes);
    return taken;
}

static void play_graph(void *context, size_t number)
{
    const study *self = context;
    const state_flags *flags = &self->flags;
    scope_random random;
    scope_random_init_seeded(&random, sim_seed_of(self->options.seed, number));
    sim_graph drawn = {0};
    const sim_graph *graph = &self->file;
    if (!graph->network) {
        drawn = sim_graph_from(sim_graph_waxman(flags->routers, flags->degree, flags->alpha, &random), TOPOLOGY_NONE);
        graph = &drawn;
    }
    for (size_t size = 0; size < self->size_count; size++) {
        uint32_t *members = sim_graph_draw_hosts(graph->hosts, graph->host_count, self->sizes[size], &random);
        self->samples[number * self->size_count + size] =
            take_sample(self, graph, members, self->sizes[size], scope_random_u64(&random));
        free(members);
    }
    sim_graph_release(&drawn);
}

static void add_row(json_t *rows, const study *self, size_t size)
{
    unsigned members = self->sizes[size];
    double entries[PROTOCOLS] = {0};
    double on_each[PROTOCOLS] = {0};
    unsigned incomplete = 0;
    for (unsigned graph = 0; graph < self->flags.graphs; graph++) {
        const sample *taken = &self->samples[graph * self->size_count + size];
        incomplete += !taken->complete;
        for (size_t i = 0; i < PROTOCOLS; i++) {
            entries[i] += (double)taken->entries[i] / self->flags.graphs;
            on_each[i] += (double)taken->entries[i] / (double)SCOPE_MAX(taken->routers[i], 1) / self->flags.graphs;
        }
    }
    if (incomplete > 0)
        log_warning("with %u members, %u runs ended with someone still on a tunnel", members, incomplete);
    bool as_in_paper = !self->file.network && self->flags.routers == 100 && members % 10 == 0 && members <= 50;
    json_t *row = sim_report_add_row(rows);
    sim_row_count(row, "members", members);
    for (size_t i = 0; i < PROTOCOLS; i++) {
        char key[16];
        snprintf(key, sizeof key, "paper_%s", protocol_names[i]);
        sim_row_figure(row, protocol_names[i], entries[i]);
        sim_row_figure(row, key, as_in_paper ? paper_entries[i][members / 10 - 1] : NAN);
    }
    sim_row_figure(row, "sst_per_router", on_each[SST]);
    sim_row_figure(row, "prompt_per_router", on_each[PROMPT]);
}

/* The paper's sizes, as far as there are hosts for them. */
static bool plan_sizes(study *self)
{
    unsigned hosts = self->file.network ? self->file.host_count : self->flags.routers;
    if (self->flags.members > hosts) {
        log_error("--members cannot be %u; this network has hosts for 2 to %u", self->flags.members, hosts);
        return false;
    }
    for (unsigned size = 10; !self->flags.members && size <= SCOPE_MIN(hosts, 50); size += 10)
        self->sizes[self->size_count++] = size;
    if (self->size_count == 0)
        self->sizes[self->size_count++] = self->flags.members ? self->flags.members : hosts;
    return true;
}

static const setting flag_table[] = {
    {"members", SETTING_UNSIGNED(state_flags, members, 2, 1000), "N", "only this size, the manager included"},
    {"graphs", SETTING_UNSIGNED(state_flags, graphs, 1, 10000), "N",
     "graphs, or draws from a file, for each row (100)"},
    {"routers", SETTING_UNSIGNED(state_flags, routers, 2, 2000), "N", "in a Waxman graph (100)"},
    {"degree", SETTING_REAL(state_flags, degree, 1, 20), "MEAN", "of its routers (5)"},
    {"alpha", SETTING_REAL(state_flags, alpha, 0.01, 10), "REACH", "of its links, as a share of its width (0.25)"},
    {0},
};

static const sim_panel panels[] = {
    {"Entries in all routers (Table 1)",
     "members",
     {"sst", "prompt", "cbt", "paper_sst", "paper_prompt", "paper_cbt"},
     .log_y = true},
    {"Entries in each router on a tree; CBT has 1 (Fig. 6)", "members", {"sst_per_router", "prompt_per_router"}},
    {0},
};

static const sim_experiment experiment = {
    .usage = {.name = "scopecast-sim session-state",
              .summary = "The entries that routers hold for a session: source trees, PROMPT and CBT.",
              .example = "scopecast-sim session-state --topology Geant2012.gml --members 20"},
    .flags = flag_table,
    .takes_topology = true,
    .delay = SCOPE_MILLISECOND,
    .note =
        "PROMPT is what the routers really hold. The paper's row is lower than its own protocol needs, by about one "
        "for each member.",
    .panels = panels,
};

exit_status sim_command_session_state(int argc, char **argv)
{
    study self = {.flags = {.graphs = 100, .routers = 100, .degree = 5, .alpha = 0.25}};
    self.options = sim_experiment_parse(&experiment, &self.flags, argc, argv);
    if ((self.options.topology && !sim_graph_load(&self.file, self.options.topology, NULL)) || !plan_sizes(&self)) {
        sim_graph_release(&self.file);
        return EXIT_USAGE;
    }
    self.samples = scope_allocate(self.flags.graphs * self.size_count, sizeof *self.samples);
    sim_parallel(self.flags.graphs, play_graph, &self);
    json_t *rows = json_array();
    for (size_t size = 0; size < self.size_count; size++)
        add_row(rows, &self, size);
    free(self.samples);
    sim_graph_release(&self.file);
    return sim_experiment_finish(&experiment, &self.options, rows);
}
