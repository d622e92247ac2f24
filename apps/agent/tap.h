/* A packet socket for the IGMP or MLD of one interface. It hears other hosts' reports, which IP would not deliver, and
 * the kernel's own as they leave. It does not hear what it sends itself. */
#pragma once

#include "apps/program/loop.h"
#include "libscope/routing/ip_packet.h"

typedef struct agent_tap agent_tap;

typedef struct agent_tap_callbacks {
    void (*heard)(void *context, const scope_ip_packet *packet, bool outgoing, scope_time now);
    void (*batch_done)(void *context, scope_time now);
    void *context;
} agent_tap_callbacks;

/* NULL on failure, with errno set. */
agent_tap *agent_tap_open(struct event_base *loop, unsigned interface, scope_family family,
                          const agent_tap_callbacks *callbacks);
void agent_tap_close(agent_tap *tap);

/* To a group on the link. A failure is as a loss on the wire. */
void agent_tap_send(agent_tap *tap, const scope_address *source, const scope_address *group, scope_bytes message);
