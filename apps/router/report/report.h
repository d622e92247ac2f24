/* Tells a source server what this router forwards and for whom, so that plain viewers are on its trees. */
#pragma once

#include "apps/router/module.h"

extern const router_module router_report_module;
