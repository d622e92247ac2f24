/* The router's core, as main.c runs it. Modules see only router.h and module.h. */
#pragma once

#include "apps/daemon/daemon.h"
#include "apps/daemon/privilege.h"
#include "apps/router/module.h"

#define ROUTER_CAPABILITIES (PRIVILEGE(CAP_NET_ADMIN) | PRIVILEGE(CAP_NET_RAW) | PRIVILEGE(CAP_BPF))
/* Held only until the BPF program is loaded. Without it the verifier applies stricter rules, and refuses. */
#define ROUTER_LOADING_CAPABILITIES PRIVILEGE(CAP_PERFMON)

/* `modules` starts with core, channels and host, and ends with NULL. */
router *router_new(const router_module *const *modules);
void router_free(router *self);
const setting_group *router_flags(const router *self);

/* The members of daemon_program. */
bool router_configure(void *context, daemon_host *host);
bool router_start(void *context, daemon_host *host);
void router_settle(void *context);
void router_stop(void *context);
