/* The scopecast-router of each node. Its home holds its router.log, and its router.conf if it has one. */
#pragma once

#include "apps/lab/record.h"

#include <signal.h>

#define LAB_ROUTER_CONFIG "router.conf"

/* Starts all that are chosen, a flag for each node, and waits until each is ready. Logs a failure.
 * Gives up quietly once `interrupted` is set, unless that is NULL. */
SCOPE_MUST_CHECK bool lab_routers_start(const lab_record *lab, const bool *chosen,
                                        const volatile sig_atomic_t *interrupted);
/* SIGTERM, or with `at_once` SIGKILL, and then waits for its end. */
SCOPE_MUST_CHECK bool lab_router_stop(const lab_record *lab, uint32_t node, bool at_once);
/* 0 if it does not run. */
pid_t lab_router_find(const lab_record *lab, uint32_t node);
