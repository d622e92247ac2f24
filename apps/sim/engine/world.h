/* Virtual time, for the simulator, the unit tests and the fuzzers: a queue of events, and the actors that they wake.
 *
 * An actor wraps a protocol object as a daemon's loop would: it hands over packets, and the time once the object's
 * deadline has come. Events of one instant run in the order that they were made, and all chance comes from the seed, so
 * a run repeats exactly. An actor must last, unmoved, as long as its world runs. */
#pragma once

#include "libscope/base/cursor.h"
#include "libscope/base/random.h"

typedef struct sim_actor sim_actor;

/* Beside its bytes a packet says who sent it and by which way, in numbers that the experiment chooses. */
typedef struct {
    uint32_t sender;
    uint32_t way;
    scope_bytes bytes;
    const void *header; /* a struct for whatever else travels with it; may be NULL */
    size_t header_size;
} sim_packet;

/* An actor that is sent nothing needs no `receive`, and one with no timer needs neither of the others. */
typedef struct {
    void (*receive)(sim_actor *actor, const sim_packet *packet, scope_time now);
    scope_time (*deadline)(const sim_actor *actor);
    void (*advance)(sim_actor *actor, scope_time now);
} sim_behaviour;

/* The first member of its owner. */
struct sim_actor {
    const sim_behaviour *behaviour;
    scope_time alarm;
    sim_actor *next;
};

typedef struct sim_event sim_event;

typedef struct {
    scope_time now;
    scope_random random;
    sim_actor *actors;
    sim_event *events; /* a heap */
    size_t event_count;
    size_t event_room;
    uint64_t events_made;
} sim_world;

/* What the network does to a packet. Chances are from 0 to 1. */
typedef struct {
    scope_duration delay; /* on each link */
    double loss;          /* on each link */
    double repeat;
    scope_duration jitter; /* the most that a copy is held back, which reorders */
} sim_medium;

typedef void sim_action(void *target, uint32_t argument);

void sim_world_init(sim_world *world, uint64_t seed);
void sim_world_release(sim_world *world);
/* Runs every event up to and including `end`, and leaves the clock there. */
void sim_world_run(sim_world *world, scope_time end);
/* Watches every actor, and then runs for so long. A test can thus call its objects freely between waits. */
void sim_world_wait(sim_world *world, scope_duration duration);
/* When the next event is due, or SCOPE_NEVER. */
scope_time sim_world_deadline(const sim_world *world);

void sim_world_schedule(sim_world *world, scope_time at, sim_action *action, void *target, uint32_t argument);
/* Carries a copy of the packet over so many links, unless one of them loses it. */
void sim_world_send(sim_world *world, const sim_medium *medium, unsigned links, sim_actor *to, sim_packet packet);

/* Once for each actor. */
void sim_world_add(sim_world *world, sim_actor *actor, const sim_behaviour *behaviour);
/* Call after touching an actor's object from outside its own behaviour, since its deadline may have moved. */
void sim_actor_watch(sim_world *world, sim_actor *actor);

scope_duration sim_random_exponential(scope_random *random, scope_duration mean);
/* The seed of one of many runs. */
uint64_t sim_seed_of(uint64_t seed, uint64_t run);
