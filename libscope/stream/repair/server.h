/* The source's side of repair, for one channel: it keeps the stream's last packets, and answers those who ask.
 *
 * An asker gets a copy of its own, until the copies of that packet have cost more than one to the repair group would.
 * Then that one is sent. It names the weightiest asker as the speaker, and the others follow it (client.h). From then
 * on the speaker's ask counts for them all, so the next loss that they share costs one ask and one copy.
 *
 * The caller lets only members of the tree ask. */
#pragma once

#include "libscope/base/rate.h"
#include "libscope/stream/packet.h"
#include "libscope/stream/repair/message.h"
#include "libscope/tree/tree.h"

enum { SCOPE_REPAIR_MAX_ADDRESSES = 262144 }; /* whose rations are not yet whole again */

typedef struct scope_repair_server scope_repair_server;

/* All but the first are of packets asked for. */
typedef struct scope_repair_counters {
    uint64_t asks;
    uint64_t unicast;
    uint64_t multicast;
    uint64_t covered;  /* by a shared copy that was on its way */
    uint64_t not_kept; /* too old, too large, or lost before the server */
    uint64_t rationed;
    uint64_t shed;    /* beyond the rate of all channels together */
    uint64_t refused; /* asks from a receiver that is not on the tree */
} scope_repair_counters;

/* What the servers of all channels share. */
typedef struct scope_repair_host {
    const scope_identity *identity;
    scope_random *random;
    uint32_t rate; /* copies a second, which leaves the rest of the time to joins; not 0 */
    scope_rate work;
    scope_repair_counters *counters;
} scope_repair_host;

typedef struct scope_repair_server_callbacks {
    void (*send)(void *context, uint64_t link, scope_bytes plain);
    /* To the repair group, from the address that this link's receiver dialled. */
    void (*share)(void *context, uint64_t link, scope_bytes datagram);
    void *context;
} scope_repair_server_callbacks;

/* The host and the channel's tree must outlive it. */
scope_repair_server *scope_repair_server_new(scope_repair_host *host, const scope_channel *channel,
                                             const scope_tree *tree, const scope_repair_server_callbacks *callbacks);
/* Takes NULL. */
void scope_repair_server_free(scope_repair_server *server);

void scope_repair_server_keep(scope_repair_server *server, const scope_stream_packet *packet, scope_time now);
void scope_repair_server_take(scope_repair_server *server, uint64_t link, const scope_tree_receiver *receiver,
                              const scope_repair_ask *ask, scope_time now);
/* The link's receiver has left the tree. */
void scope_repair_server_forget(scope_repair_server *server, uint64_t link, scope_time now);
