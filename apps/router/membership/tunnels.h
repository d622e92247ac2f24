/* The router's tunnels, for `scopecast join --via`. The port is open only while the config allows some key. */
#pragma once

#include "apps/router/module.h"

extern const router_module router_tunnels_module;
