/* Closed sessions in the router: libsession's router object, tied to a UDP port and to the forwarding tables. */
#pragma once

#include "apps/router/module.h"

extern const router_module router_session_module;
