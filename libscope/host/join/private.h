/* The parts of a join. Each layer has a lane. Its carrier brings the data, which also settles what the path is. For
 * each attempt to join there is a run, whose mode learns the cost and decides. */
#pragma once

#include "libscope/base/list.h"
#include "libscope/host/join.h"
#include "libscope/host/netlink.h"
#include "libscope/host/udp.h"
#include "libscope/stream/parser.h"

#include <stdio.h>

enum { JOIN_DATA_BUFFER = 4 << 20 };

typedef struct join_cargo join_cargo;
typedef struct join_run join_run;

typedef struct join_text {
    char text[768];
} join_text;

#define JOIN_ASK_DOCTOR "'scopecast doctor' checks this host"
#define JOIN_SAY(sentence, ...) snprintf((sentence).text, sizeof(sentence).text, __VA_ARGS__)

struct scope_joiner {
    struct event_base *loop;
    const scope_keys *keys;
    scope_random random;
    scope_list unsaved_pins;
    scope_alarm *save_again;
    /* The kernel carrier's. Both handles are opened on first use. */
    scope_list memberships;
    scope_netlink *kernel;
    scope_netlink_watch *watch;
};

typedef struct join_route {
    const scope_path *path; /* NULL if none was found */
    bool final;             /* otherwise a better one may follow */
    const char *method;     /* a constant: "unicast", "mtrace" */
    const char *advice;     /* with no path: the cause, and what to do next */
    bool timed_out;
    bool source_answered;
    bool forked;          /* it is one of several equal-cost routes */
    bool is_afterthought; /* only `forked` is news */
} join_route;

/* No function calls back before it has returned. What goes wrong goes to scope_join_fail. */
typedef struct join_carrier {
    bool (*open)(join_cargo *cargo);
    /* Finds the path for the cargo's `seeker`, in place of any search before. With none, it only ends that search. */
    void (*find_path)(join_cargo *cargo);
    /* Starts or stops the data, as `wanted` says. */
    void (*subscribe)(join_cargo *cargo);
    /* Whether it still has a goodbye to deliver. May be NULL. */
    bool (*is_busy)(const join_cargo *cargo);
    /* Frees `state`, after a failed `open` too. */
    void (*close)(join_cargo *cargo);
} join_carrier;

/* One channel to carry. */
struct join_cargo {
    scope_join *join;
    scope_channel channel;
    uint16_t port;
    /* The payload of each UDP datagram to that port. */
    void (*data)(void *context, scope_bytes datagram, scope_time now);
    void *context;
    bool wanted;
    join_run *seeker;          /* hears of the path and of its changes; NULL between attempts */
    scope_duration trace_time; /* how long a search for the path may take; 0 for the usual */
    /* The repair group, which `subscribe` carries too while it has a port. A failure there is no failure of the join.
     */
    struct {
        scope_channel channel;
        uint16_t port;
        void (*data)(void *context, scope_bytes datagram, scope_time now);
        void *context;
    } aside;
    /* The carrier's. */
    void *state;
    scope_udp_socket *udp;
    unsigned interface; /* by which the data comes; 0 for none, and in a tunnel */
    uint32_t tag;       /* tells this host's joins from those of others that the source sees under the same address */
};

/* A mode reports the events of libscope/scoping/join.h to scope_join_run_report. It never touches the data. */
typedef struct join_mode {
    size_t largest_datagram;
    void (*start)(join_run *run, scope_time now);
    /* False if it was dropped. */
    bool (*receive)(join_run *run, const scope_udp_datagram *datagram, scope_time now);
    void (*advance)(join_run *run, scope_time now);
    scope_time (*deadline)(const join_run *run);
    /* It is over, and has nothing left to send. */
    bool (*is_finished)(const join_run *run);
    /* Ends it with no further event. */
    void (*stop)(join_run *run, scope_reason reason, scope_time now);
    void (*rerouted)(join_run *run, scope_time now);
    void (*free)(join_run *run);
    /* Only for a mode that asks for the path. */
    void (*take_route)(join_run *run, const join_route *route, scope_time now);
    /* Takes the stream's measurements, and returns the round trip to the source or 0. NULL if the mode cannot. */
    scope_duration (*exchange_quality)(join_run *run, const scope_quality *quality, scope_time now);
} join_mode;

