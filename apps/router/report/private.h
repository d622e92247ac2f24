/* What the files of the report module share. A file calls only those below it.
 *
 *   report.c    the module's hooks, its setting and its status
 *   server.c    the way to the server: its address, its key, and what is logged about it
 *   paths.c     the router's own trace toward each source
 *   flows.c     what is forwarded: by our own tables, or by the kernel's beside another daemon
 *   channels.c  states each channel's outputs and their viewers to the reporter
 *   overhear.c  the hosts on links where another daemon is the querier */
#pragma once

#include "apps/daemon/worker.h"
#include "apps/router/module.h"
#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/rate.h"
#include "libscope/host/keys.h"
#include "libscope/membership/members.h"
#include "libscope/scoping/reports/reporter.h"

typedef struct report_server {
    char *name;              /* as the operator wrote it */
    scope_endpoint endpoint; /* no address until the name has been found */
    scope_address other;     /* the name's address in the other family, if it has one */
    scope_address pinned_at; /* which of the two had the pin that was last checked */
    bool believed;           /* by way of `endpoint`, when it last said */
    bool seeking;            /* each dial goes to the other address */
    scope_udp_socket *socket;
    struct db *state;
    scope_keys keys;
    struct lookup *lookup; /* under way, or NULL */
    unsigned lookups;
    scope_time lookup_due;
    int send_error; /* of the latest datagram, or 0 */
} report_server;

typedef struct report_paths {
    scope_map searches;
    scope_list waiting;
} report_paths;

typedef struct report_flows {
    scope_netlink *kernel;
    scope_netlink_watch *watch; /* of its forwarding cache; NULL unless another daemon forwards */
    scope_time read_at;         /* its counters */
    bool has_counts;
    scope_time review_due; /* of every channel */
} report_flows;

typedef struct report_channels {
    scope_map channels, groups, outputs;
    scope_viewer *viewers; /* scratch */
    size_t viewer_count, viewer_capacity;
} report_channels;

/* All after `worker` lasts for as long as report-to names one server. Without one it is zero, and the module sleeps. */
typedef struct report {
    router *router;
    worker *worker; /* made when first needed */
    scope_reporter *reporter;
    report_server server;
    report_paths paths;
    report_flows flows;
    report_channels channels;
    scope_rate complaints;
    uint64_t left_out; /* statements that the reporter had no room for */
} report;

/* server.c. Opening logs the cause of a failure; close it either way. */
bool report_server_open(report *self, const char *name);
void report_server_close(report *self);
void report_server_look_up(report *self, scope_time now);
/* The reporter's callbacks. */
void report_server_send(void *context, scope_bytes datagram);
bool report_server_trust(void *context, const scope_public_key *key);
void report_server_log_state(void *context, scope_reporter_state state);

/* paths.c */
void report_paths_open(report *self);
void report_paths_close(report *self);
void report_paths_trace(void *context, const scope_address *source);

/* flows.c. Opening logs the cause of a failure; close it either way. */
bool report_flows_open(report *self);
void report_flows_close(report *self);
/* One channel of our own tables. */
void report_flows_follow(void *context, const scope_channel *channel);
void report_flows_follow_tunnels(void *context, const scope_channel *channel);
void report_flows_review(report *self, scope_time now);
bool report_flows_count(void *context, const scope_channel *channel, scope_traffic *traffic);

/* channels.c */
typedef struct report_flow {
    scope_channel channel;
    scope_address upstream;  /* the router above, if it is known */
    const unsigned *outputs; /* interfaces */
    size_t output_count;
    unsigned source_lan; /* the interface on which the source is, if its viewers are ours to list; else 0 */
} report_flow;

void report_channels_open(report *self);
void report_channels_close(report *self);
void report_channels_set(report *self, const report_flow *flow);
/* Asks which tunnels have the channel. They are named by `near_end`, our address toward its source. */
void report_channels_set_tunnels(report *self, const scope_channel *channel, const scope_address *near_end);
/* Its tunnels stay. */
void report_channels_remove(report *self, const scope_channel *channel);
/* Removes the channels that have not been set since the last sweep began. */
void report_channels_begin_sweep(report *self);
void report_channels_end_sweep(report *self);
/* The hosts that want the group on that link may have changed. */
void report_channels_follow_hosts(void *context, unsigned index, const scope_address *group);
/* A place for the kernel's count of a channel that has been set; or NULL. */
scope_traffic *report_channels_traffic(const report *self, const scope_channel *channel);

/* overhear.c */
typedef struct overheard_link {
    report *owner;
    const router_link *link;
    scope_members *members;  /* NULL where we do not overhear */
    scope_time settled_at;   /* every host has been asked by then */
    scope_time router_until; /* PIM has been heard */
    scope_timer timer;
} overheard_link;

/* For a new link, or new settings. */
void report_overhear_set_link(void *context, const router_link *source);
void report_overhear_remove_link(void *context, const router_link *source);
void report_overhear_packet(void *context, const router_link *source, const scope_ip_packet *packet, bool own);
/* How long it takes until every host has answered a query that is not ours. */
scope_duration report_overhear_settling_time(void);
void report_overhear_each_host(const report *self, unsigned index, const scope_channel *channel,
                               scope_members_host_visitor *visit, void *context);
/* Whether only hosts that we cannot hear could explain an output: we have listened long enough, and heard no router. */
bool report_overhear_suspects_hosts(const report *self, unsigned index, scope_family family);
