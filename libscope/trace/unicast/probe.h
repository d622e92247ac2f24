/* The datagram of a unicast trace. It goes to the source's control port, and carries the TTL that it left with, so
 * that the quotation in an ICMP error tells which probe it was.
 *
 * scopecast-source echoes probes, at their own size. Hosts ration their ICMP errors, and an echo finds the end of the
 * path without one. */
#pragma once

#include "libscope/base/cursor.h"

#define SCOPE_PROBE_SIZE 12
#define SCOPE_PROBE_PORT 5099

typedef struct scope_probe {
    bool is_echo;
    uint8_t ttl;
    uint64_t token; /* the same for all probes of one trace */
} scope_probe;

void scope_probe_encode(const scope_probe *probe, uint8_t out[SCOPE_PROBE_SIZE]);
/* Ignores what follows the probe, as routers may pad what they quote. */
SCOPE_MUST_CHECK bool scope_probe_decode(scope_bytes datagram, scope_probe *probe);

/* True if the datagram is a probe; `reply` is then the echo to send back. */
SCOPE_MUST_CHECK bool scope_probe_echo(scope_bytes datagram, uint8_t reply[SCOPE_PROBE_SIZE]);