struct join_run {
    scope_join *join;
    unsigned layer;
    join_cargo *cargo;
    bool wait;
    scope_udp_socket *udp;
    scope_alarm *alarm;
    void *state;        /* the mode's */
    const char *method; /* set by the mode: how the path was found */
    join_text advice;   /* set by the mode: the cause of COST_UNKNOWN or DENIED, and what to do */
    scope_list_node node;
};

typedef struct join_lane {
    join_cargo cargo;
    const char *method;
    size_t unmeasured; /* datagrams since the meter last had a reading */
    bool is_not_rtp;
    scope_stream_parser parser;
    scope_monitor *monitor; /* NULL until there is data */
    unsigned idle_steps;    /* of the meter, since the last datagram */
    unsigned idle_checks;   /* likewise; UINT_MAX once it has warned */
    unsigned silences;      /* that it has warned of */
    scope_order order;
    scope_alarm *alarm; /* the order's */
    bool is_repaired;   /* set by the mode */
    bool said_unrepaired;
    uint64_t missing_checked;
    uint64_t repaired_checked;
    uint64_t overrun_left;
} join_lane;

struct scope_join {
    scope_joiner *joiner;
    scope_join_options options;
    scope_join_callbacks callbacks;
    const join_mode *mode;
    const join_carrier *carrier;
    scope_layers *layers;
    scope_alarm *alarm;
    scope_list runs;
    const join_run *reporting; /* its event is in hand, so it is ending by itself if it is ending */
    bool begun;
    bool must_leave;
    bool over;           /* `ended` has been called */
    scope_time ended_at; /* 0 until the last event */
    scope_time check_at;
    scope_time leave_by; /* 0 until it must leave */
    scope_join_outcome outcome;
    join_text cause;
    scope_join_counts counts;
    join_lane lanes[SCOPE_MAX_LAYERS];
};

extern const join_mode scope_join_end_to_end, scope_join_router_supported;
extern const join_carrier scope_join_kernel, scope_join_tunnel;

/* join.c */
/* Ends the join from the loop. The first cause stands. */
SCOPE_PRINTF(3, 4) void scope_join_fail(scope_join *join, scope_join_outcome outcome, const char *format, ...);
/* Fails it for the cause in errno. The advice is for a cause that has none of its own. */
void scope_join_fail_to_open(scope_join *join, const char *what, const char *advice);
SCOPE_PRINTF(3, 4) void scope_join_warn(const scope_join *join, scope_join_warning kind, const char *format, ...);
void scope_join_run_report(void *run, const scope_join_event *event);
/* Follows each call of a mode's protocol. */
void scope_join_run_settle(join_run *run);
void scope_join_cargo_found(const join_cargo *cargo, const join_route *route);
void scope_join_cargo_rerouted(const join_cargo *cargo);

/* lane.c */
void scope_join_lane_take(void *lane, scope_bytes datagram, scope_time now);
/* The order's output. */
void scope_join_lane_hand_on(void *lane, const scope_stream_packet *packet, scope_time now);
/* The membership has begun or ended, so what comes next does not follow on. */
void scope_join_lane_break(join_lane *lane);
/* What to report of a layer, given what its meter read. */
scope_quality scope_join_lane_judge(join_lane *lane, const scope_quality *measured);
/* Once a second: warns of silence and of overruns. */
void scope_join_lane_check(join_lane *lane);

/* repair.c */
void scope_join_repair_open(join_lane *lane);
void scope_join_repair_close(join_lane *lane);
void scope_join_repair_take(join_lane *lane, const scope_stream_packet *packet, scope_time now);
/* Follows whatever may have moved the order's deadline. */
void scope_join_repair_settle(join_lane *lane);
/* Once a second: says that loss goes unrepaired. */
void scope_join_repair_check(join_lane *lane);
/* Takes no more of the streams, and says whether repairs are still to come. */
bool scope_join_repair_is_closing(scope_join *join);

/* joiner.c */
/* False after it has failed the join. */
bool scope_join_find_pin(scope_join *join, const scope_address *peer, bool *found, scope_public_key *key);
void scope_join_store_pin(scope_join *join, const scope_address *peer, const scope_public_key *key);

/* words.c */
/* Why a layer was refused or forced out, if it was. */
join_text scope_join_explain(const scope_layers_settings *stack, const scope_join_news *news);
/* `flag` is the one that gave the expected key, or NULL if it was pinned. */
join_text scope_join_explain_key(const scope_address *peer, const char *flag);
