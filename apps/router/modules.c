/* Everything that the router runs. */

#include "apps/router/core/core.h"
#include "apps/router/membership/membership.h"
#include "apps/router/membership/tunnels.h"
#include "apps/router/scoping/scoping.h"
#include "apps/router/session/session.h"
#include "apps/router/trace/trace.h"

// clang-format off
const router_module *const router_modules[ROUTER_MAX_MODULES + 1] = {
    &router_core_module,
    &router_channels_module,
    &router_members_module,
    &router_host_module,
    &router_membership_module,
    &router_tunnels_module,
    &router_trace_module,
    &router_scoping_module,
    &router_session_module,
};
// clang-format on
