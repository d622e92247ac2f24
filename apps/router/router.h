/* What the router's core does for its modules. All of it runs on one thread, and no service calls back into a module
 * before it returns: what follows from a change is reported at the end of the turn. */
#pragma once

#include "apps/router/forward/forward.h"
#include "libscope/base/timers.h"
#include "libscope/host/netlink.h"
#include "libscope/host/udp.h"
#include "libscope/routing/demand.h"

struct http_server;

typedef struct router router;
typedef struct router_module router_module;

/* One address family on one interface. It keeps its place in memory from interface_up to interface_down. */
typedef struct router_link {
    unsigned index; /* the interface's */
    scope_family family;
    char name[IF_NAMESIZE];
    scope_address address;        /* ours in link-local protocols: the primary IPv4 one, or the link-local IPv6 one */
    scope_address global_address; /* the one that names the link to others; `address` if there is no better */
    bool borrowed;                /* the interface has no IPv4 address, so `address` is another's */
    bool unnumbered;              /* no subnet or peer address says who is on the link */
    unsigned mtu;
    bool point_to_point;              /* as the kernel flags it; a veth is not */
    scope_netlink_address *addresses; /* all of this family */
    size_t address_count;
} router_link;

struct event_base *router_loop(const router *self);
struct http_server *router_http(const router *self);
scope_random *router_random(router *self);
/* Their functions are handed the router. */
scope_timers *router_timers(router *self);

/* What the module's `start` returned; NULL before that, and after `stop`. */
void *router_module_state(const router *self, const router_module *module);
/* The module's own `link_state_size` bytes on a link, zeroed before interface_up. NULL for no link. */
void *router_link_state(const router_link *link, const router_module *module);
/* While a module sleeps, its only hooks are `reloaded` and `stop`. It may not have `admits` or `wants_data`. */
void router_module_set_asleep(router *self, const router_module *module, bool asleep);
/* These last until the next reload has been announced; a link's, until its next interface_changed has returned. */
const void *router_settings(const router *self, const router_module *module);
const void *router_link_settings(const router_link *link, const router_module *module);

/* IGMP, MLD, PIM and traces are FRR's to speak. Only sessions and held channels are ours. */
bool router_is_beside_frr(const router *self);
/* Whether sessions own the group, so that neither members nor PIM may open it. */
bool router_is_session_group(const router *self, const scope_address *group);

/* NULL unless the router serves that family on that interface. */
const router_link *router_link_find(const router *self, unsigned index, scope_family family);
/* Starts from NULL, and returns it after the last. */
const router_link *router_link_next(const router *self, const router_link *previous);
bool router_link_has_address(const router_link *link, const scope_address *address);
/* On any interface, served or not. */
bool router_owns_address(const router *self, const scope_address *address);

typedef struct router_way {
    scope_pim_route route;   /* its `link` is 0 if no route leaves by an interface that is served */
    const router_link *link; /* NULL then, and for a source on our loopback */
    scope_address neighbor;  /* the next router: none on the address's own link, all routers if we cannot name it */
    bool speaks_pim;         /* that router does, or none is needed */
    bool local;              /* the address is this host's */
    uint8_t prefix_length;   /* these two are the kernel's route's */
    uint8_t protocol;
} router_way;

/* By the kernel's unicast routes, from a cache. */
router_way router_way_to_address(router *self, const scope_address *address);
/* The way that a join would take, which an upstream link or an Assert may change. The group may be unspecified. */
router_way router_way_to_source(router *self, const scope_channel *channel);

/* The served link on which a host has this address, with no router between; or NULL. */
const router_link *router_link_of_host(const router *self, const scope_address *address);

typedef enum router_sender { ROUTER_SENDER_STRANGER, ROUTER_SENDER_HOST, ROUTER_SENDER_ROUTER } router_sender;

/* Who sent a packet that arrived on the link: a PIM neighbour, someone else on the link, or someone beyond it. */
router_sender router_sender_find(const router *self, const router_link *link, const scope_address *from,
                                 const scope_address *to, unsigned hop_limit);

/* Sends on an interface, or by the kernel's routes if `index` is 0. This host hears what is sent to its own groups. */
bool router_send(router *self, unsigned index, const scope_ip_packet *packet);
/* Joins a link-local group on every link, now and later, and lets the socket hear it. At most eight of a family. */
void router_listen(router *self, scope_udp_socket *socket, const scope_address *group);
/* The same for what hosts send to all routers, in each family that the socket has. */
void router_listen_as_router(router *self, scope_udp_socket *socket);

/* What the hosts on a link want of a channel. To include the unspecified source (0.0.0.0 or ::) is to want every source
 * on this router's own links that is not excluded. Link-local and session groups are ignored. A link's interests end
 * when it goes down. False if a table is full. */
bool router_member_set(router *self, unsigned index, const scope_channel *channel, scope_interest interest);
/* These call the `join_refused`, `members_changed` and `tunnels_changed` hooks: unlike other services, at once. */
void router_announce_refusal(router *self, const router_link *link, const scope_address *host,
                             const scope_address *group, const char *reason);
void router_announce_members(router *self, unsigned index, const scope_address *group);
void router_announce_tunnels(router *self, const scope_channel *channel);
/* Joins upstream and has the channel's packets handed to the `data` hooks, until every hold has been released.
 * If the table is full, that starts once it has room. Not for a session's group. */
void router_channel_hold(router *self, const scope_channel *channel);
void router_channel_release(router *self, const scope_channel *channel);

/* NULL if the router has no state for it. */
const scope_pim_channel *router_channel(const router *self, const scope_channel *channel);
/* For neighbours, the designated router and walks of the channel table. */
const scope_pim *router_pim(const router *self, scope_family family);
/* Stops PIM on a link that has turned out to lead to one host, or starts it again. */
void router_set_pim_silent(router *self, const router_link *link, bool silent);
/* On a link that delivers whole groups to us, every source behind it counts as on our own links. It takes the place
 * of a default route that leads to no PIM neighbour, and we join no link-local group there. */
void router_set_open_upstream(router *self, const router_link *link, bool open);

/* For the session tables, and for counters. */
forwarder *router_forwarder(const router *self);
