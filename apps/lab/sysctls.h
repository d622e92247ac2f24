/* The kernel's settings in each namespace of a lab. Call these before it has any interface. */
#pragma once

#include "apps/lab/plan.h"

/* For the current namespace. False, with errno set, if a node could not be told whether to forward. */
SCOPE_MUST_CHECK bool lab_sysctls_set_node(const lab_plan *plan, topology_kind kind);
void lab_sysctls_set_switch(void);

SCOPE_MUST_CHECK bool lab_write_text(const char *path, const char *text);
