/* What the files of the source share. A `join` is one sealed link, and the one join that it carries.
 *
 *     pending -report-> UNDECIDED | REFUSED | WAITING -report-> MEMBER
 *
 * Any of them ends with a LEAVE or by expiry. The members of one host are chained from its receiver on the tree.
 * A million joins must fit in memory, so what few of them need at a time is allocated apart. */
#pragma once

#include "libscope/base/rate.h"
#include "libscope/base/timers.h"
#include "libscope/crypto/seal_table.h"
#include "libscope/scoping/message.h"
#include "libscope/scoping/reports/message.h"
#include "libscope/scoping/source/directory.h"
#include "libscope/scoping/view/publisher.h"

#include <assert.h>

enum { SOURCE_MAX_LOCALS = 8 };

typedef struct source_census source_census;

typedef struct source_reading {
    scope_traffic traffic;
    scope_time time;
} source_reading;

/* The rate of one counter. A zeroed one has read nothing. */
typedef struct source_meter {
    source_reading older;
    source_reading newer;
    uint64_t packets;
    scope_time moved_at;
    double bitrate;
    double packet_rate;
    scope_channel_state state;
    uint32_t first_round; /* since the counter last started */
    bool started;
} source_meter;

typedef struct source_witness {
    scope_channel_state state;
    unsigned distance; /* from the source */
    double bitrate;
} source_witness;

typedef struct source_channel {
    scope_source_channel shown;
    scope_source *source;
    scope_map triggers; /* the links whose arrival would let a waiting join in */
    uint32_t round;     /* of asking receivers to trace again */
    scope_rate rounds;
    scope_time answers_due;
    bool moving; /* the change in hand is a member's new path, or for another reason may not last */
    scope_time held_until;
    scope_address locals[SOURCE_MAX_LOCALS]; /* where receivers reach the server: first of all, the channel's source */
    size_t users;                            /* joins, and routers that carry it */
    bool kept;
    scope_time used_at;
    source_meter reading;   /* the server's own */
    source_witness witness; /* the best of this round */
    scope_time measured_at;
    scope_list lossy;
    bool has_news;
    size_t viewers;
    scope_view_publisher *publisher;
    scope_timer publish;
    scope_repair_server *repair; /* NULL unless the server reads it */
} source_channel;

typedef struct source_join source_join;
typedef struct source_push source_push;
typedef struct source_waiter source_waiter;

struct source_join {
    scope_small_seal seal;
    scope_public_key identity;
    scope_endpoint endpoint;
    uint32_t join_id;
    source_channel *channel; /* NULL until a report is taken */
    union {
        scope_tree_receiver *receiver; /* of a MEMBER */
        source_waiter *waiter;         /* of one that is WAITING; may be NULL */
    };
    source_join *next_of_host;
    source_push *push;
    scope_time expires;
    scope_thresholds thresholds;
    scope_mhc told;
    scope_quality quality;
    uint16_t sequence;
    uint16_t serial;
    uint16_t asked_in_round;
    scope_standing standing : 4;
    unsigned local : 3; /* among its channel's */
    bool heard_from : 1;
    bool full_view : 1;
    bool restored : 1; /* it has no link, and stands in for a member from before a restart */
    bool returned : 1; /* it was a member before this source knew of it */
    bool held : 1;     /* a route move may have raised its MHC for a while */
    bool owes_trace : 1;
    bool may_fit : 1;
    bool forked : 1;
    bool told_provisional : 1;
};

static_assert(sizeof(source_join) <= 232, "eight bytes more would take a receiver past its 400 bytes of memory");

struct scope_source {
    scope_source_settings settings;
    scope_source_callbacks callbacks;
    scope_source_counters counters;
    const scope_identity *identity;
    scope_random *random;
    scope_time now; /* of the call in hand */
    scope_map channels;
    scope_seal_table joins; /* each is pending until it has a channel */
    scope_timers timers;
    scope_timer sweep;
    size_t sweep_position;
    scope_time spared_until; /* nobody expires before this, after the source itself was held up */
    scope_time filling_since;
    scope_time filling_until; /* members are still coming back after a restart */
    scope_timer round;        /* of measuring */
    source_census *census;    /* NULL until routers are listed */
    scope_source_lister *lister;
    void *lister_context;
    scope_repair_host repair;
};

