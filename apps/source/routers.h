/* The source's routers, as the daemon deals with them: which are listed, their pinned keys, and the log. */
#pragma once

#include "apps/daemon/worker.h"
#include "apps/source/settings.h"
#include "db/db.h"

typedef struct source_routers {
    worker *worker;
    db *state; /* the worker's */
    db *pins;  /* the loop's, to read */
    scope_map unwritten;
    scope_map refused; /* the keys of the routers whose refusal has been logged */
} source_routers;

/* Logs a failure, after which it must still be closed. The worker must end before that. */
SCOPE_MUST_CHECK bool source_routers_open(source_routers *routers, worker *writer, db *state, scope_random *random);
void source_routers_close(source_routers *routers);
/* Each refusal is logged once more. */
void source_routers_reload(source_routers *routers);

/* Pins the key of a router that is listed by its address, the first time. */
scope_router_listing source_routers_look_up(source_routers *routers, const source_router_list *list,
                                            const scope_public_key *key, const scope_address *address);
void source_routers_log(const scope_source_settings *settings, scope_source_notice notice,
                        const scope_source_router *router);
