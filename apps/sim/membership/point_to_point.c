/* Acknowledged join/leave against IGMPv1 and v2, as in Xylomenos and Polyzos's section V: one host holds one group for
 * a time, and the overhead is its messages and the data that still flows after it has left. */

#include "apps/sim/experiment.h"
#include "apps/sim/membership/lan.h"

enum { MESSAGE_BITS = 256, PROTOCOLS = 3 };

static const sim_protocol protocols[PROTOCOLS] = {SIM_IGMP_V1, SIM_IGMP_V2, SIM_JOIN_LEAVE};
static const char *const protocol_names[PROTOCOLS] = {"v1", "v2", "join_leave"};

typedef struct {
    unsigned runs;
    scope_duration stay;
    uint64_t rate;
} link_flags;

typedef struct {
    double messages;
    double latency; /* seconds */
} cost;

typedef struct {
    sim_lan *lan;
    scope_time stopped;
} stream;

static void router_changed(void *context)
{
    stream *flow = context;
    if (!sim_lan_forwards(flow->lan, 0, 0))
        flow->stopped = flow->lan->world.now;
}

/* The joins are spread evenly over the query interval, and come after the router's start-up queries. */
static cost measure(sim_protocol protocol, scope_duration stay, unsigned runs, const sim_options *options)
{
    cost mean = {0};
    for (unsigned run = 0; run < runs; run++) {
        stream flow = {0};
        sim_lan_settings settings = {protocol,
                                     .hosts = 1,
                                     .copies = 2,
                                     sim_lan_router_for(protocol),
                                     sim_experiment_medium(options),
                                     sim_seed_of(options->seed, run),
                                     router_changed,
                                     &flow};
        settings.router.membership_time = 350 * SCOPE_SECOND;
        settings.router.poll_time = 3 * SCOPE_SECOND;
        flow.lan = sim_lan_new(&settings);
        scope_time join = 5 * SCOPE_MINUTE + settings.router.query_interval * (2 * run + 1) / (2 * (int64_t)runs);
        sim_world_run(&flow.lan->world, join);
        sim_lan_set_member(flow.lan, 0, 0, true);
        sim_world_run(&flow.lan->world, join + stay);
        sim_lan_set_member(flow.lan, 0, 0, false);
        sim_world_run(&flow.lan->world, join + stay + SCOPE_HOUR);
        mean.messages += (double)(flow.lan->traffic.messages - flow.lan->traffic.general_queries);
        mean.latency += scope_duration_seconds(SCOPE_MAX(flow.stopped - join - stay, 0));
        sim_lan_free(flow.lan);
    }
    return (cost){mean.messages / runs, mean.latency / runs};
}

/* The paper's own arithmetic: two unsolicited reports, one for each query, and in version 2 a leave and two polls. */
static cost paper_cost(sim_protocol protocol, double seconds)
{
    if (protocol == SIM_JOIN_LEAVE)
        return (cost){4, 0};
    return protocol == SIM_IGMP_V1 ? (cost){2 + seconds / 125, 287.5} : (cost){5 + seconds / 125, 3};
}

static double overhead_percent(cost spent, double seconds, double rate)
{
    return 100 * (spent.messages * MESSAGE_BITS + spent.latency * rate) / (seconds * rate);
}

static void set(json_t *row, const char *format, size_t protocol, double figure)
{
    char key[48];
    snprintf(key, sizeof key, format, protocol_names[protocol]);
    sim_row_figure(row, key, figure);
}

static void add_row(json_t *rows, const cost *costs, scope_duration stay, uint64_t rate)
{
    double seconds = scope_duration_seconds(stay);
    json_t *row = sim_report_add_row(rows);
    sim_row_figure(row, "minutes", seconds / 60);
    sim_row_count(row, "rate", rate);
    for (size_t i = 0; i < PROTOCOLS; i++) {
        set(row, "%s", i, overhead_percent(costs[i], seconds, (double)rate));
        set(row, "paper_%s", i, overhead_percent(paper_cost(protocols[i], seconds), seconds, (double)rate));
    }
    for (size_t i = 0; i < PROTOCOLS; i++)
        set(row, "%s_messages", i, costs[i].messages);
    for (size_t i = 0; i < PROTOCOLS; i++)
        set(row, "%s_latency", i, costs[i].latency);
}

static const setting flag_table[] = {
    {"stay", SETTING_DURATION(link_flags, stay, SCOPE_SECOND, SCOPE_DAY), "TIME", "only this membership time"},
    {"rate", SETTING_SCALED(link_flags, rate, 1, 1e12), "BITS", "only this data rate"},
    {"runs", SETTING_UNSIGNED(link_flags, runs, 1, 10000), "N", "memberships for each figure (500)"},
    {0},
};

#define ALL_CURVES \
    { \
        "v1", "v2", "join_leave", "paper_v1", "paper_v2", "paper_join_leave" \
    }

static const sim_panel panels[] = {
    {"IGMPv1: overhead in %, by bit/s (Fig. 1)", "minutes", {"v1"}, {"rate"}, .log_x = true, .log_y = true},
    {"IGMPv2: overhead in %, by bit/s (Fig. 2)", "minutes", {"v2"}, {"rate"}, .log_x = true, .log_y = true},
    {"Join/leave: overhead in %, by bit/s (Fig. 3)", "minutes", {"join_leave"}, {"rate"}, .log_x = true, .log_y = true},
    {"Overhead in % at 100 bit/s (Fig. 4)", "minutes", ALL_CURVES, .only = {{"rate", "100"}}, true, true},
    {"Overhead in % for 10 minutes (Fig. 5)", "rate", ALL_CURVES, .only = {{"minutes", "10"}}, true, true},
    {0},
};

static const sim_experiment experiment = {
    .usage = {.name = "scopecast-sim point-to-point",
              .summary = "The overhead of acknowledged join/leave against IGMPv1 and v2, on a link with one host.",
              .example = "scopecast-sim point-to-point --stay 10m --loss 10"},
    .flags = flag_table,
    .note = "Overhead is a percentage of the wanted data; rates are bits a second, and latencies seconds.\n"
            "As in the paper, the router holds a report for 350 s and polls for 3 s, a message counts 256 bits, and "
            "general queries are left out.\nThe paper's latencies are 287.5 s, 3 s and none.",
    .panels = panels,
};

exit_status sim_command_point_to_point(int argc, char **argv)
{
    static const scope_duration minutes[] = {1, 2, 5, 10, 20, 50, 100};
    link_flags flags = {.runs = 500};
    sim_options options = sim_experiment_parse(&experiment, &flags, argc, argv);
    json_t *rows = json_array();
    size_t stays = flags.stay ? 1 : SCOPE_COUNT_OF(minutes);
    for (size_t i = 0; i < stays; i++) {
        scope_duration stay = flags.stay ? flags.stay : minutes[i] * SCOPE_MINUTE;
        cost costs[PROTOCOLS];
        for (size_t k = 0; k < PROTOCOLS; k++)
            costs[k] = measure(protocols[k], stay, flags.runs, &options);
        for (uint64_t rate = 1; rate <= (flags.rate ? 1 : 100000); rate *= 10)
            add_row(rows, costs, stay, flags.rate ? flags.rate : rate);
    }
    return sim_experiment_finish(&experiment, &options, rows);
}
