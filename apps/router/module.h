/* How a protocol plugs into the router: it fills in a router_module, names it at the end of this file and in main.c's
 * table, and calls the services in router.h. Every member but `name` is optional, and every hook is handed what
 * `start` returned. */
#pragma once

#include "apps/program/setting.h"
#include "apps/router/router.h"
#include "libscope/membership/admission.h"

#include <jansson.h>

struct http_metrics;

/* A table of config keys, and the struct that they fill. */
typedef struct router_schema {
    const setting *table;
    size_t size;
    const void *defaults;             /* NULL for all zeros */
    void (*complete)(void *defaults); /* adds those that only a function knows */
} router_schema;

struct router_module {
    const char *name;

    router_schema settings; /* keys of [router]; read them with router_settings */
    /* Keys of [interface NAME]; read them with router_link_settings. They may stand in [router] too. From weakest to
     * strongest: [router], a flag, sections whose name is a pattern, the interface's own section. */
    router_schema link_settings;
    const char *const *flags; /* the keys, of either table, that are also flags; ends with NULL */

    size_t link_state_size; /* see router_link_state */

    /* Logs the cause and returns NULL if it cannot serve. There are no links yet. */
    void *(*start)(router *self);
    /* Modules stop in reverse order, while the links still work; interface_down is not called first. */
    void (*stop)(void *state);
    /* The old settings are freed after this and after interface_changed, which follows for every link. */
    void (*reloaded)(void *state);

    /* A flap or a new primary address is a down and an up. During interface_down the link can still be found. */
    void (*interface_up)(void *state, const router_link *link);
    void (*interface_down)(void *state, const router_link *link);
    void (*interface_changed)(void *state, const router_link *link); /* its MTU, other addresses, name or settings */
    void (*routes_changed)(void *state); /* also follows each of those three, before any timer runs */

    /* Every IGMP and PIM packet on a link, and ICMPv6 from type 130 up but for neighbour discovery; unicast ones that
     * are only passing through included. The IP header and ICMPv6's checksum have been checked.
     * `own` marks a membership report of this host's kernel, which is a host on the link like any other. */
    void (*control)(void *state, const router_link *link, const scope_ip_packet *packet, bool own);
    /* Its route, upstream, members, joiners or forwarding changed, or it is gone: see router_channel. */
    void (*channel_changed)(void *state, const scope_channel *channel);
    /* The hosts that want any of the group's channels may have changed on that link. It may ask membership.h. */
    void (*members_changed)(void *state, unsigned index, const scope_address *group);
    /* A host's join was not taken. The reason follows "because". */
    void (*join_refused)(void *state, const router_link *link, const scope_address *host, const scope_address *group,
                         const char *reason);
    /* A tunnel has joined or left the channel. It may ask tunnels.h. */
    void (*tunnels_changed)(void *state, const scope_channel *channel);
    /* Whether a PIM neighbour or a provider on the link may have the channel. Any module can refuse. Asked again after
     * a reload. */
    bool (*admits)(void *state, const router_link *link, scope_asker asker, const scope_channel *channel);
    /* Whether the channel's packets are to be handed over, though nobody holds it. Asked whenever its row is set.
     * `channel` is NULL for a row that watches a group for new sources. */
    bool (*wants_data)(void *state, const scope_pim_channel *channel);
    /* A PIM neighbour came or went, or the designated router changed. */
    void (*neighbors_changed)(void *state);
    /* A packet was refused: at once, and then at most ten times a second for each flow. */
    void (*report)(void *state, const forward_report *report);
    /* An IP packet, or a fragment, of a channel that some module holds. It may be handed others too. */
    void (*data)(void *state, const scope_channel *channel, scope_bytes packet);

    /* Asked after every turn of the event loop, whatever ran in it, so a module needs no alarm of its own. */
    scope_time (*deadline)(const void *state);
    void (*advance)(void *state, scope_time now);

    void (*status)(void *state, json_t *status);
    void (*metrics)(void *state, struct http_metrics *metrics);
};

extern const router_module router_core_module, router_channels_module, router_host_module, router_proxy_module,
    router_membership_module, router_tunnels_module, router_trace_module, router_scoping_module, router_session_module,
    router_report_module;
