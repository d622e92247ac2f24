#include "apps/daemon/privilege.h"
#include "apps/manager/life.h"
#include "apps/manager/location.h"
#include "apps/print/log.h"
#include "apps/program/command.h"
#include "libscope/base/memory.h"

#include <netinet/in.h>
#include <string.h>

typedef struct program {
    manager_settings flags;
    manager_daemon manager;
    char **argv; /* as given */
    bool started;
    uint64_t *capabilities; /* those that the daemon keeps */
} program;

static bool parse_address(__attribute__((unused)) const setting *row, const char *text, void *field,
                          setting_problem *expected)
{
    return manager_endpoints_add(field, text) || manager_endpoints_add_name(field, text) ||
           setting_expect(expected, "a host's name or address, perhaps with :PORT, at most %d times",
                          SESSION_MAX_ENDPOINTS);
}

static bool parse_range(__attribute__((unused)) const setting *row, const char *text, void *field,
                        setting_problem *expected)
{
    scope_prefix range;
    if (!scope_prefix_parse(text, &range) || !scope_address_is_multicast(&range.address) || range.length < 16 ||
        scope_address_is_link_local(&range.address))
        return setting_expect(expected, "routed groups with a prefix of 16 bits or more, such as 239.194.0.0/16");
    scope_prefix *slot = (scope_prefix *)field + (range.address.family == SCOPE_IPV6);
    if (slot->length != 0 && memcmp(slot, &range, sizeof range) != 0)
        return setting_expect(expected, "one range for each family, and this one has %s", scope_prefix_text(slot).text);
    *slot = range;
    return true;
}

#define PORT_SETTING "port", SETTING_UNSIGNED(manager_settings, port, 1, UINT16_MAX), "PORT"
#define ADDRESS_SETTING "address", SETTING_LIST(manager_settings, advertised, parse_address), "HOST[:PORT]"

static const setting flags[] = {
    {PORT_SETTING, "the UDP port for members and routers (5102)"},
    {ADDRESS_SETTING, "what new invitations name, instead of this host's addresses; may be repeated"},
    GUEST_SETTINGS(manager_settings, guests),
    {"exit-when-idle", SETTING_BOOLEAN(manager_settings, exit_when_idle), NULL, "end after 15 s with no session"},
    {0},
};

static const setting config_keys[] = {
    {PORT_SETTING},
    {ADDRESS_SETTING},
    {"range", SETTING_LIST(manager_settings, ranges, parse_range)},
    GUEST_SETTINGS(manager_settings, guests),
    {"member-timeout", SETTING_DURATION(manager_settings, timeout, 3 * SCOPE_SECOND, SCOPE_HOUR)},
    {0},
};

static void override_guests(guest_settings *settings, const guest_settings *given)
{
    if (given->listen.port)
        settings->listen = given->listen;
    if (given->certificate)
        settings->certificate = given->certificate;
    if (given->private_key)
        settings->private_key = given->private_key;
    if (given->url)
        settings->url = given->url;
    settings->plain |= given->plain;
}

static bool configure(void *context, daemon_host *host)
{
    program *self = context;
    manager_settings fresh = {.timeout = session_default_timers().timeout};
    if (!daemon_read_config(host, &(config_section){"manager", config_keys, &fresh}, 1))
        return false;
    if (self->flags.port)
        fresh.port = self->flags.port;
    if (self->flags.advertised.count || self->flags.advertised.host_count)
        fresh.advertised = self->flags.advertised;
    override_guests(&fresh.guests, &self->flags.guests);
    if (self->manager.asked_guests_text)
        fresh.guests = self->manager.settings.guests;
    if (!guest_settings_check(&fresh.guests))
        return false;
    if (fresh.guests.listen.port != 0 && fresh.guests.listen.port < IPPORT_RESERVED)
        *self->capabilities = PRIVILEGE(CAP_NET_BIND_SERVICE);
    manager_default_ranges(fresh.ranges);
    manager_endpoints_resolve(&fresh.advertised);
    if (self->manager.web.port)
        guest_port_reload(self->manager.web.port, &fresh.guests);
    else if (self->started && fresh.guests.listen.port)
        log_warning("the guests' port opens only on a restart");
    fresh.exit_when_idle = self->flags.exit_when_idle;
    if (self->manager.port && fresh.port != self->manager.settings.port)
        log_warning("the port changes only on a restart");
    self->manager.settings = fresh;
    return true;
}

static bool start(void *context, daemon_host *host)
{
    program *self = context;
    self->started = manager_start(&self->manager, host);
    if (self->started)
        command_keep("manager", self->argv);
    return self->started;
}

static void stop(void *context)
{
    program *self = context;
    /* One that a command started has no operator to start it again, after a reboot for instance. */
    if (self->started && !(self->flags.exit_when_idle && self->manager.conferences.count > 0))
        command_keep("manager", NULL);
    manager_stop(&self->manager);
}

int main(int argc, char **argv)
{
    program self = {.argv = scope_duplicate(argv, (size_t)(argc + 1) * sizeof *argv)};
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
    self.capabilities = &description.capabilities;
    exit_status status = daemon_run(&description, &self, argc, argv);
    free(self.argv);
    return (int)status;
}
