/* Which interfaces the router serves, and for which families.
 *
 * On any news from the kernel we read all interfaces again and compare, so a missed event can never leave us wrong. */

#include "apps/print/log.h"
#include "apps/router/core/core.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <string.h>

static router_link_entry *find_entry(const router *self, unsigned index, scope_family family)
{
    return scope_map_find(&self->links_by_key, &(router_link_key){index, family});
}

const router_link *router_link_find(const router *self, unsigned index, scope_family family)
{
    const router_link_entry *entry = find_entry(self, index, family);
    return entry ? &entry->link : NULL;
}

const router_link *router_link_next(const router *self, const router_link *previous)
{
    const scope_list_node *node = previous ? ROUTER_LINK_ENTRY(previous)->node.next : self->links.first;
    return node ? &SCOPE_LIST_ITEM(node, router_link_entry, node)->link : NULL;
}

const void *router_link_settings(const router_link *link, const router_module *module)
{
    return ROUTER_LINK_ENTRY(link)->values.of[router_module_position(module)];
}

bool router_link_has_address(const router_link *link, const scope_address *address)
{
    for (size_t i = 0; i < link->address_count; i++)
        if (scope_address_equal(&link->addresses[i].local, address))
            return true;
    return false;
}

bool router_link_is_on_subnet(const router_link *link, const scope_address *address)
{
    for (size_t i = 0; i < link->address_count; i++)
        if (scope_prefix_contains(&link->addresses[i].subnet, address))
            return true;
    return router_link_has_address(link, address);
}

static bool holds(const scope_netlink_interface *interface, const scope_address *address)
{
    for (size_t i = 0; i < interface->address_count; i++)
        if (scope_address_equal(&interface->addresses[i].local, address))
            return true;
    return false;
}

bool router_owns_address(const router *self, const scope_address *address)
{
    for (size_t i = 0; i < self->interfaces.count; i++)
        if (holds(&self->interfaces.items[i], address))
            return true;
    return false;
}

/* Keeps `current` for as long as it will do, since neighbours know us by it. */
static scope_address pick(const scope_netlink_interface *interface, scope_family family, bool link_local,
                          const scope_address *current)
{
    if (scope_address_is_link_local(current) == link_local && holds(interface, current))
        return *current;
    for (size_t i = 0; i < interface->address_count; i++) {
        const scope_address *address = &interface->addresses[i].local;
        if (address->family == family && scope_address_is_link_local(address) == link_local)
            return *address;
    }
    return (scope_address){0};
}

/* IPv6 on Ethernet waits for its link-local address. A tunnel may never have one. */
static scope_address pick_address(const scope_netlink_interface *interface, scope_family family,
                                  const scope_address *current)
{
    bool ipv6 = family == SCOPE_IPV6;
    scope_address address = pick(interface, family, ipv6, current);
    return address.family || (ipv6 && interface->ethernet) ? address : pick(interface, family, !ipv6, current);
}

static bool is_candidate(const scope_netlink_interface *interface)
{
    return interface && interface->up && !interface->loopback && !interface->port && interface->address_count > 0;
}

static bool is_enabled(const router_values *values)
{
    const router_core_link_settings *settings = values->of[router_module_position(&router_core_module)];
    return settings->enabled;
}

/* Returns whether anything changed. */
static bool describe(router_link *link, const scope_netlink_interface *interface)
{
    scope_netlink_address *addresses = scope_allocate(interface->address_count, sizeof *addresses);
    size_t count = 0;
    for (size_t i = 0; i < interface->address_count; i++)
        if (interface->addresses[i].local.family == link->family)
            addresses[count++] = interface->addresses[i];
    bool changed = !link->addresses || link->mtu != interface->mtu || count != link->address_count ||
                   memcmp(addresses, link->addresses, count * sizeof *addresses) != 0;
    free(link->addresses);
    link->addresses = addresses;
    link->address_count = count;
    link->mtu = interface->mtu;
    link->point_to_point = interface->point_to_point;
    memcpy(link->name, interface->name, sizeof link->name);
    link->global_address = pick(interface, link->family, false, &link->global_address);
    if (!link->global_address.family)
        link->global_address = link->address;
    return changed;
}

static void remove_link(router *self, router_link_entry *entry)
{
    unsigned index = entry->link.index;
    ROUTER_TELL(self, interface_down, &entry->link);
    router_control_remove_link(self->control, entry);
    scope_map_remove(&self->links_by_key, &entry->key);
    scope_list_remove(&self->links, &entry->node);
    if (!find_entry(self, index, SCOPE_IPV4) && !find_entry(self, index, SCOPE_IPV6))
        forward_link_remove(self->forwarder, index);
    router_values_free(&entry->values);
    free(entry->link.addresses);
    free(entry);
}

