/* The receiver's side of end-to-end scoping: one join of one channel, from its first datagram to its goodbye.
 *
 * It dials the source while the caller traces the path. Then it works out its MHC, from the branch that the source
 * sends or from the full view, and decides. While it is a member it refreshes at the rate that the source sets, and
 * traces again now and then. If the source falls silent or restarts, a member stays.
 *
 * The caller joins and leaves the data group as the events say. With `full_view` it also listens on the control group,
 * and hands in what arrives there. So it does on the repair group, while the repair client says that it listens. */
#pragma once

#include "libscope/crypto/identity.h"
#include "libscope/scoping/join.h"
#include "libscope/stream/repair/client.h"

typedef struct scope_receiver scope_receiver;

typedef struct scope_receiver_settings {
    scope_channel channel;
    scope_thresholds thresholds;
    uint32_t tag; /* the same for all joins of a host: see scope_receiver_id */
    bool wait;    /* wait for the MHC to fit J, instead of being refused */
    bool full_view;
    bool ask_for_view;               /* fetch the pieces that are missing, instead of waiting for the next view */
    bool announce_leave;             /* otherwise the source has to notice the silence */
    scope_duration patience;         /* with a silent source, before the cost is called unknown */
    scope_duration retrace_interval; /* at least this long, and a refresh interval, between traces */
    scope_duration probe_interval;   /* refresh at least this often, to measure the round trip; 0 for no need */
    scope_order *order;              /* whose gaps it has repaired; it must outlive the receiver. NULL for none */
    scope_duration repair_deadline;  /* 0 follows the round trip */
} scope_receiver_settings;

/* None of these may call the receiver. */
typedef struct scope_receiver_callbacks {
    /* To the source's port. */
    void (*send)(void *context, scope_bytes datagram);
    /* Trace the path, and answer later with scope_receiver_set_path. */
    void (*trace)(void *context);
    /* Whether this key, which the source has proved, is the right one. NULL trusts the first. It must never change. */
    bool (*trust)(void *context, const scope_public_key *source);
    void (*event)(void *context, const scope_join_event *event);
    void *context;
} scope_receiver_callbacks;

/* No conditions, and no channel yet. */
scope_receiver_settings scope_receiver_defaults(void);
/* Begins at the first advance, which is due at once. The identity and the random source must outlive it. */
scope_receiver *scope_receiver_new(const scope_receiver_settings *settings, const scope_receiver_callbacks *callbacks,
                                   const scope_identity *identity, scope_random *random, scope_time now);
void scope_receiver_free(scope_receiver *receiver);

/* `path` is NULL if the trace failed. Until it is `final`, the tracer may still name the silent hops. */
void scope_receiver_set_path(scope_receiver *receiver, const scope_path *path, bool final, scope_time now);
/* Tells the source whether the path is only one of several equal-cost routes. */
void scope_receiver_set_forked(scope_receiver *receiver, bool forked, scope_time now);
/* The source has shown by other means that it is there, as by echoing a trace. */
void scope_receiver_keep_trying(scope_receiver *receiver, scope_time now);
/* The host's routes changed. */
void scope_receiver_retrace(scope_receiver *receiver, scope_time now);
/* Goes to the source with the next refresh, which a marked change of loss brings forward. */
void scope_receiver_set_quality(scope_receiver *receiver, const scope_quality *quality, scope_time now);
/* Ends the join, with no event. */
void scope_receiver_leave(scope_receiver *receiver, scope_reason reason, scope_time now);

/* False if the datagram was dropped as malformed, replayed or wrongly keyed. */
bool scope_receiver_receive(scope_receiver *receiver, scope_bytes datagram, scope_time now);
scope_time scope_receiver_deadline(const scope_receiver *receiver);
void scope_receiver_advance(scope_receiver *receiver, scope_time now);

/* The join has ended, and the source has been told or given up on. */
bool scope_receiver_is_finished(const scope_receiver *receiver);
/* Smoothed; 0 before the first answer. */
scope_duration scope_receiver_round_trip(const scope_receiver *receiver);
/* NULL without an order, and once the join has ended. */
const scope_repair_client *scope_receiver_repair(const scope_receiver *receiver);
/* The tree as the last whole view and its deltas give it; NULL without one. */
const scope_tree *scope_receiver_view(const scope_receiver *receiver);
