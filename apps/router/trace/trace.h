/* The router's module that answers mtrace and Mtrace2. */
#pragma once

#include "apps/router/module.h"

extern const router_module router_trace_module;