static bool attach(router *self, const scope_netlink_interface *interface)
{
    if (forward_link_set(self->forwarder, interface))
        return true;
    log_limited(&self->complaints, "cannot forward on %s: %s; try --forwarding packet", interface->name,
                strerror(errno));
    return false;
}

static void add_link(router *self, const scope_netlink_interface *interface, scope_family family)
{
    scope_address address = pick_address(interface, family, &(scope_address){0});
    if (!address.family)
        return;
    router_values values = router_values_make(self->options, interface->name);
    if (!is_enabled(&values) || !attach(self, interface)) {
        router_values_free(&values);
        return;
    }
    router_link_entry *entry = SCOPE_NEW(router_link_entry);
    *entry = (router_link_entry){.link = {.index = interface->index, .family = family, .address = address},
                                 .key = {interface->index, family},
                                 .values = values,
                                 .carrier_changes = interface->carrier_changes};
    describe(&entry->link, interface);
    scope_map_insert(&self->links_by_key, entry);
    scope_list_append(&self->links, &entry->node);
    router_control_add_link(self->control, entry);
    log_info("serving %s as %s", interface->name, scope_address_text(&address).text);
    ROUTER_TELL(self, interface_up, &entry->link);
}

/* Why the link as the modules know it has ended, or NULL if it has not. */
static const char *find_end(const router_link_entry *entry, const scope_netlink_interface *interface)
{
    if (!interface)
        return "the interface is gone";
    if (!interface->up || interface->carrier_changes != entry->carrier_changes)
        return "the interface went down";
    if (interface->port || !interface->multicast)
        return "the interface no longer takes multicast";
    scope_address address = pick_address(interface, entry->link.family, &entry->link.address);
    return scope_address_equal(&address, &entry->link.address) ? NULL : "its address changed";
}

static void update_link(router *self, router_link_entry *entry, bool new_settings)
{
    const scope_netlink_interface *interface = scope_netlink_interfaces_find(&self->interfaces, entry->link.index);
    const char *end = find_end(entry, interface);
    router_values old = {0};
    new_settings = !end && (new_settings || strcmp(interface->name, entry->link.name) != 0);
    if (new_settings) {
        old = entry->values;
        entry->values = router_values_make(self->options, interface->name);
    }
    if (!end && !(is_enabled(&entry->values) && attach(self, interface)))
        end = "it is disabled";
    if (end) {
        log_info("no longer serving %s as %s: %s", entry->link.name, scope_address_text(&entry->link.address).text,
                 end);
        entry->still_works = interface && interface->up;
        remove_link(self, entry);
    } else if (describe(&entry->link, interface) || new_settings) {
        ROUTER_TELL(self, interface_changed, &entry->link);
    }
    router_values_free(&old);
}

/* WireGuard and many other tunnels start without the flag. */
static void explain_missing_flag(router *self, const scope_netlink_interface *interface,
                                 const scope_netlink_interface *before)
{
    router_values values = router_values_make(self->options, interface->name);
    if (is_enabled(&values) && !(is_candidate(before) && !before->multicast))
        log_warning("%s is not served, as it lacks the MULTICAST flag; run: ip link set %s multicast on",
                    interface->name, interface->name);
    router_values_free(&values);
}

static void add_missing_links(router *self, const scope_netlink_interface *interface)
{
    if (!find_entry(self, interface->index, SCOPE_IPV4))
        add_link(self, interface, SCOPE_IPV4);
    if (!find_entry(self, interface->index, SCOPE_IPV6))
        add_link(self, interface, SCOPE_IPV6);
}

void router_links_update(router *self, bool new_settings)
{
    scope_netlink_interfaces before = {0}, latest;
    bool fresh = scope_netlink_interfaces_read(self->kernel, &latest);
    if (fresh) {
        before = self->interfaces;
        self->interfaces = latest;
    } else {
        log_limited(&self->complaints, "cannot read the interfaces: %s; trying again", strerror(errno));
        scope_alarm_set(self->second_look, scope_clock_now() + SCOPE_SECOND);
    }
    SCOPE_LIST_EACH (router_link_entry, entry, &self->links, node)
        update_link(self, entry, new_settings);
    for (size_t i = 0; i < self->interfaces.count; i++) {
        const scope_netlink_interface *interface = &self->interfaces.items[i];
        if (is_candidate(interface) && interface->multicast)
            add_missing_links(self, interface);
        else if (is_candidate(interface) && fresh)
            explain_missing_flag(self, interface, scope_netlink_interfaces_find(&before, interface->index));
    }
    scope_netlink_interfaces_free(&before);
}

void router_links_free(router *self)
{
    SCOPE_LIST_EACH (router_link_entry, entry, &self->links, node)
        remove_link(self, entry);
    scope_map_clear(&self->links_by_key, NULL);
    scope_netlink_interfaces_free(&self->interfaces);
}
