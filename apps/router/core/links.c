/* Which interfaces the router serves, and for which families.
 *
 * A macvlan or ipvlan shares its parent's wire, and serving both would send each packet there twice. So one of them
 * speaks for the wire, with the addresses of all: the parent if it can, or else the first that came. */

#include "apps/print/log.h"
#include "apps/router/core/private.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

static router_link_entry *find_entry(const router *self, unsigned index, scope_family family)
{
    return scope_map_find(&self->links_by_key, &(router_link_key){index, family});
}

/* Keeps `current` for as long as it will do, since neighbours know us by it. */
static scope_address pick(const scope_netlink_interface *interface, scope_family family, bool link_local,
                          const scope_address *current)
{
    if (scope_address_is_link_local(current) == link_local && router_interface_holds(interface, current))
        return *current;
    for (size_t i = 0; i < interface->address_count; i++) {
        const scope_address *address = &interface->addresses[i].local;
        if (address->family == family && scope_address_is_link_local(address) == link_local)
            return *address;
    }
    return (scope_address){0};
}

/* IPv6 on Ethernet waits for its link-local address. A tunnel may never have one. IPv4 borrows an address only where
 * it is routed, since a bridge for guests or the trunk under a VLAN has none because it is not ours to speak on. */
static scope_address pick_address(const router *self, const router_interface *interface, scope_family family,
                                  const scope_address *current)
{
    bool ipv6 = family == SCOPE_IPV6;
    scope_address address = pick(&interface->kernel, family, ipv6, current);
    if (!address.family && !(ipv6 && interface->kernel.ethernet))
        address = pick(&interface->kernel, family, !ipv6, current);
    return address.family || ipv6 || !interface->routed ? address : self->lent;
}

static bool is_enabled(const router_values *values)
{
    return ((const router_core_link_settings *)router_values_of(values, &router_core_module))->enabled;
}

static bool names_others(const scope_netlink_address *address)
{
    return address->subnet.length < scope_family_size(address->local.family) * 8 ||
           !scope_address_equal(&address->subnet.address, &address->local);
}

static void add_addresses(scope_netlink_interface *all, const scope_netlink_interface *interface, scope_family family)
{
    SCOPE_RESERVE(all->addresses, all->address_capacity, all->address_count + interface->address_count + 1);
    for (size_t i = 0; i < interface->address_count; i++)
        if (interface->addresses[i].local.family == family)
            all->addresses[all->address_count++] = interface->addresses[i];
}

/* Returns whether anything changed. */
static bool describe(router_link_entry *entry, const scope_netlink_interface *interface)
{
    router_link *link = &entry->link;
    scope_netlink_interface all = {0};
    bool shared = false;
    add_addresses(&all, interface, link->family);
    link->borrowed = all.address_count == 0;
    SCOPE_LIST_EACH (router_interface, other, &entry->wire->interfaces, wire_node)
        if (other->kernel.index != interface->index && other->kernel.up && other->kernel.address_count > 0 &&
            !other->kernel.vrf) {
            add_addresses(&all, &other->kernel, link->family);
            shared = true;
        }
    scope_netlink_address *addresses = all.addresses;
    size_t count = all.address_count;
    bool changed = !link->addresses || link->mtu != interface->mtu || count != link->address_count ||
                   shared != entry->shared || memcmp(addresses, link->addresses, count * sizeof *addresses) != 0;
    entry->shared = shared;
    free(link->addresses);
    link->addresses = addresses;
    link->address_count = count;
    link->unnumbered = true;
    for (size_t i = 0; i < count; i++)
        link->unnumbered &= !names_others(&addresses[i]);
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
    self->route_news.ways_changed = true;
    ROUTER_TELL(self, interface_down, &entry->link);
    router_control_remove_link(self->control, entry);
    scope_map_remove(&self->links_by_key, &entry->key);
    scope_list_remove(&self->links, &entry->node);
    if (!find_entry(self, index, SCOPE_IPV4) && !find_entry(self, index, SCOPE_IPV6))
        forward_link_remove(self->forwarder, index);
    SCOPE_LIST_EACH (router_interface, other, &entry->wire->interfaces, wire_node)
        if (other->kernel.index != index)
            router_interface_note(self, other->kernel.index);
    for (size_t i = 0; self->modules[i]; i++)
        free(entry->states[i]);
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

static void add_link(router *self, const router_interface *known, scope_family family)
{
    const scope_netlink_interface *interface = &known->kernel;
    scope_address address = pick_address(self, known, family, &(scope_address){0});
    const router_link *speaker = router_links_find_speaker(self, interface->index, family);
    if (!address.family || (speaker && interface->wire != interface->index))
        return;
    router_values values = router_values_make(self->options, interface->name);
    if (!is_enabled(&values) || !attach(self, interface)) {
        router_values_free(&values);
        return;
    }
    if (speaker)
        remove_link(self, ROUTER_LINK_ENTRY(speaker));
    size_t module_count = router_module_position(self->modules, NULL);
    router_link_entry *entry = scope_allocate(1, sizeof *entry + module_count * sizeof *entry->states);
    *entry = (router_link_entry){.link = {.index = interface->index, .family = family, .address = address},
                                 .key = {interface->index, family},
                                 .values = values,
                                 .carrier_changes = interface->carrier_changes,
                                 .wire = known->wire};
    for (size_t i = 0; i < module_count; i++)
        entry->states[i] = scope_allocate(1, self->modules[i]->link_state_size);
    describe(entry, interface);
    scope_map_insert(&self->links_by_key, entry);
    scope_list_append(&self->links, &entry->node);
    router_control_add_link(self->control, entry);
    log_info("serving %s as %s%s", interface->name, scope_address_text(&address).text,
             entry->link.borrowed ? ", a borrowed address" : "");
    ROUTER_TELL(self, interface_up, &entry->link);
    router_control_update_link(self->control, entry);
    self->route_news.ways_changed = true;
}

/* Why the interface can have no links, or NULL. */
static const char *find_obstacle(const scope_netlink_interface *interface)
{
    if (!interface->name[0])
        return "the interface is gone";
    if (!interface->up)
        return "the interface went down";
    if (interface->vrf)
        return "the interface is in a VRF";
    return interface->port || interface->loopback || !interface->multicast ? "the interface no longer takes multicast"
                                                                           : NULL;
}

/* Why the link as the modules know it has ended, or NULL if it has not. */
static const char *find_end(const router *self, const router_link_entry *entry, const router_interface *interface)
{
    if (find_obstacle(&interface->kernel))
        return find_obstacle(&interface->kernel);
    if (interface->kernel.carrier_changes != entry->carrier_changes)
        return "the interface went down";
    scope_address address = pick_address(self, interface, entry->link.family, &entry->link.address);
    return scope_address_equal(&address, &entry->link.address) ? NULL : "its address changed";
}

static void update_link(router *self, router_link_entry *entry, const router_interface *known, bool new_settings)
{
    const scope_netlink_interface *interface = &known->kernel;
    const char *end = find_end(self, entry, known);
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
        entry->still_works = interface->up;
        remove_link(self, entry);
    } else if (describe(entry, interface) || new_settings) {
        ROUTER_TELL(self, interface_changed, &entry->link);
        router_control_update_link(self->control, entry);
        self->route_news.ways_changed = true;
    }
    router_values_free(&old);
}

