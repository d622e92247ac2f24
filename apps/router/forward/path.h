/* What forward.c needs of a forwarding path: five tables of plain rows, and a way onto each link. */
#pragma once

#include "apps/router/forward/forward.h"

typedef struct forward_path forward_path;

struct forward_path {
    const char *name;
    bool (*put)(forward_path *path, forward_table table, const void *key, const void *row);
    bool (*get)(forward_path *path, forward_table table, const void *key, void *row);
    void (*remove)(forward_path *path, forward_table table, const void *key);
    /* These two are optional. `outgoing` asks for what this host sends on the link, and not for what arrives. */
    bool (*attach)(forward_path *path, unsigned index, bool outgoing);
    void (*detach)(forward_path *path, unsigned index);
    void (*close)(forward_path *path);
};

/* NULL on failure, with errno set. */
forward_path *forward_bpf_open(struct event_base *loop, forwarder *owner);
forward_path *forward_packet_open(struct event_base *loop, forwarder *owner);

/* Called by a path. `packet` is NULL for the kinds of notice that carry none. */
void forward_notify(forwarder *owner, const forward_notice *notice, const uint8_t *packet);

/* A packet from a virtual device may hold several UDP datagrams, or lack the checksum that a network card was to add.
 * Calls the listener with each datagram as it would be on a wire. */
void forward_unfold(scope_bytes packet, size_t segment_size, const forward_report *report, forward_listener *listener,
                    void *context);
