/* One run of one scoping design on one workload, judged against the truth.
 *
 * The run knows who really is a member, and counts marginal hops from that and the routes alone. The designs under test
 * never see those counts. docs/results.md defines each figure. */
#pragma once

#include "apps/sim/engine/world.h"
#include "apps/sim/scoping/workload.h"
#include "libscope/base/list.h"

typedef struct sim_run sim_run;

typedef struct {
    sim_actor actor;
    sim_run *run;
    const sim_visit *visit; /* the latest */
    void *object;           /* the design's, while there is one */
    bool deciding;
    bool member;
    scope_time due_since; /* when its true MHC passed L; SCOPE_NEVER while it has not */
    scope_list_node of_members;
    scope_list_node of_watchers; /* the design's */
} sim_receiver;

typedef struct {
    double everywhere;
    double in_receivers;
    double receivers; /* that hold any */
} sim_state;

/* Binds one approach's protocol objects to the simulated network. */
typedef struct {
    const sim_behaviour *receiver_behaviour;
    void (*begin)(sim_run *run);
    void (*end)(sim_run *run);
    void (*arrive)(sim_receiver *receiver);
    void (*depart)(sim_receiver *receiver);
    /* It has joined or left the data group. May be NULL. */
    void (*membership_changed)(sim_receiver *receiver);
    /* Adds the bytes held now, at the paper's sizes. */
    void (*sample_state)(const sim_run *run, sim_state *state);
} sim_design;

extern const sim_design sim_end_to_end, sim_router_supported;

typedef struct {
    const sim_design *design;
    scope_duration paper_interval; /* between views or advertisements; 0 for our defaults */
    scope_duration grace;          /* a leave that takes longer counts as prevented */
    sim_medium medium;
    uint64_t seed;
    /* Hears every event, with the true MHC. May be NULL. */
    void (*observe)(void *context, const sim_receiver *receiver, const scope_join_event *event, uint32_t true_mhc);
    void *context;
} sim_run_settings;

typedef struct {
    uint64_t joins, scoped_joins;
    uint64_t admitted, refused, lost, unknown;
    uint64_t incorrect_joins, prevented_joins;
    uint64_t forced_leaves, incorrect_leaves;
    uint64_t due_leaves, prevented_leaves;
    scope_duration deciding, overstay; /* in all */
    uint64_t message_hops;
    uint64_t state_samples;
    sim_state state; /* summed over the samples */
} sim_tally;

enum { SIM_RECENT_CHANGES = 16 };

typedef struct {
    scope_time time;
    const sim_receiver *receiver;
    bool joined;
} sim_change;

struct sim_run {
    sim_world world;
    sim_run_settings settings;
    const sim_delivery *tree;
    const sim_workload *load;
    sim_receiver *receivers;
    scope_list members;
    uint32_t *users;                        /* for each port, the members whose path it feeds */
    sim_change changes[SIM_RECENT_CHANGES]; /* a ring */
    size_t change_count;
    void *design; /* the design's own */
    sim_tally tally;
};

sim_tally sim_run_play(const sim_run_settings *settings, const sim_delivery *tree, const sim_workload *load);

/* For the designs. The context of the first is a sim_receiver. */
void sim_run_hear(void *context, const scope_join_event *event);
void sim_run_send(sim_run *run, unsigned links, sim_actor *to, sim_packet packet);
bool sim_receiver_is_scoped(const sim_receiver *receiver);
