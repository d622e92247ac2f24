/* `scopecast doctor --viewer`: why another host gets nothing, by what routers have reported to a source server. */
#pragma once

#include "apps/http/client.h"
#include "libscope/base/address.h"

/* `viewer` holds one host's addresses, of which the first that a router knows is examined.
 * `channel` is NULL for whatever the viewer has joined. Its source may be no address, for any. */
exit_status doctor_examine_viewer(const scope_address *viewer, size_t count, const scope_channel *channel,
                                  const http_target *target, bool json);
