#include "apps/print/log.h"
#include "apps/router/core/core.h"

#include <errno.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/un.h>
#include <unistd.h>

/* The kernel announces that a link is down before it has dropped the link's routes. */
#define SECOND_LOOK_DELAY (100 * SCOPE_MILLISECOND)

static bool parse_session_range(const setting *row, const char *text, void *field, setting_problem *expected)
{
    (void)row;
    struct router_ranges *ranges = field;
    scope_prefix range;
    if (!scope_prefix_parse(text, &range) || !scope_address_is_multicast(&range.address))
        return setting_expect(expected, "a range of groups, such as 239.194.0.0/16");
    if (ranges->count == ROUTER_MAX_SESSION_RANGES)
        return setting_expect(expected, "at most %d ranges", ROUTER_MAX_SESSION_RANGES);
    ranges->items[ranges->count++] = range;
    return true;
}

static const char *const method_names[] = {"auto", "bpf", "packet", NULL};

static const setting core_keys[] = {
    {"forwarding", SETTING_CHOICE(router_core_settings, forwarding, method_names), "auto|bpf|packet",
     "forward in the kernel, or by packet socket; auto tries them in that order"},
    {"beside-frr", SETTING_BOOLEAN(router_core_settings, beside_frr), NULL,
     "leave IGMP, MLD and PIM to FRR, and add only sessions and tunnels"},
    {"session-range", SETTING_CUSTOM(router_core_settings, session_ranges, parse_session_range)},
    {0},
};

static const setting core_link_keys[] = {{"enabled", SETTING_BOOLEAN(router_core_link_settings, enabled)}, {0}};

const router_module router_core_module = {
    .name = "core",
    .settings = {core_keys, sizeof(router_core_settings)},
    .link_settings = {core_link_keys, sizeof(router_core_link_settings), &(router_core_link_settings){.enabled = true}},
    .flags = (const char *const[]){"forwarding", "beside-frr", NULL},
};

struct event_base *router_loop(const router *self)
{
    return self->host->loop;
}

struct http_server *router_http(const router *self)
{
    return self->host->http;
}

scope_random *router_random(router *self)
{
    return &self->host->random;
}

forwarder *router_forwarder(const router *self)
{
    return self->forwarder;
}

void *router_module_state(const router *self, const router_module *module)
{
    return self->states[router_module_position(module)];
}

const void *router_settings(const router *self, const router_module *module)
{
    return self->values.of[router_module_position(module)];
}

bool router_is_beside_frr(const router *self)
{
    return self->beside_frr;
}

bool router_is_session_group(const router *self, const scope_address *group)
{
    static const struct router_ranges usual = {
        {{{SCOPE_IPV4, {239, 194}}, 16}, {{SCOPE_IPV6, {0xff, 0x15, 0x00, 0x5c}}, 32}}, 2};
    const router_core_settings *settings = router_settings(self, &router_core_module);
    const struct router_ranges *ranges = settings->session_ranges.count ? &settings->session_ranges : &usual;
    for (size_t i = 0; i < ranges->count; i++)
        if (scope_prefix_contains(&ranges->items[i], group))
            return true;
    return false;
}

static void reload(router *self, const router_core_settings *old)
{
    const router_core_settings *new = router_settings(self, &router_core_module);
    if (new->forwarding != old->forwarding || new->beside_frr != old->beside_frr)
        log_warning("forwarding and beside-frr stay as they are until the router is restarted");
    ROUTER_TELL(self, reloaded);
    router_links_update(self, true);
    router_routes_refresh(self);
}

bool router_configure(void *context, daemon_host *host)
{
    router *self = context;
    if (!router_options_read(self->options, host))
        return false;
    router_values old = self->values;
    self->values = router_values_make(self->options, NULL);
    if (self->host)
        reload(self, old.of[router_module_position(&router_core_module)]);
    router_values_free(&old);
    return true;
}

static void on_kernel_change(void *context, bool interfaces_changed)
{
    router *self = context;
    if (interfaces_changed) {
        router_links_update(self, false);
        scope_alarm_set(self->second_look, scope_clock_now() + SECOND_LOOK_DELAY);
    }
    router_routes_refresh(self);
}

static void on_second_look(void *context, scope_time now)
{
    (void)now;
    router_links_update(context, false);
    router_routes_refresh(context);
}