/* channel.c */
source_channel *scope_source_channel_open(scope_source *source, const scope_channel *name);
void scope_source_channel_close(source_channel *channel);
void scope_source_channel_free(void *item);
void scope_source_channel_placed(source_channel *channel, const scope_tree_receiver *receiver);
void scope_source_channel_removed(source_channel *channel, const scope_receiver_id *id);
/* Starts or stops the full view, as it is wanted now. */
void scope_source_channel_review_view(source_channel *channel);
void scope_source_notify(const scope_source *source, scope_source_notice notice, const scope_source_channel *channel,
                         const scope_source_router *router);

/* directory.c */
void scope_source_take_question(scope_source *source, source_join *join, const scope_address *local, scope_bytes bytes);

/* measure.c */
/* False if the counter has only begun, or begun again. */
bool scope_source_meter_read(source_meter *meter, const scope_traffic *traffic, scope_time now);
void scope_source_channel_weigh(source_channel *channel, const source_meter *meter, unsigned distance);
void scope_source_keep_measuring(scope_source *source);

/* census/ */
/* Makes the census, if the settings want one and there is none. */
void scope_census_start(scope_source *source);
void scope_census_reconfigure(scope_source *source);
void scope_census_free(source_census *census);
/* False if the datagram is not a router's. */
bool scope_census_receive(scope_source *source, const scope_address *local, const scope_endpoint *from,
                          scope_bytes datagram);
void scope_census_begin_round(scope_source *source, scope_duration late_by);
/* A scoped receiver takes the place of its own membership, and gives it back. */
void scope_census_place_host(source_channel *channel, const scope_receiver_id *id, const scope_path *path,
                             bool was_member);
void scope_census_remove_host(source_channel *channel, const scope_receiver_id *id);
/* Takes a joiner's own membership out of the counts of its branch. */
void scope_census_discount_own(source_channel *channel, const scope_receiver_id *id, const scope_path *path,
                               scope_branch *branch);
/* These two are for a plain viewer on the tree. */
void scope_census_describe(source_channel *channel, scope_source_member *member);
void scope_census_gap_closed(source_channel *channel, const scope_tree_receiver *receiver);

/* members.c */
void scope_source_observe(const source_join *join, scope_source_event_kind kind, scope_reason reason);
void scope_source_observe_refusal(const source_join *join, uint32_t tag, scope_mhc mhc);
/* Each of these takes a join that has a channel. */
SCOPE_MUST_CHECK bool scope_source_member_enter(source_join *join, const scope_receiver_id *id, const scope_path *path);
void scope_source_member_update(source_join *join, const scope_join_report *report);
void scope_source_member_set_quality(source_join *join, const scope_quality *quality);
/* Takes a join off the tree or the waiting list, and leaves it in the given standing. */
void scope_source_join_withdraw(source_join *join, scope_standing standing, scope_reason reason);
void scope_source_join_close(scope_source *source, source_join *join, scope_reason reason);
void scope_source_join_settle_trace(source_join *join);
/* The trees are filling for as long as members from before a restart may still come back. Every member tries again
 * within an interval, so three halves of one from the last sign of any are time enough. */
void scope_source_prolong_filling(scope_source *source);

/* repair.c */
void scope_source_take_ask(scope_source *source, source_join *join, scope_bytes bytes);

/* requests.c */
void scope_source_take_request(scope_source *source, source_join *join, const scope_address *local,
                               const scope_request *request);
/* Why the source will not have this identity on this channel, or UNDECIDED if it will. */
scope_standing scope_source_objection(const scope_source *source, const scope_public_key *identity,
                                      const scope_channel *channel);
scope_duration scope_source_lifetime(const scope_source *source);

/* status.c */
/* Compares a member's MHC with what it was told, and gives it a new serial if that has changed. */
bool scope_source_status_review(source_join *join);
/* `branch` may be NULL. */
void scope_source_status_send(scope_source *source, source_join *join, const scope_address *from,
                              const scope_branch *branch);
void scope_source_status_send_member(source_join *join);
/* Reviews the join after a delay, and pushes its status if it has changed or `changed` says so. */
void scope_source_push_schedule(source_join *join, bool changed, size_t place_in_line);
void scope_source_push_cancel(scope_source *source, source_join *join);
/* The join has its newest serial. */
void scope_source_push_acknowledge(scope_source *source, source_join *join);

/* waiters.c */
void scope_source_waiters_init(source_channel *channel);
void scope_source_waiter_add(source_join *join, const scope_path *path, const scope_branch *branch);
void scope_source_waiter_remove(source_join *join);
void scope_source_waiters_wake(void *context, const scope_link *link);
