/* The router's membership module: a scope_members on each link, and the operator's rules around it.
 * This header is what other modules may ask of it; they must start after it. */
#pragma once

#include "apps/router/module.h"
#include "libscope/membership/members.h"

/* How many hosts on a link draw the channel. Sets *only, unless it is NULL, to the host of an audience of one. */
scope_audience membership_audience(const router *self, unsigned index, const scope_channel *channel,
                                   scope_address *only);

/* The hosts on a link that want the channel. A static member stands for one or more, where none is heard. */
void membership_each_host(const router *self, unsigned index, const scope_channel *channel,
                          scope_members_host_visitor *visit, void *context);

/* Whether a control packet is IGMP or MLD that began on the link where it was heard. */
bool membership_is_from_link(const scope_ip_packet *packet);

/* Whether the link's members are kept alive: by a querier, or by a protocol that needs none. Sets *querier, unless it
 * is NULL, to the querier's address or to no address. */
bool membership_querier(const router *self, unsigned index, scope_family family, scope_address *querier);
