/* Rizzo's fast leave: how soon one stream stops under each of the router's settings, and what a wrong guess costs. */

#include "apps/sim/engine/parallel.h"
#include "apps/sim/experiment.h"
#include "apps/sim/membership/lan.h"
#include "libscope/base/memory.h"

#include <math.h>

typedef enum { INDEPENDENT, SYNCHRONISED, FALSE_LEAVES } behaviour;

static const char *const behaviour_names[] = {"independent", "synchronised", "false-leaves"};
static const char *const leave_names[] = {"standard", "track", "predict"};

typedef struct {
    unsigned hosts;
    scope_duration stay;
    scope_duration spread;
    scope_duration false_interval;
    scope_duration duration;
    uint64_t rate;
} leave_flags;

typedef struct {
    const leave_flags *flags;
    sim_lan *lan;
    scope_random random;
    bool *member;
    unsigned members;
    bool flowing;
    scope_time counted_until;
    uint64_t last_leaves;
    scope_duration wanted, wasted, blocked;
} viewing;

/* Books the time since the last change of either side, before the next takes effect. */
static void settle(viewing *view)
{
    scope_duration passed = view->lan->world.now - view->counted_until;
    view->counted_until = view->lan->world.now;
    view->wanted += view->members > 0 ? passed : 0;
    view->blocked += view->members > 0 && !view->flowing ? passed : 0;
    view->wasted += view->members == 0 && view->flowing ? passed : 0;
}

static void router_changed(void *context)
{
    viewing *view = context;
    settle(view);
    view->flowing = sim_lan_forwards(view->lan, 0, 0);
}

static void after(viewing *view, scope_duration wait, sim_action *action, uint32_t host)
{
    sim_world_schedule(&view->lan->world, view->lan->world.now + wait, action, view, host);
}

static void toggle(void *target, uint32_t host)
{
    viewing *view = target;
    settle(view);
    view->member[host] = !view->member[host];
    view->members = view->member[host] ? view->members + 1 : view->members - 1;
    view->last_leaves += view->members == 0;
    sim_lan_set_member(view->lan, host, 0, view->member[host]);
}

static void act_alone(void *target, uint32_t host)
{
    viewing *view = target;
    toggle(view, host);
    after(view, sim_random_exponential(&view->random, view->flags->stay), act_alone, host);
}

/* All see the same congestion, and each reacts within the spread. */
static void act_together(void *target, uint32_t unused)
{
    viewing *view = target;
    for (uint32_t host = 0; host < view->flags->hosts; host++)
        after(view, scope_random_between(&view->random, 0, view->flags->spread), toggle, host);
    after(view, view->flags->spread + sim_random_exponential(&view->random, view->flags->stay), act_together, unused);
}

static void leave_falsely(void *target, uint32_t host)
{
    viewing *view = target;
    sim_lan_send_false_leave(view->lan, host, 0);
    after(view, view->flags->false_interval, leave_falsely, host);
}

static void start(viewing *view, behaviour kind)
{
    for (uint32_t host = 0; kind != SYNCHRONISED && host < view->flags->hosts; host++)
        after(view, sim_random_exponential(&view->random, view->flags->stay), act_alone, host);
    if (kind == SYNCHRONISED)
        after(view, SCOPE_SECOND, act_together, 0);
    if (kind == FALSE_LEAVES)
        after(view, SCOPE_SECOND, leave_falsely, view->flags->hosts);
}

static void describe(json_t *row, const viewing *view, behaviour kind)
{
    const scope_members_settings *router = &view->lan->settings.router;
    bool predicts = router->leave == SCOPE_LEAVE_PREDICT && view->lan->settings.protocol == SIM_IGMP_V2;
    double latency = scope_duration_seconds(view->wasted) / (double)view->last_leaves;
    double poll = scope_duration_seconds(router->robustness * router->poll_interval);
    sim_row_text(row, "workload", behaviour_names[kind]);
    sim_row_text(row, "hosts", view->lan->settings.protocol == SIM_IGMP_V2 ? "IGMPv2" : "IGMPv3");
    sim_row_text(row, "leave", leave_names[router->leave]);
    sim_row_count(row, "last_leaves", view->last_leaves);
    sim_row_figure(row, "latency_seconds", latency);
    sim_row_figure(row, "paper_latency_seconds",
                   router->leave == SCOPE_LEAVE_STANDARD ? poll
                   : predicts && kind == SYNCHRONISED    ? 0
                                                         : NAN);
    sim_row_figure(row, "wasted_bytes", latency * (double)view->flags->rate / 8);
    sim_row_figure(row, "blocked_percent", 100 * (double)view->blocked / (double)view->wanted);
    sim_row_figure(row, "paper_blocked_bound",
                   predicts ? 200.0 / (router->history_bits * (router->robustness + 1)) : NAN);
    sim_row_count(row, "wrong_guesses", scope_members_describe(view->lan->router).counters.wrong_predictions);
}

