/* What the parts of the router's core share. A file calls only those below it.
 *
 *     router.c      starting, stopping and each turn of the loop
 *     status.c      status and metrics
 *     host.c        receivers and senders on the router itself
 *     channels.c    runs libscope/routing, and sets the forwarding rows that it calls for
 *     interfaces.c  follows the kernel's interfaces
 *     links.c       which interfaces are served
 *     routes.c      the way to an address, and who is on a link
 *     control.c     control packets, in and out
 *     state.c       the core's own settings, and plain lookups
 *     options.c     flags and config */
#pragma once

#include "apps/router/core/core.h"
#include "apps/router/core/options.h"
#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/rate.h"

enum { ROUTER_MAX_SESSION_RANGES = 8, ROUTER_MAX_ROUTE_NEWS = 64 };

typedef struct router_core_settings {
    forward_method forwarding;
    bool beside_frr;
    struct router_ranges {
        scope_prefix items[ROUTER_MAX_SESSION_RANGES];
        size_t count;
    } session_ranges;
} router_core_settings;

typedef struct router_core_link_settings {
    bool enabled;
} router_core_link_settings;

typedef struct router_link_key {
    unsigned index;
    unsigned family;
} router_link_key;

/* A router_link, with what only the core needs. */
typedef struct router_link_entry {
    router_link link;
    router_link_key key;
    scope_list_node node;
    router_values values;
    uint32_t carrier_changes;
    struct router_wire *wire;
    bool shared;       /* with other interfaces, for which it speaks */
    int groups_socket; /* holds this host's memberships of link-local groups; -1 for none */
    bool pim_silenced;
    bool open_upstream;
    bool still_works; /* during interface_down: whether a last packet can be sent */
    void *states[];   /* of each module */
} router_link_entry;

/* An interface and its macvlans. */
typedef struct router_wire {
    uint64_t key;
    scope_list interfaces;
} router_wire;

/* Any interface, served or not. */
typedef struct router_interface {
    scope_netlink_interface kernel; /* as last read */
    bool routed;                    /* an IPv4 route has used it as unnumbered links are used */
    bool stale;
    scope_list_node stale_node;
    router_wire *wire; /* NULL until it has been read */
    scope_list_node wire_node;
    char unserved[160]; /* how and why it is not served, as last logged; or empty */
} router_interface;

/* Where the route cache may be out of date. */
typedef struct router_route_news {
    scope_prefix prefixes[ROUTER_MAX_ROUTE_NEWS];
    size_t count;
    bool anywhere;
    bool ways_changed; /* for another reason than the kernel's routes */
} router_route_news;

typedef struct router_family {
    router *router;
    scope_family family;
    scope_pim *pim;
    scope_demand *demand;
    unsigned provider; /* the upstream link with the lowest index, or 0 */
    uint64_t refusals_logged;
} router_family;

typedef struct router_control router_control;

struct router {
    daemon_host *host;
    const router_module *const *modules;
    void **states;
    bool *asleep;
    size_t running; /* this many of the modules have started and not stopped */
    router_options *options;
    router_values values;
    bool beside_frr; /* as it was at the start */
    scope_alarm *alarm;
    scope_timers timers;
    int claim; /* a socket whose name keeps a second router out of this network namespace */
    scope_netlink *kernel;
    scope_netlink_watch *watch;
    scope_time second_look, relist_at; /* at the routes, and at the list of interfaces */
    scope_map interfaces, wires;
    scope_rate link_rounds;
    scope_list stale_interfaces;
    scope_address lent; /* to links with no IPv4 address */
    scope_map links_by_key;
    scope_list links;
    scope_map routes;
    router_route_news route_news;
    router_family families[2];
    router_control *control;
    forwarder *forwarder;
    scope_rate complaints;
    uint64_t malformed_packets;
};

/* Calls a hook of every running module that has it, and is awake. */
#define ROUTER_TELL(self, hook, ...) \
    for (size_t each = 0; each < (self)->running; each++) \
        if ((self)->modules[each]->hook && !(self)->asleep[each]) \
    (self)->modules[each]->hook((self)->states[each], ##__VA_ARGS__)

#define ROUTER_LINK_ENTRY(pointer) SCOPE_CONTAINER_OF(pointer, router_link_entry, link)
#define ROUTER_FAMILY(self, family) (&(self)->families[(family) == SCOPE_IPV6])

bool router_interface_holds(const scope_netlink_interface *interface, const scope_address *address);

/* Queues an interface to be read again. */
router_interface *router_interface_note(router *self, unsigned index);
/* Brings links into line with the queued interfaces. Stops early at `until`, and leaves the rest queued. */
void router_interfaces_follow(router *self, scope_time until);
void router_interfaces_reload(router *self);
void router_interfaces_free(router *self);

/* Brings the interface's links into line with what was last read of it, and with the settings if those are new. */
void router_links_update(router *self, router_interface *interface, bool new_settings);
/* The link that speaks for the interface's wire: its own, or that of an interface that shares the wire. Or NULL. */
const router_link *router_links_find_speaker(const router *self, unsigned index, scope_family family);
void router_links_free(router *self);

void router_routes_init(router *self);
/* A prefix with no family stands for all routes. */
void router_routes_note(router *self, const scope_prefix *prefix);
/* Tells the modules if a way that anyone has asked for may have changed. */
void router_routes_follow(router *self);

/* Logs the cause and returns NULL on failure. */
router_control *router_control_open(router *self);
void router_control_close(router_control *control);
void router_control_add_link(router_control *control, router_link_entry *entry);
/* Joins or leaves the link-local groups there, once the modules have said what kind of link it is. */
void router_control_update_link(router_control *control, router_link_entry *entry);
void router_control_remove_link(router_control *control, router_link_entry *entry);
/* Forwards one packet by hand: onto the link and to this host's members there, or only to those. */
void router_control_forward(router_control *control, unsigned index, const scope_channel *channel, scope_bytes packet,
                            bool host_only);

/* Makes the channel's forwarding row say what is now true. */
void router_channels_install(router *self, const scope_channel *channel);
/* The first packet of a source, in a group that is watched. */
void router_channels_see_source(router *self, const forward_report *report, scope_bytes packet);

void router_host_deliver(router *self, const scope_channel *channel, scope_bytes packet);

void router_status_serve(router *self);
