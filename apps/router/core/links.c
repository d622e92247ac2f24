/* Which interfaces the router serves, and for which families.
 *
 * News from the kernel only names an interface. We read that one again and compare, so the order of events does not
 * matter, and after lost news we read them all.
 *
 * A macvlan or ipvlan shares its parent's wire, and serving both would send each packet there twice. So one of them
 * speaks for the wire, with the addresses of all: the parent if it can, or else the first that came. */

#include "apps/print/log.h"
#include "apps/router/core/private.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

static router_link_entry *find_entry(const router *self, unsigned index, scope_family family)
{
    return scope_map_find(&self->links_by_key, &(router_link_key){index, family});
}

const router_link *router_links_find_speaker(const router *self, unsigned index, scope_family family)
{
    const router_interface *interface = scope_map_find(&self->interfaces, &index);
    const router_link *own = router_link_find(self, index, family);
    if (own || !interface)
        return own;
    SCOPE_LIST_EACH (router_link_entry, entry, &self->links, node)
        if (entry->wire == interface->kernel.wire && entry->link.family == family)
            return &entry->link;
    return NULL;
}

static void note_wire(router *self, uint64_t wire, unsigned except)
{
    SCOPE_MAP_EACH (router_interface, other, &self->interfaces)
        if (other->kernel.wire == wire && other->kernel.index != except)
            router_links_note(self, other->kernel.index);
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
static bool describe(const router *self, router_link_entry *entry, const scope_netlink_interface *interface)
{
    router_link *link = &entry->link;
    scope_netlink_interface all = {0};
    bool shared = false;
    add_addresses(&all, interface, link->family);
    link->borrowed = all.address_count == 0;
    SCOPE_MAP_EACH (router_interface, other, &self->interfaces)
        if (other->kernel.wire == interface->wire && other->kernel.index != interface->index && other->kernel.up &&
            other->kernel.address_count > 0 && !other->kernel.vrf) {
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
    if (entry->shared)
        note_wire(self, entry->wire, index);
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
    router_link_entry *entry = SCOPE_NEW(router_link_entry);
    *entry = (router_link_entry){.link = {.index = interface->index, .family = family, .address = address},
                                 .key = {interface->index, family},
                                 .values = values,
                                 .carrier_changes = interface->carrier_changes,
                                 .wire = interface->wire};
    describe(self, entry, interface);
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
    } else if (describe(self, entry, interface) || new_settings) {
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

static void update_interface(router *self, router_interface *interface, bool new_settings)
{
    static const scope_family families[] = {SCOPE_IPV4, SCOPE_IPV6};
    for (size_t i = 0; i < SCOPE_COUNT_OF(families); i++) {
        router_link_entry *entry = find_entry(self, interface->kernel.index, families[i]);
        if (entry)
            update_link(self, entry, interface, new_settings);
    }
    for (size_t i = 0; i < SCOPE_COUNT_OF(families); i++)
        if (!find_obstacle(&interface->kernel) && !find_entry(self, interface->kernel.index, families[i]))
            add_link(self, interface, families[i]);
    say_if_unserved(self, interface);
}

router_interface *router_links_note(router *self, unsigned index)
{
    router_interface *interface = scope_map_find(&self->interfaces, &index);
    if (!interface) {
        interface = scope_duplicate(&(router_interface){.kernel.index = index}, sizeof *interface);
        scope_map_insert(&self->interfaces, interface);
    }
    if (!interface->stale)
        scope_list_append(&self->stale_interfaces, &interface->stale_node);
    interface->stale = true;
    return interface;
}

static bool read_interfaces(router *self, unsigned index, scope_netlink_interfaces *found)
{
    if (scope_netlink_interfaces_read_one(self->kernel, index, found))
        return true;
    log_limited(&self->complaints, "cannot read the interfaces: %s; trying again", strerror(errno));
    self->relist_at = scope_clock_now() + SCOPE_SECOND;
    return false;
}

static void note_all(router *self)
{
    scope_netlink_interfaces all;
    self->relist_at = SCOPE_NEVER;
    if (!read_interfaces(self, 0, &all))
        return;
    for (size_t i = 0; i < all.count; i++)
        router_links_note(self, all.items[i].index);
    SCOPE_MAP_EACH (router_interface, known, &self->interfaces)
        router_links_note(self, known->kernel.index);
    scope_netlink_interfaces_free(&all);
}

static void free_interface(void *item)
{
    free(((router_interface *)item)->kernel.addresses);
    free(item);
}

static void refresh(router *self, router_interface *interface)
{
    unsigned index = interface->kernel.index;
    scope_netlink_interfaces found;
    scope_list_remove(&self->stale_interfaces, &interface->stale_node);
    interface->stale = false;
    if (!read_interfaces(self, index, &found))
        return;
    uint64_t wire = found.count ? found.items[0].wire : interface->kernel.wire;
    free(interface->kernel.addresses);
    interface->kernel = found.count ? found.items[0] : (scope_netlink_interface){index};
    free(found.items);
    update_interface(self, interface, false);
    SCOPE_LIST_EACH (router_link_entry, entry, &self->links, node)
        if (entry->wire == wire && entry->link.index != index)
            update_link(self, entry, scope_map_find(&self->interfaces, &entry->link.index), false);
    if (found.count == 0)
        free_interface(scope_map_remove(&self->interfaces, &index));
}

/* The one that is lent already, while it lasts; else one of the interface with the lowest index, which is lo. */
static scope_address find_address_to_lend(const router *self)
{
    scope_address best = {0};
    unsigned lender = UINT_MAX;
    SCOPE_MAP_EACH (router_interface, known, &self->interfaces) {
        const scope_netlink_interface *interface = &known->kernel;
        for (size_t i = 0; !interface->vrf && i < interface->address_count; i++) {
            const scope_address *address = &interface->addresses[i].local;
            if (scope_address_equal(address, &self->lent))
                return *address;
            if (address->family == SCOPE_IPV4 && interface->index < lender && !scope_address_is_loopback(address) &&
                !scope_address_is_link_local(address)) {
                best = *address;
                lender = interface->index;
            }
        }
    }
    return best;
}

void router_links_follow(router *self, scope_time until)
{
    if (scope_clock_now() >= self->relist_at)
        note_all(self);
    if (self->stale_interfaces.count == 0)
        return;
    do
        refresh(self, SCOPE_LIST_ITEM(self->stale_interfaces.first, router_interface, stale_node));
    while (self->stale_interfaces.count > 0 && scope_clock_now() < until);
    scope_address lent = self->lent;
    self->lent = find_address_to_lend(self);
    if (!scope_address_equal(&lent, &self->lent))
        SCOPE_MAP_EACH (router_interface, interface, &self->interfaces)
            if (interface->routed)
                router_links_note(self, interface->kernel.index);
}

void router_links_reload(router *self)
{
    SCOPE_MAP_EACH (router_interface, interface, &self->interfaces)
        update_interface(self, interface, true);
}

void router_links_free(router *self)
{
    SCOPE_LIST_EACH (router_link_entry, entry, &self->links, node)
        remove_link(self, entry);
    scope_map_clear(&self->links_by_key, NULL);
    scope_map_clear(&self->interfaces, free_interface);
}
