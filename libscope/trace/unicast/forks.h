/* Finds out whether a unicast trace took one of several equal-cost routes. A router hashes each flow onto one of them,
 * and may send the join along another, so such a trace can name the wrong links.
 *
 * The traced hops are probed again in rounds, each from a port of its own. Another router at any hop is a fork. Twelve
 * rounds that all agree miss a two-way fork once in 4,096 times, and end the search until the traced path changes.
 *
 * Linux sends a host six ICMP errors and then one a second, and the traces need those more. So rounds go no faster than
 * that ration refills, pause when it is spent, and spare the gateway, whose link is the same on every route. */
#pragma once

#include "libscope/trace/unicast/prober.h"

typedef struct scope_fork {
    unsigned hop; /* from 1, at the receiver */
    scope_address traced;
    scope_address other;
} scope_fork;

/* A UDP datagram to the source. A round's probes leave from one port, and those of the next round from another. */
typedef void scope_forks_send(void *context, unsigned round, uint8_t ttl, scope_bytes probe);

typedef struct scope_forks scope_forks;

/* `burst` rounds may go at once. `random` must outlive the result. */
scope_forks *scope_forks_new(unsigned burst, scope_forks_send *send, void *context, scope_random *random);
void scope_forks_free(scope_forks *forks);

/* Takes each new trace. One that is not final, or found no path, changes nothing. A multicast one lifts the doubt. */
void scope_forks_check(scope_forks *forks, const scope_trace *trace);
void scope_forks_receive(scope_forks *forks, const scope_probe_answer *answer);
scope_time scope_forks_deadline(const scope_forks *forks);
void scope_forks_advance(scope_forks *forks, scope_time now);

/* NULL while there is no reason for doubt. */
const scope_fork *scope_forks_found(const scope_forks *forks);
/* Whether the search goes on, and some probe has yet to be answered. */
bool scope_forks_is_waiting(const scope_forks *forks);

/* What it means, and what to do, for people. */
scope_trace_reason scope_fork_explain(const scope_fork *fork);
