/* A network in virtual time for the session tests and fuzzers: routers, a manager with a chair's memory, and people.
 *
 * Control packets and data cross it link by link, and routers forward data by the tables that their objects set.
 * Whatever a test does, the world aborts if a member's program is handed something that it must never see. */
#pragma once

#include "apps/sim/engine/world.h"
#include "libsession/manager.h"
#include "libsession/member.h"
#include "libsession/router.h"

enum { WORLD_MAX_NODES = 20, WORLD_MAX_LINKS = 20, WORLD_MAX_ROWS = 128, WORLD_WATCHED = 16 };

typedef struct world world;

typedef struct world_row {
    uint32_t sender; /* 0 for a ban */
    session_sender at;
} world_row;

/* A router's name is a capital letter, and a host's a small one. The manager runs on host m. */
typedef struct world_node {
    sim_actor actor;
    world *world;
    char name;
    session_router *router; /* NULL on a host, or while it is down */
    bool has_session;
    session_forwarding forwarding;
    unsigned outputs[WORLD_MAX_LINKS];
    world_row rows[WORLD_MAX_ROWS];
    size_t row_count;
} world_node;

/* Its interface number on every node is its index plus one. */
typedef struct world_link {
    const char *nodes;
    bool is_down;
    unsigned mtu;
    unsigned data_packets;
} world_link;

typedef enum world_standing { WORLD_UNKNOWN, WORLD_ADMITTED, WORLD_REMOVED } world_standing;

/* What a person's program has been told of another, and has had from it. Kept for the first WORLD_WATCHED people. */
typedef struct world_view {
    bool present;
    session_status status;
    unsigned heard;
    uint8_t sequences[256]; /* a bit for each, modulo 2,048 */
} world_view;

typedef struct world_person {
    sim_actor actor;
    world *world;
    size_t index;
    char host;
    uint16_t port;
    scope_identity identity;
    session_member *member; /* NULL while not running */
    bool is_deaf;           /* gets no packet, so it goes on as though nothing had happened */
    unsigned said;

    world_standing standing; /* these two are the chair's, and survive the manager */
    session_status status;

    bool was_admitted;
    bool joined;
    bool finished;
    session_outcome outcome;
    unsigned events[SESSION_EVENT_FINISHED + 1];
    unsigned replies;
    world_view views[WORLD_WATCHED];
} world_person;

typedef struct world_packet {
    scope_duration delay;
    unsigned link; /* the interface that it arrives on; 0 if it was routed */
    char node;     /* where it arrives */
    scope_endpoint from;
    uint16_t port;
    unsigned hops;
    size_t size;
    uint8_t bytes[SESSION_MAX_MTU];
} world_packet;

struct world {
    sim_world sim;
    scope_family family;
    world_node nodes[WORLD_MAX_NODES];
    size_t node_count;
    world_link links[WORLD_MAX_LINKS];
    size_t link_count;
    char *topology;
    world_person *people[SESSION_MAX_MEMBERS];
    size_t person_count;
    unsigned ports_used;

    scope_identity identity;
    session_manager_settings settings;
    session_manager *manager; /* NULL while down, and after the end */
    bool has_ended;
    bool manager_lies; /* a fuzzer speaks with its keys, so what members are told proves nothing */
    unsigned requests;
    uint64_t delivered;

    sim_medium medium; /* its faults strike each crossing of a link, and a routed packet once */
    /* Sees each packet as it sets out, and may change it or its delay. Returning false loses it. */
    bool (*tap)(world *net, world_packet *packet);
    void *tap_context;
};

/* Links are words of node names: "mG GA Aa" is a chain, and "ABx" a LAN. Routers and the manager are started. */
world *world_new(const char *topology, scope_family family, uint64_t seed);
void world_free(world *net);
void world_run(world *net, scope_duration duration);

world_node *world_node_named(world *net, char name);
world_link *world_link_named(world *net, const char *nodes);
unsigned world_interface(world *net, const char *nodes);
/* On the node's first link. */
scope_address world_address(world *net, char name);
scope_address world_address_on(world *net, char name, unsigned interface);
void world_set_link(world *net, const char *nodes, bool is_up);
void world_start_router(world *net, char name);
void world_kill_router(world *net, char name);
/* "a=enabled m=enabled": the hosts that a router holds entries for, in alphabetical order. */
const char *world_entries(world *net, char name);

/* To an address anywhere, or to a group on the first link of `node`. */
void world_send(world *net, char node, uint16_t port, const scope_endpoint *to, scope_bytes bytes);
void world_send_data(world *net, char node, scope_bytes bytes);
/* Delivers a copy of the packet a millisecond from now, past the tap and the faults. */
void world_inject(world *net, const world_packet *packet);

/* people.c */
void world_start_manager(world *net);
void world_kill_manager(world *net);
void world_end(world *net);
world_person *world_add_person(world *net, char host);
/* A person who is admitted with that status, and started. */
world_person *world_join(world *net, char host, session_status status);
void world_start_person(world_person *person);
void world_kill_person(world_person *person);
/* The chair's commands. They need a running manager. */
void world_admit(world_person *person, session_status status);
void world_mark(world_person *person, session_status status);
void world_remove(world_person *person);
scope_result world_say(world_person *person);
void world_leave(world_person *person);
void world_deliver_to_host(world *net, const world_packet *packet);
