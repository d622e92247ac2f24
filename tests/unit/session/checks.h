/* Networks and assertions that the session tests share. */
#pragma once

#include "libsession/wire/envelope.h"
#include "tests/unit/session/world.h"
#include "tests/unit/support/test.h"

#define MS SCOPE_MILLISECOND

/* The paper's Figure 3: members on a, b and c, outsiders on x and y, and G as the core. */
#define PAPER_NETWORK "mG GH HA Aa GF FC Cb FE Ec Fx Hy"
/* The paper's Figure 5, with a second way up: A and D lead from a transit LAN to the core C, and B hangs below it. */
#define TRANSIT_NETWORK "mC CA CD ADBsl Ba Bb Cc"

/* Whether one packet from `from` reaches the program of `to`. */
bool world_carries(world_person *from, const world_person *to);
/* Admitted, and running. */
bool world_takes_part(const world_person *person);
/* Each who may send reaches each who may receive, and nobody else. Those who are not taking part are left out. */
void world_assert_all_hear(world *net);

typedef struct world_recording {
    world_packet *packets;
    size_t count;
    size_t capacity;
} world_recording;

/* From now on the world's tap copies every packet here. The caller frees `packets`. */
void world_record(world *net, world_recording *recording);
/* False for a packet that has no envelope. */
bool world_packet_read(const world_packet *packet, session_packet *read);
bool world_packet_is(const world_packet *packet, session_type type);
