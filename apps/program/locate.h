/* Finds the source of a channel that was typed without one, as playlists have them. */
#pragma once

#include "apps/print/exit_status.h"
#include "libscope/base/address.h"

/* Does nothing to a channel that has its source. Otherwise it blocks for up to a few seconds, and logs a failure.
 *
 * It asks `server`. If that is "no address", it asks this host's own source server and those whose keys it has pinned,
 * and sets `server` to the one that knew, unless that is the source. Meanwhile it listens for who sends to the port.
 * That takes a moment's membership, so with `thrifty` it is done only for groups that no router would forward. */
exit_status locate_source(scope_channel *channel, uint16_t port, scope_address *server, bool thrifty);
