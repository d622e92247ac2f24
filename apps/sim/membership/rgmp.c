/* RGMP against IGMPv3, as in Liao and Yang's section III. Both protocols meet the very same joins and leaves. */

#include "apps/sim/engine/parallel.h"
#include "apps/sim/experiment.h"
#include "apps/sim/membership/lan.h"
#include "libscope/base/memory.h"

#include <math.h>

enum { SOURCES = 15 };

static const scope_duration MEAN_TIME_BETWEEN_CHANGES = 5400 * SCOPE_SECOND;
static const scope_duration ARRIVAL_TIME = 5 * SCOPE_MINUTE;
static const scope_duration WARM_UP = 10 * SCOPE_MINUTE;

typedef struct {
    const char *sweep;
    unsigned hosts;
    unsigned groups;
    double presence; /* the share of the time that a host is in a group */
    unsigned filtering_percent;
    double paper_saving;
} setup;

typedef struct {
    const setup *setup;
    sim_lan *lan;
    scope_random random;
    scope_filter *filters; /* for each host and group */
} workload;

typedef struct {
    unsigned hosts;
    unsigned groups;
    unsigned runs;
    scope_duration duration;
} rgmp_flags;

static bool filters_sources(const workload *load, uint32_t pair)
{
    return pair / load->setup->groups * 100 < load->setup->hosts * load->setup->filtering_percent;
}

static void apply(workload *load, uint32_t pair)
{
    sim_lan_set(load->lan, pair / load->setup->groups, pair % load->setup->groups, &load->filters[pair]);
}

static void schedule(workload *load, double share, sim_action *action, uint32_t pair)
{
    scope_duration wait =
        sim_random_exponential(&load->random, (scope_duration)(share * (double)MEAN_TIME_BETWEEN_CHANGES));
    sim_world_schedule(&load->lan->world, load->lan->world.now + wait, action, load, pair);
}

static void draw_filter(workload *load, scope_filter *filter)
{
    while (scope_filter_is_empty(filter)) {
        filter->exclude = scope_random_below(&load->random, 2);
        for (unsigned source = 0; source < SOURCES; source++) {
            scope_address address = sim_lan_source(source);
            if (scope_random_below(&load->random, 2))
                scope_filter_list(filter, &address);
        }
    }
}

static void join_or_leave(void *target, uint32_t pair)
{
    workload *load = target;
    scope_filter *filter = &load->filters[pair];
    bool joining = scope_filter_is_empty(filter);
    if (!joining)
        scope_filter_clear(filter);
    else if (filters_sources(load, pair))
        draw_filter(load, filter);
    else
        filter->exclude = true;
    apply(load, pair);
    schedule(load, 2 * (joining ? load->setup->presence : 1 - load->setup->presence), join_or_leave, pair);
}

static void change_source(void *target, uint32_t pair)
{
    workload *load = target;
    scope_filter *filter = &load->filters[pair];
    scope_address source = sim_lan_source((unsigned)scope_random_below(&load->random, SOURCES));
    if (!scope_filter_is_empty(filter)) {
        if (!scope_filter_lists(filter, &source))
            scope_filter_list(filter, &source);
        else if (filter->exclude || filter->count > 1)
            scope_filter_unlist(filter, &source);
        apply(load, pair);
    }
    schedule(load, 1, change_source, pair);
}

/* Looks once a minute for a source that some host wants and the router withholds. */
static uint64_t count_gaps(const workload *load)
{
    uint64_t gaps = 0;
    unsigned source = (unsigned)(load->lan->world.now / SCOPE_MINUTE % SOURCES);
    scope_address address = sim_lan_source(source);
    for (unsigned group = 0; group < load->setup->groups; group++) {
        bool wanted = false;
        for (unsigned host = 0; !wanted && host < load->setup->hosts; host++)
            wanted = scope_filter_wants(&load->filters[host * load->setup->groups + group], &address);
        gaps += wanted && !sim_lan_forwards(load->lan, group, source);
    }
    return gaps;
}

typedef struct {
    double record_bytes, wire_bytes; /* each second */
    uint64_t gaps;
} outcome;