static void on_report(void *context, const forward_report *report, scope_bytes bytes)
{
    router *self = context;
    if (report->kind == FORWARD_NEW_SOURCE) {
        router_members_see_source(self, report, bytes);
    } else if (report->kind == FORWARD_HANDED_OVER) {
        router_host_deliver(self, &report->channel, bytes);
        ROUTER_TELL(self, data, &report->channel, bytes);
    } else {
        ROUTER_TELL(self, report, report);
    }
}

static scope_time deadline_of(const router *self, size_t position)
{
    const router_module *module = router_modules[position];
    return self->running[position] && module->deadline ? module->deadline(self->states[position]) : SCOPE_NEVER;
}

/* The alarm has only to end the loop's wait, since router_settle follows every turn. */
static void on_alarm(void *context, scope_time now)
{
    (void)context, (void)now;
}

void router_settle(void *context)
{
    router *self = context;
    scope_time now = scope_clock_now();
    for (size_t i = 0; router_modules[i]; i++)
        if (deadline_of(self, i) <= now)
            router_modules[i]->advance(self->states[i], now);
    scope_time next = SCOPE_NEVER;
    for (size_t i = 0; router_modules[i]; i++)
        next = scope_time_earliest(next, deadline_of(self, i));
    scope_alarm_set(self->alarm, next);
}

/* Abstract socket names belong to a network namespace, and go when their holder does. */
static bool claim_namespace(router *self)
{
    const struct sockaddr_un name = {AF_UNIX, "\0scopecast-router"};
    self->claim = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (bind(self->claim, (const struct sockaddr *)&name, sizeof name) == 0)
        return true;
    log_error("another scopecast-router already serves this machine's interfaces; stop it first");
    return false;
}

/* Each link takes a socket, so the usual limit of 1,024 descriptors is too low. */
static void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
}

static bool watch_kernel(router *self)
{
    self->kernel = scope_netlink_open();
    self->watch = self->kernel ? scope_netlink_watch_start(router_loop(self), on_kernel_change, self) : NULL;
    if (!self->watch || !scope_netlink_interfaces_read(self->kernel, &self->interfaces)) {
        log_error("cannot read the interfaces by netlink: %s; allow AF_NETLINK sockets", strerror(errno));
        return false;
    }
    for (size_t i = 0; i < self->interfaces.count; i++)
        forward_link_clean(self->interfaces.items[i].index);
    scope_netlink_interfaces_free(&self->interfaces);
    return true;
}

static bool start_modules(router *self)
{
    for (size_t i = 0; router_modules[i]; i++) {
        if (router_modules[i]->start && !(self->states[i] = router_modules[i]->start(self)))
            return false;
        self->running[i] = true;
    }
    return true;
}

bool router_start(void *context, daemon_host *host)
{
    router *self = context;
    const router_core_settings *settings = router_settings(self, &router_core_module);
    self->host = host;
    self->beside_frr = settings->beside_frr;
    self->alarm = scope_alarm_new(host->loop, on_alarm, self);
    self->second_look = scope_alarm_new(host->loop, on_second_look, self);
    SCOPE_MAP_INIT(&self->links_by_key, router_link_entry, key, &host->random);
    router_routes_init(self);
    raise_descriptor_limit();
    if (!claim_namespace(self) || !(self->control = router_control_open(self)) || !watch_kernel(self))
        return false;
    self->forwarder = forward_open(host->loop, settings->forwarding, on_report, self);
    if (!self->forwarder || !privilege_drop(NULL, ROUTER_CAPABILITIES) || !start_modules(self))
        return false;
    log_info("forwarding by %s%s", forward_method_name(self->forwarder), self->beside_frr ? ", beside FRR" : "");
    router_links_update(self, false);
    router_status_serve(self);
    router_settle(self);
    return true;
}

void router_stop(void *context)
{
    router *self = context;
    for (size_t i = ROUTER_MAX_MODULES; i-- > 0;) {
        if (self->running[i] && router_modules[i]->stop)
            router_modules[i]->stop(self->states[i]);
        self->running[i] = false;
        self->states[i] = NULL;
    }
    router_links_free(self);
    forward_close(self->forwarder);
    router_control_close(self->control);
    scope_map_clear(&self->routes, free);
    scope_netlink_watch_stop(self->watch);
    scope_netlink_close(self->kernel);
    scope_alarm_free(self->second_look);
    scope_alarm_free(self->alarm);
    close(self->claim);
}
