/* The router's tunnels, for `scopecast join --via`. The port is open only while the config allows some key. */
#pragma once

#include "apps/router/module.h"
#include "libscope/membership/tunnel/server.h"

/* Visits the tunnels that have joined the channel. */
void tunnels_each_of(const router *owner, const scope_channel *channel,
                     void (*visit)(void *context, const scope_tunnel_status *tunnel), void *context);
