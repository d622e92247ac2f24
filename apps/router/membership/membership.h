/* The router's membership module: a scope_members on each link, and the operator's rules around it.
 * This header is what other modules may ask of it; they must start after it. */
#pragma once

#include "apps/router/module.h"
#include "libscope/membership/members.h"

extern const router_module router_membership_module;

/* How many hosts on a link draw the channel. Sets *only, unless it is NULL, to the host of an audience of one. */
scope_audience membership_audience(const router *self, unsigned index, const scope_channel *channel,
                                   scope_address *only);

/* The audience of any of the group's channels may have changed on that link. It may ask membership_audience. */
typedef void membership_watcher(void *context, unsigned index, const scope_address *group);
/* There is one watcher. NULL removes it. */
void membership_watch(router *self, membership_watcher *changed, void *context);

/* Whether the link's members are kept alive: by a querier, or by a protocol that needs none. Sets *querier, unless it
 * is NULL, to the querier's address or to no address. */
bool membership_querier(const router *self, unsigned index, scope_family family, scope_address *querier);
