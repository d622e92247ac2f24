/* scopecast-router: the daemon's life. The work is in core/ and in the modules listed here. */

#include "apps/router/core/core.h"

/* In the order of starting. */
static const router_module *const modules[] = {
    &router_core_module,
    &router_channels_module,
    &router_host_module,
    &router_proxy_module,
    &router_membership_module,
    &router_tunnels_module,
    &router_trace_module,
    &router_scoping_module,
    &router_session_module,
    &router_report_module,
    NULL,
};

int main(int argc, char **argv)
{
    router *self = router_new(modules);
    const daemon_program program = {
        .name = "router",
        .usage = {.name = "scopecast-router",
                  .summary =
                      "Route multicast on every interface, for IPv4 and IPv6, along the kernel's unicast routes.",
                  .example = "sudo scopecast-router\nsudo scopecast-router --config /etc/scopecast/router.conf"},
        .flags = router_flags(self),
        .flag_group_count = 1,
        .capabilities = ROUTER_CAPABILITIES | ROUTER_LOADING_CAPABILITIES,
        .configure = router_configure,
        .start = router_start,
        .settle = router_settle,
        .stop = router_stop,
    };
    exit_status status = daemon_run(&program, self, argc, argv);
    router_free(self);
    return (int)status;
}
