/* What the files of the membership module share.
 *
 *   membership.c  the module's hooks, and what other modules ask
 *   link.c        one link: its hosts and the operator's rules, as one answer for each channel
 *   status.c      status, metrics and the API */
#pragma once

#include "apps/router/membership/membership.h"
#include "apps/router/membership/settings.h"
#include "libscope/base/rate.h"
#include "libscope/membership/older_querier.h"

typedef struct membership_link {
    struct membership *module;
    const router_link *link; /* NULL before interface_up and after interface_down */
    const membership_settings *settings;
    scope_admission rules;
    unsigned version;             /* of our queries */
    scope_address address;        /* that we query from */
    scope_members *members;       /* NULL on an upstream link, where we are a host */
    const scope_address *speaker; /* whose report is in hand, or NULL */
    scope_older_querier older_querier;
    uint64_t ignored_pim_joins;
    scope_timer timer;
} membership_link;

typedef struct membership {
    router *router;
    scope_rate complaints, refusals;
} membership;

static inline membership_link *membership_link_of(const router_link *source)
{
    return router_link_state(source, &router_membership_module);
}

/* link.c */
/* Puts the link's settings in force, for the first time or again. */
void membership_link_configure(void *module, const router_link *source);
void membership_link_close(void *module, const router_link *source);
/* `own` marks a report of this host's kernel. */
void membership_link_hear(membership_link *link, const scope_ip_packet *packet, bool own);
/* Logs a refused join. */
bool membership_link_admits(const membership_link *link, scope_asker asker, const scope_address *group,
                            bool any_source);

/* status.c */
void membership_status_serve(membership *self);
void membership_status_add(void *context, json_t *status);
void membership_status_add_metrics(void *context, struct http_metrics *metrics);
