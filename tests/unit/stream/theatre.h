/* A sender, its source server and repairing receivers in virtual time. Receivers sit behind trunks, and each has an
 * access link of its own:
 *
 *     server -- trunk -- access link -- seat
 *
 * A multicast packet crosses a trunk once, so all behind it share its fate. */
#pragma once

#include "apps/sim/engine/world.h"
#include "libscope/scoping/receiver/receiver.h"
#include "libscope/scoping/source/repair.h"

/* Seven packets of MPEG-TS at 8 Mbit/s. */
enum { THEATRE_PAYLOAD = 1316, THEATRE_RATE = 760, THEATRE_TRUNKS = 2, THEATRE_HEADERS = 28 };

typedef struct theatre theatre;

/* Each way of a link loses this share of the time: packet by packet, or in bursts of up to `burst`. */
typedef struct theatre_link {
    scope_duration delay;
    double loss;
    scope_duration burst;
    scope_time down_from[2];
    scope_time down_until[2];
    uint64_t lost_bytes;  /* of the stream. These count IP and UDP headers too */
    uint64_t other_bytes; /* all that is not the stream, both ways */
} theatre_link;

typedef struct theatre_seat {
    sim_actor actor;
    theatre *world;
    theatre_link *trunk;
    theatre_link access;
    bool is_deaf; /* to the repair group */
    scope_order order;
    scope_receiver *receiver;
    bool must_trace;
    uint64_t played;
    uint64_t skipped;
    uint32_t last_played;
    scope_duration longest_delay; /* beyond the path's */
} theatre_seat;

struct theatre {
    sim_actor actor; /* the server */
    sim_world sim;
    scope_channel channel;
    scope_identity identity;
    scope_source_settings settings;
    scope_source *source;
    scope_duration deadline; /* for the joins that follow */
    double server_loss;      /* between the sender and all else */
    theatre_link trunks[THEATRE_TRUNKS];
    uint32_t sent;
    uint8_t last_shared[SCOPE_REPAIR_MAX_SIZE];
    size_t last_shared_size;
    size_t seat_count;
    theatre_seat seats[];
};

/* The stream flows from the start. Trunks take 19 ms each way, and access links 1 ms. */
theatre *theatre_new(uint64_t seed, size_t seats);
void theatre_free(theatre *world);
/* Also restarts it. */
void theatre_start_source(theatre *world);
void theatre_join(theatre_seat *seat, uint32_t join_limit);
/* Joins every seat and waits until they are members. The links' counts then start from 0. */
void theatre_fill(theatre *world);
/* Runs for so long, and then takes no more of the stream until every gap has closed. */
void theatre_play(theatre *world, scope_duration duration);
const scope_repair_counters *theatre_count(const theatre *world);
