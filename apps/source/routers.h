/* The source's routers, as the daemon deals with them: which are listed, their pinned keys, and the log. */
#pragma once

#include "apps/source/server.h"

/* Pins the key of a router that is listed by its address, the first time. */
scope_router_listing source_routers_look_up(source_server *server, const scope_public_key *key,
                                            const scope_address *address);
void source_routers_log(const source_server *server, scope_source_notice notice, const scope_source_router *router);
