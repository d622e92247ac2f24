/* What the files of the membership module share.
 *
 *   membership.c  the module's hooks, and what other modules ask
 *   link.c        one link: its hosts' interest, static members and mapped sources, as one answer for each channel
 *   upstream.c    joins by IGMP or MLD toward a network that speaks no PIM
 *   status.c      status, metrics and the API */
#pragma once

#include "apps/router/membership/membership.h"
#include "apps/router/membership/settings.h"
#include "libscope/base/list.h"
#include "libscope/base/map.h"
#include "libscope/base/rate.h"

typedef struct membership_key {
    uint32_t index;
    uint32_t family;
} membership_key;

typedef struct membership_link {
    membership_key key;
    struct membership *module;
    const router_link *link;
    const membership_settings *settings;
    scope_address address;                /* that we query from */
    scope_members *members;               /* NULL on an upstream link, where we are a host */
    struct membership_upstream *upstream; /* NULL on any other */
    scope_list_node node;
} membership_link;

typedef struct membership {
    router *router;
    scope_map index;
    scope_list links;
    size_t upstream_count;
    membership_watcher *watcher;
    void *watcher_context;
    scope_rate complaints;
} membership;

/* link.c */
/* Puts the link's settings in force, for the first time or again. */
void membership_link_configure(membership_link *link);
void membership_link_close(membership_link *link);
router_interest membership_link_interest(const membership_link *link, const scope_channel *channel);
/* Each group that is joined without a source, by a host or by a static member. */
void membership_link_each_open_group(const membership_link *link, void (*visit)(void *context, const scope_address *),
                                     void *context);

/* upstream.c */
void membership_upstream_open(membership_link *link);
void membership_upstream_close(membership_link *link);
/* Looks again at one channel, on every upstream link. An unspecified source stands for the join without one. */
void membership_upstream_review(membership *self, const scope_channel *channel);
void membership_upstream_review_all(membership *self);
scope_time membership_upstream_deadline(const membership_link *link);
void membership_upstream_advance(membership_link *link, scope_time now);
size_t membership_upstream_count(const membership_link *link);

/* status.c */
void membership_status_serve(membership *self);
void membership_status_add(void *context, json_t *status);
void membership_status_add_metrics(void *context, struct http_metrics *metrics);
