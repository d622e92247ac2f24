/* Toward a network that speaks no PIM, the router joins as a host would (RFC 4605). That is on `upstream` links; and
 * beside FRR on every link, to ask FRR for the channels of our tunnels. Modules that call this must start after it. */
#pragma once

#include "apps/router/module.h"

bool proxy_is_host_on(const router *self, const router_link *link);
size_t proxy_count_joins(const router_link *link);
/* Whether the hosts on an interface want the group from any source. */
void proxy_want_group(router *self, unsigned index, const scope_address *group, bool wanted);
