/* The kernel's interfaces, served or not.
 *
 * News only names an interface. We read that one again and compare, so the order of events does not matter, and after
 * lost news we read them all. */

#include "apps/print/log.h"
#include "apps/router/core/private.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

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
        router_interface_note(self, all.items[i].index);
    SCOPE_MAP_EACH (router_interface, known, &self->interfaces)
        router_interface_note(self, known->kernel.index);
    scope_netlink_interfaces_free(&all);
}

static void free_interface(void *item)
{
    free(((router_interface *)item)->kernel.addresses);
    free(item);
}

static void forget(router *self, router_interface *interface)
{
    scope_list_remove(&interface->wire->interfaces, &interface->wire_node);
    if (interface->wire->interfaces.count == 0)
        free(scope_map_remove(&self->wires, &interface->wire->key));
    if (interface->stale)
        scope_list_remove(&self->stale_interfaces, &interface->stale_node);
    free_interface(scope_map_remove(&self->interfaces, &interface->kernel.index));
}

static void refresh(router *self, router_interface *interface)
{
    unsigned index = interface->kernel.index;
    scope_netlink_interfaces found;
    scope_list_remove(&self->stale_interfaces, &interface->stale_node);
    interface->stale = false;
    if (!read_interfaces(self, index, &found))
        return;
    free(interface->kernel.addresses);
    interface->kernel = found.count ? found.items[0] : (scope_netlink_interface){index};
    free(found.items);
    if (!interface->wire) {
        interface->wire = SCOPE_MAP_ENTER(&self->wires, router_wire, &interface->kernel.wire);
        scope_list_append(&interface->wire->interfaces, &interface->wire_node);
    }
    router_links_update(self, interface, false);
    if (found.count == 0)
        forget(self, interface);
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

void router_interfaces_follow(router *self, scope_time until)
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
                router_interface_note(self, interface->kernel.index);
}

void router_interfaces_reload(router *self)
{
    SCOPE_MAP_EACH (router_interface, interface, &self->interfaces)
        if (interface->wire)
            router_links_update(self, interface, true);
}

void router_interfaces_free(router *self)
{
    router_links_free(self);
    scope_map_clear(&self->interfaces, free_interface);
    scope_map_clear(&self->wires, free);
}
