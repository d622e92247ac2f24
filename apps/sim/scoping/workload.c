#include "apps/sim/scoping/workload.h"

#include "libscope/base/memory.h"

void sim_workload_add(sim_workload *load, sim_visit visit)
{
    *SCOPE_APPEND(load->visits, load->visit_count, load->visit_room) = visit;
}

void sim_workload_release(sim_workload *load)
{
    free(load->visits);
}

/* Makes the same draws whatever the share, so that runs differ only in who is scoped. */
static scope_thresholds draw_thresholds(unsigned scoped_percent, scope_random *random)
{
    bool scoped = scope_random_below(random, 100) < scoped_percent;
    uint32_t join = 1 + (uint32_t)scope_random_below(random, 20);
    uint32_t leave = join + (uint32_t)scope_random_below(random, 11);
    return scoped ? (scope_thresholds){join, leave} : (scope_thresholds){SCOPE_UNLIMITED, SCOPE_UNLIMITED};
}

static void add_stay(sim_workload *load, sim_visit *visit, sim_workload_kind kind, scope_random *random)
{
    visit->end = visit->start + (kind == SIM_SHORT_STAY ? scope_random_between(random, SCOPE_SECOND, 3 * SCOPE_HOUR)
                                                        : scope_random_between(random, SCOPE_HOUR, 12 * SCOPE_HOUR));
    load->end = SCOPE_MAX(load->end, visit->end + 10 * SCOPE_MINUTE);
    sim_workload_add(load, *visit);
}

sim_workload sim_workload_draw(const sim_workload_settings *settings, const sim_delivery *tree, uint64_t seed)
{
    scope_random random;
    scope_random_init_seeded(&random, seed);
    uint32_t lans = SCOPE_MIN(settings->lans, tree->site_count);
    uint32_t *sites = sim_graph_draw_hosts(tree->sites, tree->site_count, lans, &random);
    sim_workload load = {.receivers = settings->receivers};
    scope_time arrival = scope_random_between(&random, 0, 5 * SCOPE_MINUTE);
    for (uint32_t receiver = 0; receiver < settings->receivers; receiver++) {
        sim_visit visit = {receiver, sites[scope_random_below(&random, lans)], arrival, SCOPE_NEVER};
        visit.thresholds = draw_thresholds(settings->scoped_percent, &random);
        if (settings->kind == SIM_CROWD) {
            visit.start = scope_random_between(&random, 0, settings->duration / 6);
            sim_workload_add(&load, visit);
            continue;
        }
        add_stay(&load, &visit, settings->kind, &random);
        if (scope_random_below(&random, 4) < 3) {
            visit.start = visit.end + scope_random_between(&random, SCOPE_SECOND, 48 * SCOPE_HOUR);
            add_stay(&load, &visit, settings->kind, &random);
        }
        arrival += scope_random_between(&random, 0, SCOPE_HOUR);
    }
    if (settings->kind == SIM_CROWD) {
        load.settled = settings->duration / 2;
        load.end = settings->duration;
    }
    free(sites);
    return load;
}
