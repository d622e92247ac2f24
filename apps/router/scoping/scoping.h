/* The router's module for router-supported scoping: libscope's advertiser, told of members and joins. */
#pragma once

#include "apps/router/module.h"

extern const router_module router_scoping_module;
