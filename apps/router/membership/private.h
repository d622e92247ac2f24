/* What the files of the membership module share.
 *
 *   membership.c  the module's hooks, and what other modules ask
 *   link.c        one link: its hosts and the operator's rules, as one answer for each channel
 *   status.c      status, metrics and the API */
#pragma once

#include "apps/router/membership/membership.h"
#include "apps/router/membership/settings.h"
#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/rate.h"
#include "libscope/base/timers.h"
#include "libscope/membership/older_querier.h"

typedef struct membership_key {
    uint32_t index;
    uint32_t family;
} membership_key;

typedef struct membership_link {
    membership_key key;
    struct membership *module;
    const router_link *link;
    const membership_settings *settings;
    scope_admission rules;
    unsigned version;             /* of our queries */
    scope_address address;        /* that we query from */
    scope_members *members;       /* NULL on an upstream link, where we are a host */
    const scope_address *speaker; /* whose report is in hand, or NULL */
    scope_older_querier older_querier;
    uint64_t ignored_pim_joins;
    scope_timer timer;
    scope_list_node node;
} membership_link;

typedef struct membership {
    router *router;
    scope_map index;
    scope_list links;
    scope_timers timers;
    scope_rate complaints, refusals;
} membership;

/* link.c */
/* Puts the link's settings in force, for the first time or again. */
void membership_link_configure(membership_link *link, const membership_settings *settings);
void membership_link_close(membership_link *link);
/* `own` marks a report of this host's kernel. */
void membership_link_hear(membership_link *link, const scope_ip_packet *packet, bool own);
/* Logs a refused join. */
bool membership_link_admits(const membership_link *link, scope_asker asker, const scope_address *group,
                            bool any_source);

/* status.c */
void membership_status_serve(membership *self);
void membership_status_add(void *context, json_t *status);
void membership_status_add_metrics(void *context, struct http_metrics *metrics);
