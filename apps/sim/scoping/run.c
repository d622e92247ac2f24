#include "apps/sim/scoping/run.h"

#include "apps/sim/engine/parallel.h"
#include "libscope/base/memory.h"

enum { STATE_SAMPLES = 500 };

bool sim_receiver_is_scoped(const sim_receiver *receiver)
{
    return !scope_thresholds_are_open(receiver->visit->thresholds);
}

void sim_run_send(sim_run *run, unsigned links, sim_actor *to, sim_packet packet)
{
    run->tally.message_hops += links;
    sim_world_send(&run->world, &run->settings.medium, links, to, packet);
}

/* The truth */

static uint32_t true_mhc(const sim_receiver *receiver)
{
    const sim_run *run = receiver->run;
    uint32_t alone = 0;
    for (uint32_t port = sim_delivery_feed(run->tree, receiver->visit->site); port != TOPOLOGY_NONE;
         port = sim_delivery_above(run->tree, port))
        alone += run->users[port] == receiver->member;
    return alone;
}

/* A spell above L that ends by itself within the grace is no leave that was due. */
static void end_overstay(sim_receiver *receiver, bool forced_out)
{
    sim_run *run = receiver->run;
    if (receiver->due_since == SCOPE_NEVER)
        return;
    scope_duration lasted = run->world.now - receiver->due_since;
    receiver->due_since = SCOPE_NEVER;
    if (forced_out || lasted > run->settings.grace) {
        run->tally.due_leaves++;
        run->tally.prevented_leaves += lasted > run->settings.grace;
        run->tally.overstay += lasted;
    }
}

static void review_members(sim_run *run)
{
    SCOPE_LIST_EACH (sim_receiver, member, &run->members, of_members) {
        if (true_mhc(member) <= member->visit->thresholds.leave)
            end_overstay(member, false);
        else
            member->due_since = scope_time_earliest(member->due_since, run->world.now);
    }
}

/* Returns true if anyone's MHC may have changed. */
static bool count_on_path(sim_run *run, uint32_t site, bool added)
{
    bool sharing_changed = false;
    for (uint32_t port = sim_delivery_feed(run->tree, site); port != TOPOLOGY_NONE;
         port = sim_delivery_above(run->tree, port)) {
        uint32_t others = added ? run->users[port]++ : --run->users[port];
        sharing_changed = sharing_changed || others <= 1;
    }
    return sharing_changed;
}

static void set_member(sim_receiver *receiver, bool member)
{
    sim_run *run = receiver->run;
    if (receiver->member == member)
        return;
    receiver->member = member;
    (member ? scope_list_append : scope_list_remove)(&run->members, &receiver->of_members);
    run->changes[run->change_count++ % SIM_RECENT_CHANGES] = (sim_change){run->world.now, receiver, member};
    if (count_on_path(run, receiver->visit->site, member))
        review_members(run);
    if (run->settings.design->membership_changed)
        run->settings.design->membership_changed(receiver);
}

/* Whether the true MHC is on that side of the threshold, or was so recently that no packet could have brought the news.
 * Two who act on one advertisement cannot know of each other. */
static bool was_so(const sim_receiver *receiver, uint32_t threshold, bool fits)
{
    sim_run *run = receiver->run;
    scope_time horizon = run->world.now - 2 * run->settings.medium.delay * run->tree->depth;
    size_t at = run->change_count;
    bool agrees;
    while (!(agrees = (true_mhc(receiver) <= threshold) == fits) && at > 0 &&
           run->change_count - at < SIM_RECENT_CHANGES) {
        const sim_change *change = &run->changes[(at - 1) % SIM_RECENT_CHANGES];
        if (change->time < horizon || change->receiver == receiver)
            break;
        count_on_path(run, change->receiver->visit->site, !change->joined);
        at--;
    }
    for (; at < run->change_count; at++) {
        const sim_change *change = &run->changes[at % SIM_RECENT_CHANGES];
        count_on_path(run, change->receiver->visit->site, change->joined);
    }
    return agrees;
}

/* Judging */

