/* A source and its receivers in virtual time, on a network that can lose, repeat and reorder. */
#pragma once

#include "apps/sim/engine/world.h"
#include "libscope/base/rate.h"
#include "libscope/scoping/receiver/receiver.h"
#include "libscope/scoping/source/source.h"

typedef struct audience audience;

/* One join. Seats may share a host. */
typedef struct audience_seat {
    sim_actor actor;
    audience *world;
    unsigned host;
    scope_receiver *receiver;
    scope_path path; /* what a trace finds */
    bool cannot_trace;
    bool still_probing; /* the trace is not final */
    scope_time traced_at;
    bool member;
    scope_join_event last;
    unsigned counts[SCOPE_JOIN_LEFT + 1]; /* of each kind of event */
} audience_seat;

struct audience {
    sim_actor actor; /* the source */
    sim_world sim;
    sim_medium medium; /* one link parts each seat from the source */
    scope_channel channel;
    scope_identity source_identity;
    scope_identity receiver_identity;
    scope_source_settings settings;
    scope_receiver_settings receiver_settings; /* for the joins that follow */
    scope_source *source;                      /* NULL while it is down */
    scope_duration handshake_time;             /* what each takes the source, which sheds the rest; 0 for no limit */
    scope_rate handshakes;
    bool closed;    /* the source allows nobody */
    char dear_link; /* costs 10 */
    unsigned observed[SCOPE_SOURCE_QUALITY + 1];
    uint8_t last_sent[2048]; /* by any receiver */
    size_t last_sent_size;
    scope_endpoint last_sender;
    size_t bytes_from_source;
    size_t seat_count;
    audience_seat seats[];
};

/* The source is not started, so that its settings can be changed first. */
audience *audience_new(uint64_t seed, size_t seats);
void audience_free(audience *world);

void audience_start_source(audience *world);
void audience_stop_source(audience *world);
/* Stops the source, and after a while starts another, which restores the tree. */
void audience_restart_source(audience *world, scope_duration absence);
void audience_run(audience *world, scope_duration duration);
/* An unruly network repeats datagrams, and delays them at random. */
void audience_set_unruly(audience *world, bool unruly);

/* A letter is a link, and "?" a silent hop. */
scope_path audience_path(const char *letters);
scope_receiver_id audience_host_id(unsigned host);
/* Takes the seat with the host's number. Time does not pass. */
audience_seat *audience_join(audience *world, unsigned host, const char *path, uint32_t join, uint32_t leave);
void audience_leave(audience_seat *seat);
void audience_crash(audience_seat *seat);

const scope_tree *audience_tree(audience *world);
