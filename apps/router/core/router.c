#include "apps/print/log.h"
#include "apps/router/core/private.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/un.h>
#include <unistd.h>

/* The kernel announces that a link is down before it has dropped the link's routes. */
#define SECOND_LOOK_DELAY (100 * SCOPE_MILLISECOND)
/* A burst of new interfaces is taken in slices, with packets and timers between them. Slices start no more often
 * than they last, so that several changes to one interface share a reading. */
#define LINKS_SLICE (20 * SCOPE_MILLISECOND)
enum { LINKS_BURST = 8 };

router *router_new(const router_module *const *modules)
{
    router *self = SCOPE_NEW(router);
    self->modules = modules;
    self->states = scope_allocate(router_module_position(modules, NULL), sizeof *self->states);
    self->asleep = scope_allocate(router_module_position(modules, NULL), sizeof *self->asleep);
    self->options = router_options_new(modules);
    return self;
}

void router_free(router *self)
{
    router_values_free(&self->values);
    router_options_free(self->options);
    free(self->states);
    free(self->asleep);
    free(self);
}

const setting_group *router_flags(const router *self)
{
    return router_options_flags(self->options);
}

static void reload(router *self, const router_core_settings *old)
{
    const router_core_settings *new = router_settings(self, &router_core_module);
    if (new->forwarding != old->forwarding || new->beside_frr != old->beside_frr)
        log_warning("forwarding and beside-frr stay as they are until the router is restarted");
    for (size_t i = 0; i < self->running; i++)
        if (self->modules[i]->reloaded)
            self->modules[i]->reloaded(self->states[i]);
    router_interfaces_reload(self);
}

bool router_configure(void *context, daemon_host *host)
{
    router *self = context;
    if (!router_options_read(self->options, host))
        return false;
    router_values old = self->values;
    self->values = router_values_make(self->options, NULL);
    if (self->host)
        reload(self, router_values_of(&old, &router_core_module));
    router_values_free(&old);
    return true;
}

static void on_news(void *context, const scope_netlink_news *news)
{
    router *self = context;
    if (news->kind == SCOPE_NETLINK_UNNUMBERED) {
        const router_interface *known = scope_map_find(&self->interfaces, &news->interface);
        if (!known || !known->routed)
            router_interface_note(self, news->interface)->routed = true;
        return;
    }
    if (news->kind == SCOPE_NETLINK_INTERFACE)
        router_interface_note(self, news->interface);
    if (news->kind == SCOPE_NETLINK_LOST)
        self->relist_at = 0;
    if (news->kind != SCOPE_NETLINK_ROUTE)
        self->second_look = scope_clock_now() + SECOND_LOOK_DELAY;
    router_routes_note(self, &news->prefix);
}

/* Returns when there is more to do. */
static scope_time follow_kernel(router *self, scope_time now)
{
    if (now >= self->second_look) {
        self->second_look = SCOPE_NEVER;
        router_routes_note(self, &(scope_prefix){0});
    }
    if ((self->stale_interfaces.count > 0 || now >= self->relist_at) &&
        scope_rate_allow(&self->link_rounds, LINKS_SLICE, LINKS_BURST, now))
        router_interfaces_follow(self, now + LINKS_SLICE);
    router_routes_follow(self);
    scope_time due = self->stale_interfaces.count > 0 ? 0 : self->relist_at;
    return scope_time_earliest(self->second_look,
                               SCOPE_MAX(due, scope_rate_next(&self->link_rounds, LINKS_SLICE, LINKS_BURST)));
}

static void on_report(void *context, const forward_report *report, scope_bytes bytes)
{
    router *self = context;
    if (report->kind == FORWARD_NEW_SOURCE) {
        router_channels_see_source(self, report, bytes);
    } else if (report->kind == FORWARD_HANDED_OVER) {
        router_host_deliver(self, &report->channel, bytes);
        ROUTER_TELL(self, data, &report->channel, bytes);
    } else {
        ROUTER_TELL(self, report, report);
    }
}

static scope_time deadline_of(const router *self, size_t position)
{
    const router_module *module = self->modules[position];
    return module->deadline && !self->asleep[position] ? module->deadline(self->states[position]) : SCOPE_NEVER;
}

void router_settle(void *context)
{
    router *self = context;
    scope_time next = follow_kernel(self, scope_clock_now());
    scope_time now = scope_clock_now();
    for (size_t i = 0; i < self->running; i++)
        if (deadline_of(self, i) <= now)
            self->modules[i]->advance(self->states[i], now);
    scope_timers_run(&self->timers, self, now);
    for (size_t i = 0; i < self->running; i++)
        next = scope_time_earliest(next, deadline_of(self, i));
    next = scope_time_earliest(next, scope_timers_deadline(&self->timers));
    scope_alarm_set(self->alarm, self->route_news.ways_changed ? 0 : next);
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
    scope_netlink_interfaces all;
    self->kernel = scope_netlink_open();
    self->watch = self->kernel ? scope_netlink_watch_news(router_loop(self), on_news, self) : NULL;
    if (!self->watch || !scope_netlink_interfaces_read(self->kernel, &all)) {
        log_error("cannot read the interfaces by netlink: %s; allow AF_NETLINK sockets", strerror(errno));
        return false;
    }
    for (size_t i = 0; i < all.count; i++)
        forward_link_clean(all.items[i].index);
    scope_netlink_interfaces_free(&all);
    return true;
}

static bool start_modules(router *self)
{
    for (const router_module *module; (module = self->modules[self->running]); self->running++)
        if (module->start && !(self->states[self->running] = module->start(self)))
            return false;
    return true;
}

bool router_start(void *context, daemon_host *host)
{
    router *self = context;
    const router_core_settings *settings = router_settings(self, &router_core_module);
    self->host = host;
    self->beside_frr = settings->beside_frr;
    self->alarm = scope_alarm_new(host->loop, NULL, NULL); /* router_settle follows every turn */
    SCOPE_MAP_INIT(&self->interfaces, router_interface, kernel.index, &host->random);
    SCOPE_MAP_INIT(&self->links_by_key, router_link_entry, key, &host->random);
    SCOPE_MAP_INIT(&self->wires, router_wire, key, &host->random);
    router_routes_init(self);
    raise_descriptor_limit();
    if (!claim_namespace(self) || !(self->control = router_control_open(self)) || !watch_kernel(self))
        return false;
    self->forwarder = forward_open(host->loop, settings->forwarding, on_report, self);
    if (!self->forwarder || !privilege_drop(NULL, ROUTER_CAPABILITIES) || !start_modules(self))
        return false;
    log_info("forwarding by %s%s", forward_method_name(self->forwarder), self->beside_frr ? ", beside FRR" : "");
    router_interfaces_follow(self, SCOPE_NEVER);
    router_status_serve(self);
    router_settle(self);
    return true;
}

void router_stop(void *context)
{
    router *self = context;
    for (; self->running > 0; self->running--) {
        size_t last = self->running - 1;
        if (self->modules[last]->stop)
            self->modules[last]->stop(self->states[last]);
        self->states[last] = NULL;
    }
    router_interfaces_free(self);
    forward_close(self->forwarder);
    router_control_close(self->control);
    scope_map_clear(&self->routes, free);
    scope_netlink_watch_stop(self->watch);
    scope_netlink_close(self->kernel);
    scope_timers_free(&self->timers);
    scope_alarm_free(self->alarm);
    close(self->claim);
}