static void judge_decision(sim_receiver *receiver, scope_join_event_kind kind)
{
    sim_tally *tally = &receiver->run->tally;
    uint32_t threshold = receiver->visit->thresholds.join;
    receiver->deciding = false;
    if (kind != SCOPE_JOIN_JOINED && kind != SCOPE_JOIN_REFUSED) {
        tally->unknown++;
        return;
    }
    tally->deciding += receiver->run->world.now - receiver->visit->start;
    if (kind == SCOPE_JOIN_JOINED) {
        tally->admitted++;
        tally->incorrect_joins += !was_so(receiver, threshold, true);
        set_member(receiver, true);
    } else {
        tally->refused++;
        tally->prevented_joins += !was_so(receiver, threshold, false);
    }
}

void sim_run_hear(void *context, const scope_join_event *event)
{
    sim_receiver *receiver = context;
    sim_run *run = receiver->run;
    if (run->settings.observe)
        run->settings.observe(run->settings.context, receiver, event, true_mhc(receiver));
    if (receiver->deciding) {
        judge_decision(receiver, event->kind);
    } else if (event->kind == SCOPE_JOIN_FORCED_LEAVE) {
        run->tally.forced_leaves++;
        run->tally.incorrect_leaves += !was_so(receiver, receiver->visit->thresholds.leave, false);
        end_overstay(receiver, true);
        set_member(receiver, false);
    }
}

/* Playing the workload */

static void arrive(void *target, uint32_t number)
{
    sim_run *run = target;
    const sim_visit *visit = &run->load->visits[number];
    sim_receiver *receiver = &run->receivers[visit->receiver];
    receiver->visit = visit;
    receiver->deciding = sim_receiver_is_scoped(receiver);
    run->tally.joins++;
    run->tally.scoped_joins += receiver->deciding;
    set_member(receiver, !receiver->deciding);
    run->settings.design->arrive(receiver);
    sim_actor_watch(&run->world, &receiver->actor);
}

static void depart(void *target, uint32_t number)
{
    sim_run *run = target;
    sim_receiver *receiver = &run->receivers[run->load->visits[number].receiver];
    run->tally.lost += receiver->deciding;
    receiver->deciding = false;
    end_overstay(receiver, false);
    set_member(receiver, false);
    run->settings.design->depart(receiver);
    sim_actor_watch(&run->world, &receiver->actor);
}

static void play_to_the_end(sim_run *run)
{
    const sim_workload *load = run->load;
    scope_duration step = SCOPE_MAX(load->end / STATE_SAMPLES, 10 * SCOPE_SECOND);
    while (run->world.now < load->end) {
        sim_world_run(&run->world, scope_time_earliest(run->world.now + step, load->end));
        sim_parallel_progress((double)run->world.now / (double)load->end);
        if (run->world.now >= load->settled && run->members.count > 0) {
            run->settings.design->sample_state(run, &run->tally.state);
            run->tally.state_samples++;
        }
    }
    SCOPE_LIST_EACH (sim_receiver, member, &run->members, of_members)
        end_overstay(member, false);
}

sim_tally sim_run_play(const sim_run_settings *settings, const sim_delivery *tree, const sim_workload *load)
{
    sim_run run = {.settings = *settings, .tree = tree, .load = load};
    sim_world_init(&run.world, settings->seed);
    run.users = scope_allocate(tree->network->port_count, sizeof *run.users);
    run.receivers = scope_allocate(load->receivers, sizeof *run.receivers);
    for (uint32_t i = 0; i < load->receivers; i++) {
        run.receivers[i] = (sim_receiver){.run = &run, .due_since = SCOPE_NEVER};
        sim_world_add(&run.world, &run.receivers[i].actor, settings->design->receiver_behaviour);
    }
    settings->design->begin(&run);
    for (uint32_t i = 0; i < load->visit_count; i++) {
        sim_world_schedule(&run.world, load->visits[i].start, arrive, &run, i);
        if (load->visits[i].end != SCOPE_NEVER)
            sim_world_schedule(&run.world, load->visits[i].end, depart, &run, i);
    }
    play_to_the_end(&run);
    settings->design->end(&run);
    sim_world_release(&run.world);
    free(run.receivers);
    free(run.users);
    return run.tally;
}
