/* Turns a plan into namespaces, veths, bridges, addresses and routes. No interface leads out of the lab. */
#pragma once

#include "apps/lab/plan.h"

/* The caller's own, new namespace gets the bridges. Fills `namespaces` with a descriptor for each node, and they are
 * all that keeps the network in being. Returns once every link carries packets. Logs a failure. */
SCOPE_MUST_CHECK bool lab_network_build(const lab_plan *plan, int *namespaces);

/* In a node's namespace: puts back its addresses and routes, which the kernel drops with an interface. */
SCOPE_MUST_CHECK bool lab_network_restore(const lab_plan *plan, uint32_t node);
