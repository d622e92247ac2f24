/* One link with a router and its hosts, all of which speak one membership protocol. Every message reaches everyone who
 * would listen to it, and is counted. */
#pragma once

#include "apps/sim/engine/world.h"
#include "libscope/membership/members.h"

typedef enum { SIM_IGMP_V1 = 1, SIM_IGMP_V2, SIM_IGMP_V3, SIM_RGMP, SIM_JOIN_LEAVE } sim_protocol;

typedef struct {
    sim_protocol protocol;
    unsigned hosts;
    unsigned copies; /* of an IGMP host's unsolicited report */
    scope_members_settings router;
    sim_medium medium;
    uint64_t seed;
    /* The router's interest in something has changed. May be NULL. */
    void (*changed)(void *context);
    void *context;
} sim_lan_settings;

typedef struct {
    uint64_t messages;
    uint64_t general_queries;
    uint64_t record_bytes; /* group records alone; an older report or leave counts as one */
    uint64_t wire_bytes;   /* every message, with its IP header and Router Alert */
} sim_lan_traffic;

typedef struct sim_lan_host sim_lan_host;

typedef struct {
    sim_actor actor; /* the router */
    sim_world world;
    sim_lan_settings settings;
    scope_members *router;
    sim_lan_host *hosts;
    sim_lan_traffic traffic;
} sim_lan;

/* The router's settings that suit a protocol, with the standard leave. */
scope_members_settings sim_lan_router_for(sim_protocol protocol);

sim_lan *sim_lan_new(const sim_lan_settings *settings);
void sim_lan_free(sim_lan *lan);

/* Groups and sources are numbered from 0. */
scope_address sim_lan_source(unsigned source);
void sim_lan_set(sim_lan *lan, unsigned host, unsigned group, const scope_filter *filter);
/* Joins for every source, or leaves. */
void sim_lan_set_member(sim_lan *lan, unsigned host, unsigned group, bool member);
/* An IGMP host sends a leave, though its state has not changed. */
void sim_lan_send_false_leave(sim_lan *lan, unsigned host, unsigned group);

bool sim_lan_forwards(const sim_lan *lan, unsigned group, unsigned source);
