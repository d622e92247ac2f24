/* UDP sockets on the event loop, for one family or both, with batched system calls in each direction.
 * A call that fails leaves its cause in errno. */
#pragma once

#include "libscope/host/alarm.h"
#include "libscope/host/udp_message.h"

typedef struct scope_udp_socket scope_udp_socket;

typedef struct scope_udp_options {
    /* With no family the socket serves both, or IPv4 alone where the kernel has no IPv6. Port 0 takes a free one. */
    scope_endpoint local;
    bool shared;                  /* others may bind the port too, as listeners to a group do */
    unsigned multicast_hop_limit; /* 0 means 1 */
    bool no_multicast_loop;       /* listeners on this host do not hear what is sent to a group */
    bool no_hop_limits;           /* saves reading each datagram's, which is then 0 */
    size_t largest;               /* longer datagrams are dropped; 0 means 65,535 */
    size_t kernel_buffer;         /* bytes, as far as the kernel allows; 0 leaves its default */
    /* Its bytes are valid until the batch is done. The socket may be closed here. NULL makes a socket that only sends.
     */
    void (*receive)(void *context, const scope_udp_datagram *datagram, scope_time now);
    /* After each batch, if given: the place to set an alarm. */
    void (*batch_done)(void *context);
    void *context;
} scope_udp_options;

/* The socket hears only the groups that it has joined itself. */
scope_udp_socket *scope_udp_open(struct event_base *loop, const scope_udp_options *options);
void scope_udp_close(scope_udp_socket *udp);

uint16_t scope_udp_port(const scope_udp_socket *udp);
/* For options that this module does not set; -1 if the socket lacks that family. */
int scope_udp_descriptor(const scope_udp_socket *udp, scope_family family);

/* Sends at once. */
bool scope_udp_send(scope_udp_socket *udp, const scope_udp_datagram *datagram);
bool scope_udp_send_to(scope_udp_socket *udp, const scope_endpoint *peer, scope_bytes bytes);

/* Copies the datagram into a batch, which goes out when it is full, at scope_udp_flush, or at the end of this turn of
 * the loop. What the kernel refuses then is lost, and counted. */
void scope_udp_queue(scope_udp_socket *udp, const scope_udp_datagram *datagram);
/* Queues an answer from the address and, on a link-local one, the interface that the question came to. */
void scope_udp_reply(scope_udp_socket *udp, const scope_udp_datagram *question, scope_bytes bytes);
void scope_udp_flush(scope_udp_socket *udp);

typedef struct scope_udp_losses {
    uint64_t unread; /* they came while the kernel's buffer was full */
    uint64_t unsent; /* they were queued, and the kernel refused them */
    int cause;       /* the errno of the last of those */
} scope_udp_losses;

/* Since the last call. It costs a system call, so ask from a timer. NULL has none. */
scope_udp_losses scope_udp_take_losses(scope_udp_socket *udp);

/* `source` is NULL for any source. Interface 0 lets the route to the group choose. */
SCOPE_MUST_CHECK bool scope_udp_join(scope_udp_socket *udp, const scope_address *group, const scope_address *source,
                                     unsigned interface);
bool scope_udp_leave(scope_udp_socket *udp, const scope_address *group, const scope_address *source,
                     unsigned interface);