/* Why an interface that looks usable is not served in full. Returns whether that is likely to be a mistake. */
static bool explain(const router *self, const router_interface *known, char *text, size_t size)
{
    const scope_netlink_interface *interface = &known->kernel;
    char vrf[IF_NAMESIZE] = "";
    if (interface->vrf && if_indextoname(interface->vrf, vrf))
        return snprintf(text, size,
                        "is not served, as it is in VRF %s; VRFs are not supported, so use a network namespace",
                        vrf) > 0;
    const router_link *speaker = router_links_find_speaker(self, interface->index, SCOPE_IPV4);
    speaker = speaker ? speaker : router_links_find_speaker(self, interface->index, SCOPE_IPV6);
    if (speaker && speaker->index != interface->index) {
        snprintf(text, size, "is served as part of %s, whose wire it shares", speaker->name);
        return false;
    }
    /* WireGuard and many other tunnels start without the flag. So does a shaper's ifb, which has no such address. */
    bool addressed = pick(interface, SCOPE_IPV4, false, &(scope_address){0}).family ||
                     pick(interface, SCOPE_IPV6, false, &(scope_address){0}).family;
    if (!interface->multicast &&
        (addressed || known->routed || (interface->point_to_point && interface->address_count)))
        return snprintf(text, size, "is not served, as it lacks the MULTICAST flag; run: ip link set %s multicast on",
                        interface->name) > 0;
    if (interface->multicast && !pick_address(self, known, SCOPE_IPV4, &(scope_address){0}).family)
        snprintf(text, size, "is not served for IPv4, as %s",
                 known->routed ? "it has no IPv4 address and there is none to borrow; add one to lo"
                               : "it has neither an IPv4 address nor an IPv4 route; add one if it should be");
    return known->routed;
}

static void say_if_unserved(const router *self, router_interface *known)
{
    const scope_netlink_interface *interface = &known->kernel;
    char text[sizeof known->unserved] = "";
    router_values values = router_values_make(self->options, interface->name);
    bool looks_usable = interface->up && !interface->loopback && !interface->port && interface->vrf != interface->index;
    bool mistake = looks_usable && is_enabled(&values) && explain(self, known, text, sizeof text);
    if (*text && strcmp(text, known->unserved) != 0)
        (mistake ? log_warning : log_info)("%s %s", interface->name, text);
    memcpy(known->unserved, text, sizeof text);
    router_values_free(&values);
}

static const scope_family families[] = {SCOPE_IPV4, SCOPE_IPV6};

static void update_links(router *self, const router_interface *interface, bool new_settings)
{
    for (size_t i = 0; i < SCOPE_COUNT_OF(families); i++) {
        router_link_entry *entry = find_entry(self, interface->kernel.index, families[i]);
        if (entry)
            update_link(self, entry, interface, new_settings);
    }
}

void router_links_update(router *self, router_interface *interface, bool new_settings)
{
    update_links(self, interface, new_settings);
    for (size_t i = 0; i < SCOPE_COUNT_OF(families); i++)
        if (!find_obstacle(&interface->kernel) && !find_entry(self, interface->kernel.index, families[i]))
            add_link(self, interface, families[i]);
    say_if_unserved(self, interface);
    SCOPE_LIST_EACH (router_interface, other, &interface->wire->interfaces, wire_node)
        if (other != interface)
            update_links(self, other, false);
}

void router_links_free(router *self)
{
    SCOPE_LIST_EACH (router_link_entry, entry, &self->links, node)
        remove_link(self, entry);
    scope_map_clear(&self->links_by_key, NULL);
}
