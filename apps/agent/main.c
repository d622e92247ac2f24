/* scopecast-agent: keeps an agent_link on each interface and family that the settings name, as interfaces come and go.
 */
#include "apps/agent/link.h"
#include "apps/daemon/privilege.h"
#include "apps/http/server.h"
#include "apps/print/log.h"
#include "libscope/base/memory.h"
#include "libscope/host/netlink.h"

#include <errno.h>
#include <fnmatch.h>
#include <string.h>
#include <unistd.h>

typedef struct agent {
    daemon_host *host;
    agent_settings flags;
    agent_settings settings;
    scope_netlink *kernel;
    scope_netlink_watch *watch;
    agent_survey surveys[2]; /* IPv4, IPv6 */
    agent_link **links;
    size_t link_count;
    size_t link_capacity;
    agent_counters of_closed_links;
} agent;

/* The address that the kernel's own reports come from, so that the router sees one host. On a link that never gets a
 * link-local address, such as WireGuard's, that is the unspecified one. */
static scope_address reporting_address(const scope_netlink_interface *interface, scope_family family)
{
    scope_address fallback = {0};
    for (size_t i = 0; i < interface->address_count; i++) {
        const scope_address *address = &interface->addresses[i].local;
        if (address->family == family && (family == SCOPE_IPV4 || scope_address_is_link_local(address)))
            return *address;
        if (address->family == family && !interface->ethernet)
            fallback = scope_address_any(family);
    }
    return fallback;
}

/* False if the agent has nothing to do there. */
static bool find_place(const agent *self, const scope_netlink_interface *interface, scope_family family,
                       agent_place *place)
{
    if (!interface || !interface->up || !interface->multicast || interface->loopback || interface->port)
        return false;
    *place = (agent_place){
        .interface = interface->index,
        .carrier_changes = interface->carrier_changes,
        .address = reporting_address(interface, family),
        .protocol = agent_settings_protocol(&self->settings, interface->name, interface->point_to_point),
        .refresh = self->settings.refresh,
        .attempts = self->settings.attempts,
    };
    memcpy(place->name, interface->name, sizeof place->name);
    return place->protocol != AGENT_OFF && place->address.family == family;
}

static bool is_same_place(const agent_place *a, const agent_place *b)
{
    return a->interface == b->interface && strcmp(a->name, b->name) == 0 && a->carrier_changes == b->carrier_changes &&
           scope_address_equal(&a->address, &b->address) && a->protocol == b->protocol && a->refresh == b->refresh &&
           a->attempts == b->attempts;
}

static void close_outdated_links(agent *self, const scope_netlink_interfaces *interfaces)
{
    size_t kept = 0;
    for (size_t i = 0; i < self->link_count; i++) {
        agent_link *link = self->links[i];
        const agent_place *old = agent_link_place(link);
        agent_place place;
        bool served =
            find_place(self, scope_netlink_interfaces_find(interfaces, old->interface), old->address.family, &place);
        if (served && is_same_place(old, &place)) {
            self->links[kept++] = link;
            continue;
        }
        self->of_closed_links.sent += agent_link_count(link).sent;
        self->of_closed_links.malformed += agent_link_count(link).malformed;
        agent_link_close(link, !served || place.protocol != old->protocol);
    }
    self->link_count = kept;
}

static void open_link(agent *self, const scope_netlink_interface *interface, scope_family family)
{
    agent_place place;
    if (!find_place(self, interface, family, &place))
        return;
    for (size_t i = 0; i < self->link_count; i++)
        if (is_same_place(agent_link_place(self->links[i]), &place))
            return;
    agent_link *link =
        agent_link_open(self->host->loop, &place, &self->surveys[family == SCOPE_IPV6], &self->host->random);
    if (!link) {
        log_warning("%s: cannot listen (%s); it is tried again when an interface changes", place.name, strerror(errno));
        return;
    }
    *SCOPE_APPEND(self->links, self->link_count, self->link_capacity) = link;
}

static void follow_interfaces(void *context, bool changed)
{
    agent *self = context;
    scope_netlink_interfaces interfaces;
    if (!changed)
        return;
    if (!scope_netlink_interfaces_read(self->kernel, &interfaces)) {
        log_warning("cannot list the interfaces (%s); keeping those that are served", strerror(errno));
        return;
    }
    close_outdated_links(self, &interfaces);
    for (size_t i = 0; i < interfaces.count; i++) {
        open_link(self, &interfaces.items[i], SCOPE_IPV4);
        open_link(self, &interfaces.items[i], SCOPE_IPV6);
    }
    scope_netlink_interfaces_free(&interfaces);
}

