#include "apps/manager/life.h"
#include "apps/manager/location.h"
#include "apps/print/log.h"

typedef struct program {
    manager_settings flags;
    manager_daemon manager;
} program;

static bool parse_address(__attribute__((unused)) const setting *row, const char *text, void *field,
                          setting_problem *expected)
{
    return manager_endpoints_add(field, text) ||
           setting_expect(expected, "a host's ADDRESS or ADDRESS:PORT, at most %d times", SESSION_MAX_ENDPOINTS);
}

static bool parse_range(__attribute__((unused)) const setting *row, const char *text, void *field,
                        setting_problem *expected)
{
    scope_prefix range;
    if (!scope_prefix_parse(text, &range) || !scope_address_is_multicast(&range.address) || range.length < 16 ||
        scope_address_is_link_local(&range.address))
        return setting_expect(expected, "routed groups with a prefix of 16 bits or more, such as 239.194.0.0/16");
    ((scope_prefix *)field)[range.address.family == SCOPE_IPV6] = range;
    return true;
}

#define PORT_SETTING "port", SETTING_UNSIGNED(manager_settings, port, 1, UINT16_MAX), "PORT"
#define ADDRESS_SETTING "address", SETTING_LIST(manager_settings, advertised, parse_address), "ADDRESS"

static const setting flags[] = {
    {PORT_SETTING, "the UDP port for members and routers (5102)"},
    {ADDRESS_SETTING, "what new invitations name, instead of this host's addresses; may be repeated"},
    {"exit-when-idle", SETTING_BOOLEAN(manager_settings, exit_when_idle), NULL, "end after 15 s with no session"},
    {0},
};

static const setting config_keys[] = {
    {PORT_SETTING},
    {ADDRESS_SETTING},
    {"range", SETTING_LIST(manager_settings, ranges, parse_range)},
    {"member-timeout", SETTING_DURATION(manager_settings, timeout, 3 * SCOPE_SECOND, SCOPE_HOUR)},
    {0},
};

static bool configure(void *context, daemon_host *host)
{
    program *self = context;
    manager_settings fresh = {.timeout = session_default_timers().timeout};
    manager_default_ranges(fresh.ranges);
    if (!daemon_read_config(host, &(config_section){"manager", config_keys, &fresh}, 1))
        return false;
    if (self->flags.port)
        fresh.port = self->flags.port;
    if (self->flags.advertised.count)
        fresh.advertised = self->flags.advertised;
    fresh.exit_when_idle = self->flags.exit_when_idle;
    if (self->manager.port && fresh.port != self->manager.settings.port)
        log_warning("the port changes only on a restart");
    self->manager.settings = fresh;
    return true;
}

static bool start(void *context, daemon_host *host)
{
    return manager_start(&((program *)context)->manager, host);
}

static void stop(void *context)
{
    manager_stop(&((program *)context)->manager);
}

int main(int argc, char **argv)
{
    program self = {0};
    daemon_program description = {
        .name = "manager",
        .usage = {.name = "scopecast-manager",
                  .summary = "Run closed sessions: take applications, hand out keys, enforce the chair's marks, and "
                             "relay\nfor members whom no multicast reaches. 'scopecast session create' starts one if "
                             "none runs.",
                  .example = "scopecast-manager --address 192.0.2.1"},
        .flags = &(setting_group){flags, &self.flags},
        .flag_group_count = 1,
        .configure = configure,
        .start = start,
        .stop = stop,
    };
    return (int)daemon_run(&description, &self, argc, argv);
}
