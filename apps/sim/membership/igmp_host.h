/* An ordinary host of IGMP version 1, 2 or 3 (RFC 1112, 2236, 3376). It is the baseline, and the one protocol that
 * lives in the simulator: in the product, the kernel plays this part. */
#pragma once

#include "libscope/base/random.h"
#include "libscope/membership/message.h"

typedef struct sim_igmp_host sim_igmp_host;

/* `copies` is how many times a join or a change is announced. */
sim_igmp_host *sim_igmp_host_new(unsigned version, unsigned copies, scope_membership_send *send, void *context,
                                 scope_random *random);
void sim_igmp_host_free(sim_igmp_host *host);

/* Joins, changes or, with INCLUDE {}, leaves. */
void sim_igmp_host_set(sim_igmp_host *host, const scope_address *group, const scope_filter *filter, scope_time now);
void sim_igmp_host_receive(sim_igmp_host *host, scope_bytes bytes, scope_time now);
scope_time sim_igmp_host_deadline(const sim_igmp_host *host);
void sim_igmp_host_advance(sim_igmp_host *host, scope_time now);

/* Says that the host has left, whether or not it ever joined. */
void sim_igmp_host_send_leave(sim_igmp_host *host, const scope_address *group);