static void start(workload *load)
{
    for (uint32_t pair = 0; pair < load->setup->hosts * load->setup->groups; pair++) {
        if (scope_random_fraction(&load->random) < load->setup->presence)
            sim_world_schedule(&load->lan->world, scope_random_between(&load->random, 0, ARRIVAL_TIME), join_or_leave,
                               load, pair);
        else
            schedule(load, 2 * (1 - load->setup->presence), join_or_leave, pair);
        if (filters_sources(load, pair))
            schedule(load, 1, change_source, pair);
    }
}

static outcome measure(const setup *cell, sim_protocol protocol, const rgmp_flags *flags, const sim_options *options)
{
    outcome total = {0};
    double seconds = scope_duration_seconds(flags->duration) * flags->runs;
    size_t pairs = (size_t)cell->hosts * cell->groups;
    for (unsigned run = 0; run < flags->runs; run++) {
        /* The paper assumes no loss, and so no repeated reports. */
        sim_lan_settings settings = {protocol,
                                     cell->hosts,
                                     .copies = 1,
                                     sim_lan_router_for(protocol),
                                     sim_experiment_medium(options),
                                     sim_seed_of(options->seed, 2 * (uint64_t)run)};
        workload load = {cell, sim_lan_new(&settings), .filters = scope_allocate(pairs, sizeof(scope_filter))};
        scope_random_init_seeded(&load.random, settings.seed + 1);
        start(&load);
        sim_world_run(&load.lan->world, WARM_UP);
        load.lan->traffic = (sim_lan_traffic){0};
        for (scope_time at = WARM_UP; at < WARM_UP + flags->duration; total.gaps += count_gaps(&load)) {
            at = scope_time_earliest(at + SCOPE_MINUTE, WARM_UP + flags->duration);
            sim_world_run(&load.lan->world, at);
        }
        total.record_bytes += (double)load.lan->traffic.record_bytes / seconds;
        total.wire_bytes += (double)load.lan->traffic.wire_bytes / seconds;
        for (size_t pair = 0; pair < pairs; pair++)
            scope_filter_clear(&load.filters[pair]);
        free(load.filters);
        sim_lan_free(load.lan);
    }
    return total;
}

enum { MOST_CELLS = 48 };

typedef struct {
    rgmp_flags flags;
    sim_options options;
    setup cells[MOST_CELLS];
    json_t *rows;
} study;

static void fill_row(void *context, size_t number)
{
    const study *self = context;
    const setup *cell = &self->cells[number];
    outcome igmp = measure(cell, SIM_IGMP_V3, &self->flags, &self->options);
    outcome rgmp = measure(cell, SIM_RGMP, &self->flags, &self->options);
    json_t *row = json_array_get(self->rows, number);
    sim_row_text(row, "sweep", cell->sweep);
    sim_row_count(row, "hosts", cell->hosts);
    sim_row_count(row, "groups", cell->groups);
    sim_row_figure(row, "group_size", cell->hosts * cell->presence);
    sim_row_count(row, "filtering_percent", cell->filtering_percent);
    sim_row_figure(row, "igmp_records", igmp.record_bytes);
    sim_row_figure(row, "rgmp_records", rgmp.record_bytes);
    sim_row_figure(row, "saving_percent", 100 * (1 - rgmp.record_bytes / igmp.record_bytes));
    sim_row_figure(row, "paper_saving_percent", cell->paper_saving > 0 ? cell->paper_saving : NAN);
    sim_row_figure(row, "igmp_wire", igmp.wire_bytes);
    sim_row_figure(row, "rgmp_wire", rgmp.wire_bytes);
    sim_row_figure(row, "wire_saving_percent", 100 * (1 - rgmp.wire_bytes / igmp.wire_bytes));
    sim_row_count(row, "rgmp_gaps", rgmp.gaps);
}

