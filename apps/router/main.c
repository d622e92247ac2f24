/* scopecast-router: the daemon's life. The work is in core/ and in the modules that modules.c lists. */

#include "apps/router/core/core.h"

int main(int argc, char **argv)
{
    router self = {.options = router_options_new()};
    const daemon_program program = {
        .name = "router",
        .usage = {.name = "scopecast-router",
                  .summary =
                      "Route multicast on every interface, for IPv4 and IPv6, along the kernel's unicast routes.",
                  .example = "sudo scopecast-router\nsudo scopecast-router --config /etc/scopecast/router.conf"},
        .flags = router_options_flags(self.options),
        .flag_group_count = 1,
        .capabilities = ROUTER_CAPABILITIES | ROUTER_LOADING_CAPABILITIES,
        .configure = router_configure,
        .start = router_start,
        .settle = router_settle,
        .stop = router_stop,
    };
    exit_status status = daemon_run(&program, &self, argc, argv);
    router_values_free(&self.values);
    router_options_free(self.options);
    return (int)status;
}
