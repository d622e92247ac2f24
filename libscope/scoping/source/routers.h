/* What a source server knows from its routers' reports: the routers, their viewers, and what their counters show.
 *
 * The reports arrive on the source's port, through scope_source_receive, once its settings say `routers`. The viewers
 * go on the channels' trees and through the observer, like any receiver. docs/wire/reports.md has the messages. */
#pragma once

#include "libscope/scoping/reports/message.h"
#include "libscope/scoping/source/source.h"

enum {
    SCOPE_SOURCE_MAX_ROUTERS = 4096,
    SCOPE_SOURCE_MAX_CHANNELS_OF_ROUTER = 4096,
    SCOPE_SOURCE_MAX_REPORTED = 4000000, /* entries, of all routers together */
    SCOPE_SOURCE_MAX_REFUSALS = 256,     /* of each router; the newest are kept */
};

struct scope_source_router {
    scope_public_key key;
    scope_address address; /* that it reports from */
    char name[SCOPE_ROUTER_NAME_SIZE];
    scope_router_listing listing;
    scope_time heard_at;
    bool silent; /* its viewers are stale */
    bool over_quota;
    size_t channels;
    size_t viewers;
    scope_router_addresses addresses;
};

/* The next router at or after *position, which starts at 0; NULL at the end. */
const scope_source_router *scope_source_next_router(const scope_source *source, size_t *position);

/* Whether it reports from that address, or has it on an interface. */
bool scope_source_router_has_address(const scope_source_router *router, const scope_address *address);

typedef struct scope_source_refusal {
    scope_refusal refusal;
    scope_time time;
} scope_source_refusal;

/* The joins that the router has refused in the last few minutes, oldest first, and each host's last for a group. */
const scope_source_refusal *scope_source_refusals_of(const scope_source_router *router, scope_time now, size_t *count);

/* Datagrams are queuing for the source, so a router that it has not heard from may not be silent. */
void scope_source_note_backlog(scope_source *source, scope_time now);

/* A membership of one host that a router reports. */
typedef struct scope_source_viewer {
    const scope_source_router *router;
    scope_link link; /* zeroed for the source's LAN */
    bool or_more;
    /* Its own entry on the tree, or the one that it is counted under. NULL while it has no path. */
    const scope_tree_receiver *receiver;
    scope_address host; /* unspecified if the router knows none */
    double bitrate;     /* of the channel, as it reaches that router; negative until it has been measured */
} scope_source_viewer;

/* Visits the channel's reported members that have this address. */
void scope_source_find_viewers(const scope_source_channel *channel, const scope_address *host,
                               void (*visit)(void *context, const scope_source_viewer *viewer), void *context);
/* The same for those that the router at this address reports. */
void scope_source_find_viewers_of(const scope_source_channel *channel, const scope_address *router,
                                  void (*visit)(void *context, const scope_source_viewer *viewer), void *context);

/* A run of links between two routers, of which the lower counts fewer packets. */
typedef struct scope_counted_loss {
    const scope_link *links; /* from the upper router down */
    unsigned link_count;
    double loss; /* from 0 to 1 */
} scope_counted_loss;

void scope_source_each_loss(const scope_source_channel *channel,
                            void (*visit)(void *context, const scope_counted_loss *loss), void *context);

typedef struct scope_link_load {
    scope_link link;
    double bitrate; /* the sum of its channels' */
    double loss;    /* the worst of any channel, from 0 to 1 */
    size_t channels;
    size_t receivers;
} scope_link_load;

/* Makes `loads` a map, by link, of each link that is on a tree or is a router's output. It takes time in proportion to
 * them all. The caller clears the map with free. */
void scope_source_sum_loads(const scope_source *source, scope_map *loads);

/* What the server itself has read of a channel so far. Call it about once a second. */
void scope_source_measure(scope_source *source, const scope_channel *channel, const scope_traffic *traffic,
                          scope_time now);