/* The paper's text gives figures only for 20 hosts and 30 groups. */
static size_t plan_cells(const rgmp_flags *flags, setup cells[MOST_CELLS])
{
    static const unsigned counts[] = {1, 10, 20, 30, 40, 50};
    size_t count = 0;
    bool own_size = flags->hosts || flags->groups;
    for (unsigned filtering = 0; !own_size && filtering <= 100; filtering += 100) {
        for (size_t i = 0; i < SCOPE_COUNT_OF(counts); i++)
            cells[count++] = (setup){"hosts", counts[i], 30, 0.5, filtering};
        for (unsigned size = 3; size <= 27; size += 6)
            cells[count++] = (setup){"group-size", 30, 30, size / 30.0, filtering};
        for (size_t i = 0; i < SCOPE_COUNT_OF(counts); i++)
            cells[count++] = (setup){"groups", 20, counts[i], 0.5, filtering};
    }
    for (unsigned filtering = 0; filtering <= 100; filtering += 20) {
        setup cell = {"filtering", flags->hosts ? flags->hosts : 20, flags->groups ? flags->groups : 30, 0.5,
                      filtering};
        if (cell.hosts == 20 && cell.groups == 30)
            cell.paper_saving = filtering == 100 ? 60 : filtering == 0 || filtering == 80 ? 90 : 0;
        cells[count++] = cell;
    }
    return count;
}

static const setting flag_table[] = {
    {"hosts", SETTING_UNSIGNED(rgmp_flags, hosts, 1, 250), "N", "sweep only the filtering share, with N hosts (20)"},
    {"groups", SETTING_UNSIGNED(rgmp_flags, groups, 1, 250), "N", "likewise, with N groups (30)"},
    {"duration", SETTING_DURATION(rgmp_flags, duration, 10 * SCOPE_MINUTE, 7 * SCOPE_DAY), "TIME", "of a run (3h)"},
    {"runs", SETTING_UNSIGNED(rgmp_flags, runs, 1, 1000), "N", "for each row (1)"},
    {0},
};

static const sim_panel panels[] = {
    {"Bytes a second, no filters (Fig. 3)",
     "hosts",
     {"igmp_records", "rgmp_records"},
     .only = {{"sweep", "hosts"}, {"filtering_percent", "0"}}},
    {"Bytes a second, all hosts filter (Fig. 4)",
     "hosts",
     {"igmp_records", "rgmp_records"},
     .only = {{"sweep", "hosts"}, {"filtering_percent", "100"}}},
    {"Bytes a second, no filters (Fig. 5)",
     "group_size",
     {"igmp_records", "rgmp_records"},
     .only = {{"sweep", "group-size"}, {"filtering_percent", "0"}}},
    {"Bytes a second, all hosts filter (Fig. 6)",
     "group_size",
     {"igmp_records", "rgmp_records"},
     .only = {{"sweep", "group-size"}, {"filtering_percent", "100"}}},
    {"Bytes a second, no filters (Fig. 7)",
     "groups",
     {"igmp_records", "rgmp_records"},
     .only = {{"sweep", "groups"}, {"filtering_percent", "0"}}},
    {"Bytes a second, all hosts filter (Fig. 8)",
     "groups",
     {"igmp_records", "rgmp_records"},
     .only = {{"sweep", "groups"}, {"filtering_percent", "100"}}},
    {"Bytes a second (Fig. 9a)",
     "filtering_percent",
     {"igmp_records", "rgmp_records", "igmp_wire", "rgmp_wire"},
     .only = {{"sweep", "filtering"}}},
    {"Saving, % (Fig. 9b)",
     "filtering_percent",
     {"saving_percent", "wire_saving_percent", "paper_saving_percent"},
     .only = {{"sweep", "filtering"}}},
    {0},
};

static const sim_experiment experiment = {
    .usage = {.name = "scopecast-sim rgmp",
              .summary = "The overhead of RGMP against IGMPv3 on one LAN.",
              .example = "scopecast-sim rgmp --hosts 40 --groups 10"},
    .flags = flag_table,
    .note = "Figures are bytes a second. Records: group records alone, as the paper counts. Wire: every message, with "
            "its IP header.\nThe paper's savings are those that its text gives: about 90%, over 90% and over 60%.\n"
            "Gaps: samples in which the router withheld a source that a host wanted.",
    .panels = panels,
};

exit_status sim_command_rgmp(int argc, char **argv)
{
    study self = {.flags = {.runs = 1, .duration = 3 * SCOPE_HOUR}};
    self.options = sim_experiment_parse(&experiment, &self.flags, argc, argv);
    size_t count = plan_cells(&self.flags, self.cells);
    self.rows = sim_report_new(count);
    sim_parallel(count, fill_row, &self);
    return sim_experiment_finish(&experiment, &self.options, self.rows);
}