static void add_status(void *context, json_t *status)
{
    const agent *self = context;
    json_t *links = json_array();
    json_t *groups = json_array();
    for (size_t i = 0; i < self->link_count; i++)
        agent_link_describe(self->links[i], links, groups);
    json_object_set_new(status, "links", links);
    json_object_set_new(status, "groups", groups);
}

static void add_metrics(void *context, http_metrics *metrics)
{
    const agent *self = context;
    agent_counters sum = self->of_closed_links;
    for (size_t i = 0; i < self->link_count; i++) {
        agent_counters counters = agent_link_count(self->links[i]);
        sum.groups += counters.groups;
        sum.sent += counters.sent;
        sum.malformed += counters.malformed;
    }
    http_metrics_gauge(metrics, "agent_groups", "Groups that the agent speaks for.", (double)sum.groups);
    http_metrics_counter(metrics, "agent_sent_total", "Reports and updates sent.", (double)sum.sent);
    http_metrics_counter(metrics, "agent_malformed_total", "Malformed messages dropped.", (double)sum.malformed);
}

static bool configure(void *context, daemon_host *host)
{
    agent *self = context;
    if (!agent_settings_read(&self->settings, &self->flags, host))
        return false;
    if (self->kernel)
        follow_interfaces(self, true);
    return true;
}

static bool may_run(void)
{
    int probe = socket(AF_PACKET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (probe < 0) {
        log_error("cannot open a packet socket (%s); run as root, or with CAP_NET_RAW", strerror(errno));
        return false;
    }
    close(probe);
    if (access("/proc/net/igmp", R_OK) != 0) {
        log_error("cannot read /proc/net/igmp (%s); mount /proc, and do not hide its net folder", strerror(errno));
        return false;
    }
    return true;
}

static void warn_of_idle_operands(const agent *self)
{
    for (size_t i = 0; i < self->settings.pattern_count; i++) {
        const char *pattern = self->settings.patterns[i];
        bool served = false;
        for (size_t link = 0; link < self->link_count; link++)
            served |= fnmatch(pattern, agent_link_place(self->links[link])->name, 0) == 0;
        if (!served)
            log_warning("%s is not served yet: it must exist, be up, and have an address and the MULTICAST flag",
                        pattern);
    }
}

static bool start(void *context, daemon_host *host)
{
    agent *self = context;
    self->host = host;
    if (!may_run())
        return false;
    self->kernel = scope_netlink_open();
    self->watch = self->kernel ? scope_netlink_watch_start(host->loop, follow_interfaces, self) : NULL;
    if (!self->watch) {
        log_error("cannot follow the interfaces (%s); allow the agent netlink sockets", strerror(errno));
        return false;
    }
    follow_interfaces(self, true);
    warn_of_idle_operands(self);
    http_server_add(host->http, &(http_service){.status = add_status, .metrics = add_metrics, .context = self});
    return true;
}

static void stop(void *context)
{
    agent *self = context;
    for (size_t i = 0; i < self->link_count; i++)
        agent_link_close(self->links[i], true);
    free(self->links);
    for (size_t i = 0; i < SCOPE_COUNT_OF(self->surveys); i++)
        agent_survey_clear(&self->surveys[i]);
    scope_netlink_watch_stop(self->watch);
    scope_netlink_close(self->kernel);
}

int main(int argc, char **argv)
{
    agent self = {.flags.protocol = AGENT_UNSET, .surveys = {{SCOPE_IPV4}, {SCOPE_IPV6}}};
    const daemon_program program = {
        .name = "agent",
        .usage =
            {
                .name = "scopecast-agent",
                .operands = "[INTERFACE...]",
                .summary = "Speak RGMP, or acknowledged join/leave, for this host's unmodified programs.",
                .example = "scopecast-agent --protocol rgmp eth0",
                .most_operands = OPTIONS_ANY_NUMBER,
            },
        .flags = &(setting_group){agent_flags, &self.flags},
        .flag_group_count = 1,
        .capabilities = PRIVILEGE(CAP_NET_RAW),
        .configure = configure,
        .start = start,
        .stop = stop,
    };
    return (int)daemon_run(&program, &self, argc, argv);
}
