/* A source server, a tree of routers that report to it, and their hosts, in virtual time.
 * Router 0 is on the source's LAN, and router n hangs below router (n - 1) / 2. Each has LANs of a few hosts. */
#pragma once

#include "apps/sim/engine/world.h"
#include "libscope/scoping/receiver/receiver.h"
#include "libscope/scoping/reports/reporter.h"
#include "libscope/scoping/source/routers.h"

enum { ESTATE_ROUTERS = 15, ESTATE_LANS = 2, ESTATE_NEIGHBOURS = 3 };
enum { ESTATE_HOSTS = ESTATE_ROUTERS * ESTATE_LANS * ESTATE_NEIGHBOURS };

typedef struct estate estate;

typedef struct estate_router {
    sim_actor actor;
    estate *world;
    unsigned number;
    scope_identity identity;
    scope_reporter *reporter; /* NULL while it does not report */
    scope_path trace;         /* what it finds; the truth at first */
    bool owes_trace;
    bool cut_off;
    double loss; /* on the link that feeds it */
    double packets;
    uint64_t counted_from;
} estate_router;

typedef struct estate_host {
    sim_actor actor;
    estate *world;
    unsigned number;
    bool player;     /* a program that knows nothing of scoping is a member */
    bool admitted;   /* its scoped join is */
    bool behind_nat; /* the server sees its router's address */
    bool tagless;
    bool proxied;  /* it is a link further down, and the member is a gateway */
    bool nameless; /* its router reports no address for it */
    bool owes_trace;
    bool reported;
    scope_receiver *receiver;
    scope_join_event last;
    unsigned forced_out;
} estate_host;

struct estate {
    sim_actor actor;
    sim_world sim;
    sim_medium medium;
    scope_family family;
    scope_channel channel;
    scope_address server; /* which stands in */
    scope_identity identity;
    scope_source_settings settings;
    scope_source *source;
    scope_router_listing listing;
    unsigned burst; /* packets that the encoder sends together, 25 times a second */
    scope_time next_burst;
    unsigned plain_events[SCOPE_SOURCE_QUALITY + 1];
    uint8_t unclaimed[256]; /* the server's last datagram to a port that is no router's or host's */
    size_t unclaimed_size;
    estate_router routers[ESTATE_ROUTERS];
    estate_host hosts[ESTATE_HOSTS];
};

/* The server runs, and no router reports yet. */
estate *estate_new(uint64_t seed, scope_family family);
void estate_free(estate *world);
void estate_run(estate *world, scope_duration duration);
void estate_restart_server(estate *world);
/* Each of these two ends the router's last run, if it had one. */
void estate_start_router(estate_router *router);
void estate_stop_router(estate_router *router);

estate_host *estate_host_at(estate *world, unsigned router, unsigned lan, unsigned neighbour);
void estate_play(estate_host *host, bool on);
/* J and L are both `limit`. */
void estate_join(estate_host *host, uint32_t limit);
void estate_leave(estate_host *host);

scope_link estate_link_to(const estate *world, unsigned router);
scope_path estate_path(const estate_host *host);
/* Where its IGMP or MLD reports come from. */
scope_address estate_member_address(const estate_host *host);
const scope_source_channel *estate_channel(const estate *world);
