/* What the files of this folder share.
 *
 *     forward.c      turns the daemon's wishes into rows    rules.h        what a row means for a packet
 *     packet_path.c  the path through an AF_PACKET socket   unfold.c       finishes packets for the daemon
 *     bpf_path.c     the path through program.bpf.c         hooks.c        keeps that program first on each link */
#pragma once

#include "apps/router/forward/forward.h"
#include "libscope/host/clock.h"

typedef struct forward_shape {
    const char *name;
    size_t key_size, row_size, limit;
} forward_shape;

static const forward_shape forward_shapes[FORWARD_TABLE_COUNT] = {
    {"links", sizeof(__u32), sizeof(forward_link_row), FORWARD_MAX_LINKS},
    {"channels", sizeof(forward_channel_key), sizeof(forward_flow), FORWARD_MAX_CHANNELS},
    {"sessions", sizeof(forward_session_key), sizeof(forward_session_row), FORWARD_MAX_SESSIONS},
    {"senders", sizeof(forward_sender_key), sizeof(forward_sender_row), FORWARD_MAX_SENDERS},
    {"forbidden", sizeof(forward_forbidden_key), sizeof(__u32), FORWARD_MAX_FORBIDDEN},
};

typedef struct forward_path forward_path;

/* Five tables of plain rows, and a way onto each link. */
struct forward_path {
    const char *name;
    bool (*put)(forward_path *path, forward_table table, const void *key, const void *row);
    /* For a removed row that packets may still be reading, it fills `row` though it returns false. */
    bool (*get)(forward_path *path, forward_table table, const void *key, void *row);
    void (*remove)(forward_path *path, forward_table table, const void *key);
    /* These three are optional. `outgoing` asks for what this host sends on the link, and not for what arrives. */
    bool (*attach)(forward_path *path, unsigned index, bool outgoing);
    void (*detach)(forward_path *path, unsigned index);
    void (*wait_for_packets)(forward_path *path); /* until those now being forwarded are gone: tens of milliseconds */
    void (*close)(forward_path *path);
    /* Set by forward.c. `packet` is NULL for the kinds of notice that carry none. */
    void (*notify)(void *context, const forward_notice *notice, const uint8_t *packet);
    void *context;
};

/* NULL on failure, with errno set. */
forward_path *forward_bpf_open(struct event_base *loop);
forward_path *forward_packet_open(struct event_base *loop);

/* Lets libbpf print only when SCOPECAST_DEBUG is set. */
void forward_quiet_libbpf(void);

typedef struct forward_hooks forward_hooks;

/* Takes the descriptors of the two programs. NULL, with errno set, if this kernel cannot attach them. */
forward_hooks *forward_hooks_open(int incoming, int outgoing);
void forward_hooks_close(forward_hooks *self);
bool forward_hooks_attach(forward_hooks *self, unsigned index, bool outgoing);
void forward_hooks_detach(forward_hooks *self, unsigned index);
/* Wins back the places that were lost. Call it a few times a second. */
void forward_hooks_check(forward_hooks *self, scope_time now);

/* A packet from a virtual device may hold several UDP datagrams, or lack the checksum that a network card was to add.
 * Calls the listener with each datagram as it would be on a wire. */
void forward_unfold(scope_bytes packet, size_t segment_size, const forward_report *report, forward_listener *listener,
                    void *context);
