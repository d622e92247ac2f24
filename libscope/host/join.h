/* A whole join on the caller's libevent base: it finds the path, learns the cost, decides, and brings the data.
 * A process may hold any number. Nothing here prints, exits or waits.
 *
 *     carrier -> parse (stream/parser.h) -> meter -> order and repair (stream/order.h) -> monitor -> `data`
 *
 * A join holds two descriptors for each layer, and a third while it loses packets. Those that start together share one
 * trace to each source. */
#pragma once

#include "libscope/host/keys.h"
#include "libscope/scoping/layers.h"
#include "libscope/stream/monitor.h"
#include "libscope/stream/order.h"
#include "libscope/trace/trace.h"

#include <net/if.h>

struct event_base;

/* What the joins on one loop share. */
typedef struct scope_joiner scope_joiner;
typedef struct scope_join scope_join;

/* Who knows the cost. */
typedef enum scope_join_mode { SCOPE_JOIN_END_TO_END, SCOPE_JOIN_ROUTER_SUPPORTED } scope_join_mode;

typedef struct scope_join_options {
    scope_layers_settings stack;
    scope_channel channels[SCOPE_MAX_LAYERS];
    uint16_t ports[SCOPE_MAX_LAYERS]; /* 0 holds the membership without reading the data */
    scope_join_mode mode;
    char interface[IF_NAMESIZE]; /* empty lets the routes choose */
    /* The rest is for the end-to-end mode. A key that is given takes the place of the pinned one. */
    scope_trace_method method;
    bool full_view;
    scope_address source_server; /* which stands in for the source, in its family; or "no address" */
    bool has_source_key;
    scope_public_key source_key;
    scope_endpoint via; /* a router that sends the data through a tunnel, and traces the path; port 0 for none */
    bool has_via_key;
    scope_public_key via_key;
    bool no_repair;
    scope_duration repair_deadline; /* how long a gap is waited for, in any mode; 0 follows the round trip */
} scope_join_options;

/* How a join ended. The values are the exit statuses of `scopecast join`. */
typedef enum scope_join_outcome {
    SCOPE_OUTCOME_LEFT = 0,
    SCOPE_OUTCOME_FAILED = 1,
    SCOPE_OUTCOME_REFUSED = 3,
    SCOPE_OUTCOME_FORCED_LEAVE = 4,
    SCOPE_OUTCOME_COST_UNKNOWN = 5,
    SCOPE_OUTCOME_DENIED = 6,
} scope_join_outcome;

typedef struct scope_join_news {
    unsigned layer;
    scope_join_event event;
    const scope_quality *quality; /* what forced a leave, or NULL */
    const char *method;           /* of finding the path, or NULL */
    const char *cause;            /* for people, such as "MHC 3 is above J = 2"; empty for JOINED, MHC and LEFT */
    bool last;                    /* only `ended` follows */
} scope_join_news;

/* What is wrong, though the join goes on. */
typedef enum scope_join_warning {
    SCOPE_WARNING_NO_DATA,
    SCOPE_WARNING_OVERRUN,    /* the kernel dropped data that was not read in time */
    SCOPE_WARNING_NOT_RTP,    /* so the conditions on quality have no effect */
    SCOPE_WARNING_NOT_PINNED, /* a peer's key could not be stored */
    SCOPE_WARNING_OTHER_PATH, /* the cost is not that of the way by which the data comes */
    SCOPE_WARNING_UNANSWERED, /* by the router of a tunnel */
    SCOPE_WARNING_NO_REPAIR,  /* packets are lost, and the source does not offer them again */
} scope_join_warning;

/* Each is called from the loop, and all but `ended` may be NULL. What it is handed is valid during the call. Any may
 * start joins and call scope_join_leave. Only `ended` may free a join. */
typedef struct scope_join_callbacks {
    void (*news)(void *context, const scope_join_news *news);
    void (*warning)(void *context, scope_join_warning kind, const char *text);
    /* A layer's membership begins or ends. With no conditions it may begin before the cost is known. */
    void (*membership)(void *context, unsigned layer, bool held);
    void (*data)(void *context, unsigned layer, const scope_stream_packet *packet, scope_time now);
    /* The last call, once the goodbyes are delivered or have had a second. `cause` is a line for people that says what
     * happened and what to do, and is empty for LEFT. */
    void (*ended)(void *context, scope_join_outcome outcome, const char *cause);
    void *context;
    /* A layer's format, its programme's name or its failing checks have changed. */
    void (*health)(void *context, unsigned layer, const scope_stream_health *health);
} scope_join_callbacks;

/* Of datagrams. */
typedef struct scope_join_counts {
    uint64_t received;         /* data */
    uint64_t overrun;          /* see SCOPE_WARNING_OVERRUN */
    uint64_t overrun_left;     /* of those, how many no repair has followed */
    uint64_t rejected;         /* from a source or a router: malformed, late or wrongly keyed */
    scope_order_counts stream; /* of RTP */
    bool repairing;            /* the source offers repair, or did when the join ended */
    uint64_t raw_lost;         /* of raw MPEG-TS, at least */
    uint64_t rtcp;             /* on the stream's port, and no data */
} scope_join_counts;

/* The keys must outlive it, and it must outlive its joins. */
scope_joiner *scope_joiner_new(struct event_base *loop, const scope_keys *keys);
void scope_joiner_free(scope_joiner *joiner);

/* One layer, end to end, with no conditions. Its J and L are in stack.layers[0].thresholds. */
scope_join_options scope_join_defaults(const scope_channel *channel, uint16_t port);
/* Never fails, and calls nothing before it returns: what goes wrong comes to `ended`. */
scope_join *scope_join_start(scope_joiner *joiner, const scope_join_options *options,
                             const scope_join_callbacks *callbacks);
/* Leaves by choice, once the open gaps are repaired or have had a second. LEFT and `ended` follow, unless it was ending
 * already. */
void scope_join_leave(scope_join *join);
/* Calls nothing. Before `ended`, it sends each goodbye once and does not wait. Takes NULL. */
void scope_join_free(scope_join *join);

scope_join_counts scope_join_count(const scope_join *join);
/* Of what `data` has been given; NULL before the first. */
const scope_stream_health *scope_join_health(const scope_join *join, unsigned layer);
/* "MHC 2", "MHC 2 to 4" or "an unknown cost". */
scope_label scope_join_cost_text(const scope_join_event *event);
