/* The router's flags and config file, gathered from its modules' tables.
 *
 * Sections overlap, and interfaces come and go. So what the operator wrote is kept as a checked list of assignments,
 * and replayed onto the defaults whenever a set of values is needed. */
#pragma once

#include "apps/daemon/daemon.h"
#include "apps/router/module.h"

typedef struct router_options router_options;

/* One struct for each module. */
typedef struct router_values {
    const router_module *const *modules; /* ends with NULL */
    bool for_link;
    void **of;
} router_values;

router_options *router_options_new(const router_module *const *modules);
void router_options_free(router_options *options);

/* The one group of flags, for daemon_program. */
const setting_group *router_options_flags(const router_options *options);
/* Logs an error and keeps what it had if the file is bad. */
SCOPE_MUST_CHECK bool router_options_read(router_options *options, daemon_host *host);

/* For the interface of that name, or with NULL for the router as a whole. */
router_values router_values_make(const router_options *options, const char *interface);
void router_values_free(router_values *values);

const void *router_values_of(const router_values *values, const router_module *module);

/* With NULL, the number of modules. */
size_t router_module_position(const router_module *const *modules, const router_module *module);
