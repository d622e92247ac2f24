/* What the parts of the router's core share. Modules see only router.h and module.h.
 *
 *     router.c    starting, stopping and each turn of the loop    channels.c  PIM, and the forwarding rows it calls for
 *     options.c   flags and config                                members.c   what hosts want, and sources seen nearby
 *     links.c     which interfaces are served                     host.c      receivers on the router itself
 *     routes.c    the route cache                                 status.c    status and metrics
 *     control.c   control packets, in and out */
#pragma once

#include "apps/daemon/privilege.h"
#include "apps/router/core/options.h"
#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/rate.h"

#define ROUTER_CAPABILITIES (PRIVILEGE(CAP_NET_ADMIN) | PRIVILEGE(CAP_NET_RAW) | PRIVILEGE(CAP_BPF))
/* Held only until the BPF program is loaded. Without it the verifier applies stricter rules, and refuses. */
#define ROUTER_LOADING_CAPABILITIES PRIVILEGE(CAP_PERFMON)

enum { ROUTER_MAX_SESSION_RANGES = 8 };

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
    int groups_socket; /* holds this host's memberships of link-local groups */
    bool pim_silenced;
    bool open_upstream;
    bool still_works; /* during interface_down: whether a last packet can be sent */
} router_link_entry;

typedef struct router_control router_control;

struct router {
    daemon_host *host;
    router_options *options;
    router_values values;
    bool beside_frr; /* as it was at the start */
    void *states[ROUTER_MAX_MODULES];
    bool running[ROUTER_MAX_MODULES];
    scope_alarm *alarm;
    int claim; /* a socket whose name keeps a second router out of this network namespace */
    scope_netlink *kernel;
    scope_netlink_watch *watch;
    scope_alarm *second_look;
    scope_netlink_interfaces interfaces;
    scope_map links_by_key;
    scope_list links;
    scope_map routes;
    router_control *control;
    forwarder *forwarder;
    scope_rate complaints;
    uint64_t malformed_packets;
};

extern const router_module router_core_module, router_channels_module, router_members_module, router_host_module;

/* Calls a hook of every running module that has it. */
#define ROUTER_TELL(self, hook, ...) \
    for (size_t each = 0; router_modules[each]; each++) \
        if ((self)->running[each] && router_modules[each]->hook) \
    router_modules[each]->hook((self)->states[each], ##__VA_ARGS__)

#define ROUTER_LINK_ENTRY(pointer) SCOPE_CONTAINER_OF(pointer, router_link_entry, link)

/* The members of daemon_program. */
bool router_configure(void *context, daemon_host *host);
bool router_start(void *context, daemon_host *host);
void router_settle(void *context);
void router_stop(void *context);

/* Brings the links into line with the kernel's interfaces, and with the settings if those are new. */
void router_links_update(router *self, bool new_settings);
void router_links_free(router *self);

void router_routes_init(router *self);
/* Empties the cache and tells the modules. */
void router_routes_refresh(router *self);

/* Logs the cause and returns NULL on failure. */
router_control *router_control_open(router *self);
void router_control_close(router_control *control);
void router_control_add_link(router_control *control, router_link_entry *entry);
void router_control_remove_link(router_control *control, router_link_entry *entry);
/* Forwards one packet by hand: onto the link and to this host's members there, or only to those. */
void router_control_forward(router_control *control, unsigned index, const scope_channel *channel, scope_bytes packet,
                            bool host_only);

/* Makes the channel's forwarding row say what is now true. */
void router_channels_install(router *self, const scope_channel *channel);
void router_channels_set_member(router *self, unsigned index, const scope_channel *channel, bool member);
/* Does now what would wait for the end of the turn. */
void router_channels_settle(router *self, scope_family family);

/* Whether the channel keeps a row though nobody wants it, so that its packets are not reported again and again. */
bool router_members_know_source(const router *self, const scope_channel *channel);
/* Tells the channel table of every member again. */
void router_members_apply_all(router *self);
void router_members_see_source(router *self, const forward_report *report, scope_bytes packet);

/* Whether a program on this host has joined the channel's group on one of its outputs. */
bool router_host_needs_copy(const router *self, const scope_pim_channel *channel, const scope_pim_branch *branch);
void router_host_expect_any_source(router *self);
void router_host_deliver(router *self, const scope_channel *channel, scope_bytes packet);

void router_status_serve(router *self);
