/* Forwarding: the tables that the daemon fills, and what it hears back. Behind them is either a tc-BPF program, which
 * keeps packets in the kernel, or an AF_PACKET socket. The rules that both follow are in rules.h.
 *
 * Links are named by interface index. A call that sets a row returns false if its table is full. */
#pragma once

#include "apps/router/forward/tables.h"
#include "libscope/host/netlink.h"
#include "libscope/routing/ip_packet.h"

typedef struct forwarder forwarder;

typedef enum forward_method { FORWARD_AUTO, FORWARD_BPF, FORWARD_PACKET } forward_method;

typedef struct forward_report {
    forward_notice_kind kind;
    unsigned link;
    scope_channel channel;            /* the packet's source and destination */
    uint8_t session[SESSION_ID_SIZE]; /* these two for FORWARD_UNKNOWN_SENDER */
    uint32_t sender;
} forward_report;

/* `packet` is a whole IP packet with its checksums finished, for the kinds of report that carry one. The listener may
 * change the tables. */
typedef void forward_listener(void *context, const forward_report *report, scope_bytes packet);

typedef struct forward_route {
    unsigned input;
    const unsigned *outputs; /* those past FORWARD_MAX_OUTPUTS are left out, with a warning */
    size_t output_count;
} forward_route;

/* Logs the cause and returns NULL on failure. */
forwarder *forward_open(struct event_base *loop, forward_method method, forward_listener *listener, void *context);
void forward_close(forwarder *self);
/* "bpf" or "packet". */
const char *forward_method_name(const forwarder *self);

/* Adds a link or follows its changes. False, with errno set, if packets cannot be taken from it. */
SCOPE_MUST_CHECK bool forward_link_set(forwarder *self, const scope_netlink_interface *interface);
/* Whether this host's programs may want the multicast that arrives on the link. At first they do not. */
void forward_link_set_host_listens(forwarder *self, unsigned index, bool listens);
/* From now on, forwards what this host sends on the link too. On the BPF path that slows each copy sent there. */
void forward_link_tap_host(forwarder *self, unsigned index);
void forward_link_remove(forwarder *self, unsigned index);
/* Takes off the interface whatever a router that was killed has left on it. */
void forward_link_clean(unsigned index);

/* With an unspecified source, the row only asks for FORWARD_NEW_SOURCE reports about the group; with an
 * unspecified group too, about every group of that family. */
bool forward_channel_set(forwarder *self, const scope_channel *channel, forward_route route, bool hand_over);
void forward_channel_remove(forwarder *self, const scope_channel *channel);

/* The route's input leads to the core, and its outputs to members who may receive. Data from above goes to the
 * outputs; data from below to the input too; and none leaves by the link that it came from.
 * `upstream_source`, unless NULL or no address, is the only sender that is taken from above without a row. */
bool forward_session_set(forwarder *self, const uint8_t *session, const scope_address *group, forward_route route,
                         const scope_address *upstream_source);
/* The session's senders and forbidden addresses are the caller's to remove. */
void forward_session_remove(forwarder *self, const uint8_t *session);
/* A member below who may send. */
bool forward_sender_set(forwarder *self, const uint8_t *session, uint32_t sender, const scope_address *source,
                        unsigned input);
void forward_sender_remove(forwarder *self, const uint8_t *session, uint32_t sender);
/* Drops the session's data from that address when it comes from above. */
bool forward_forbid(forwarder *self, const uint8_t *session, const scope_address *source);
void forward_allow(forwarder *self, const uint8_t *session, const scope_address *source);

/* All zero where there is no such row. A link's count both families. */
forward_link_counters forward_count_link(forwarder *self, unsigned index);
forward_flow_counters forward_count_channel(forwarder *self, const scope_channel *channel);