typedef struct {
    leave_flags flags;
    sim_options options;
    json_t *rows;
} study;

enum { LEAVES = SCOPE_COUNT_OF(leave_names), VERSIONS = 2, ROWS = SCOPE_COUNT_OF(behaviour_names) * VERSIONS * LEAVES };

static void fill_row(void *context, size_t number)
{
    const study *self = context;
    behaviour kind = (behaviour)(number / LEAVES / VERSIONS);
    sim_protocol protocol = number / LEAVES % VERSIONS ? SIM_IGMP_V3 : SIM_IGMP_V2;
    viewing view = {&self->flags, .member = scope_allocate(self->flags.hosts, sizeof(bool))};
    /* The extra host never joins, and is the one that sends false leaves. */
    sim_lan_settings settings = {protocol,
                                 self->flags.hosts + 1,
                                 .copies = 2,
                                 sim_lan_router_for(protocol),
                                 sim_experiment_medium(&self->options),
                                 sim_seed_of(self->options.seed, 0),
                                 router_changed,
                                 &view};
    settings.router.leave = (scope_leave)(number % LEAVES);
    view.lan = sim_lan_new(&settings);
    scope_random_init_seeded(&view.random, settings.seed + 1);
    start(&view, kind);
    sim_world_run(&view.lan->world, self->flags.duration);
    settle(&view);
    describe(json_array_get(self->rows, number), &view, kind);
    sim_lan_free(view.lan);
    free(view.member);
}

static const setting flag_table[] = {
    {"hosts", SETTING_UNSIGNED(leave_flags, hosts, 1, 250), "N", "receivers on the LAN (3)"},
    {"stay", SETTING_DURATION(leave_flags, stay, SCOPE_SECOND, SCOPE_HOUR), "TIME", "mean time in, and out (60s)"},
    {"spread", SETTING_DURATION(leave_flags, spread, 0, 10 * SCOPE_SECOND), "TIME",
     "synchronised receivers act within this (50ms)"},
    {"false-interval", SETTING_DURATION(leave_flags, false_interval, 10 * SCOPE_MILLISECOND, SCOPE_HOUR), "TIME",
     "between false leaves (1s)"},
    {"rate", SETTING_SCALED(leave_flags, rate, 1, 1e12), "BITS", "of the stream (4M)"},
    {"duration", SETTING_DURATION(leave_flags, duration, SCOPE_MINUTE, 30 * SCOPE_DAY), "TIME", "of a run (24h)"},
    {0},
};

static const sim_panel panels[] = {
    {"Leave latency in seconds, IGMPv2 hosts", "workload", {"latency_seconds"}, {"leave"}, {{"hosts", "IGMPv2"}}},
    {"Leave latency in seconds, IGMPv3 hosts", "workload", {"latency_seconds"}, {"leave"}, {{"hosts", "IGMPv3"}}},
    {"Wrongly blocked time in %, IGMPv2 hosts", "workload", {"blocked_percent"}, {"leave"}, {{"hosts", "IGMPv2"}}},
    {"Wrongly blocked time in %, IGMPv3 hosts", "workload", {"blocked_percent"}, {"leave"}, {{"hosts", "IGMPv3"}}},
    {0},
};

static const sim_experiment experiment = {
    .usage = {.name = "scopecast-sim fast-leave",
              .summary = "Leave latency, waste and wrongly blocked time for each --leave setting of the router.",
              .example = "scopecast-sim fast-leave --hosts 10 --spread 200ms"},
    .flags = flag_table,
    .delay = 100,
    .note = "Latency and wasted bytes are means over the times that the last receiver left.\n"
            "Blocked: the share of the time that someone wanted the stream in which it did not flow.",
    .panels = panels,
};

exit_status sim_command_fast_leave(int argc, char **argv)
{
    study self = {.flags = {3, SCOPE_MINUTE, 50 * SCOPE_MILLISECOND, SCOPE_SECOND, SCOPE_DAY, 4000000}};
    self.options = sim_experiment_parse(&experiment, &self.flags, argc, argv);
    self.rows = sim_report_new(ROWS);
    sim_parallel(ROWS, fill_row, &self);
    return sim_experiment_finish(&experiment, &self.options, self.rows);
}
