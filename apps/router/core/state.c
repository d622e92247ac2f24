#include "apps/router/core/private.h"
#include "libscope/base/memory.h"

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
     "leave IGMP, MLD and PIM to FRR, and add only sessions, tunnels and reports"},
    {"session-range", SETTING_LIST(router_core_settings, session_ranges, parse_session_range)},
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

scope_timers *router_timers(router *self)
{
    return &self->timers;
}

forwarder *router_forwarder(const router *self)
{
    return self->forwarder;
}

void *router_module_state(const router *self, const router_module *module)
{
    return self->states[router_module_position(self->modules, module)];
}

void router_module_set_asleep(router *self, const router_module *module, bool asleep)
{
    self->asleep[router_module_position(self->modules, module)] = asleep;
}

const void *router_settings(const router *self, const router_module *module)
{
    return router_values_of(&self->values, module);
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

const router_link *router_link_find(const router *self, unsigned index, scope_family family)
{
    const router_link_entry *entry = scope_map_find(&self->links_by_key, &(router_link_key){index, family});
    return entry ? &entry->link : NULL;
}

const router_link *router_link_next(const router *self, const router_link *previous)
{
    const scope_list_node *node = previous ? ROUTER_LINK_ENTRY(previous)->node.next : self->links.first;
    return node ? &SCOPE_LIST_ITEM(node, router_link_entry, node)->link : NULL;
}

const void *router_link_settings(const router_link *link, const router_module *module)
{
    return router_values_of(&ROUTER_LINK_ENTRY(link)->values, module);
}

void *router_link_state(const router_link *link, const router_module *module)
{
    const router_link_entry *entry = link ? ROUTER_LINK_ENTRY(link) : NULL;
    return entry ? entry->states[router_module_position(entry->values.modules, module)] : NULL;
}

bool router_link_has_address(const router_link *link, const scope_address *address)
{
    for (size_t i = 0; i < link->address_count; i++)
        if (scope_address_equal(&link->addresses[i].local, address))
            return true;
    return scope_address_equal(&link->address, address);
}

bool router_interface_holds(const scope_netlink_interface *interface, const scope_address *address)
{
    for (size_t i = 0; i < interface->address_count; i++)
        if (scope_address_equal(&interface->addresses[i].local, address))
            return true;
    return false;
}

bool router_owns_address(const router *self, const scope_address *address)
{
    SCOPE_MAP_EACH (router_interface, interface, &self->interfaces)
        if (router_interface_holds(&interface->kernel, address))
            return true;
    return false;
}

const scope_pim *router_pim(const router *self, scope_family family)
{
    return ROUTER_FAMILY(self, family)->pim;
}

const scope_pim_channel *router_channel(const router *self, const scope_channel *channel)
{
    return scope_pim_find_channel(router_pim(self, channel->group.family), channel);
}

router_interface *router_interface_note(router *self, unsigned index)
{
    router_interface *interface = SCOPE_MAP_ENTER(&self->interfaces, router_interface, &index);
    if (!interface->stale)
        scope_list_append(&self->stale_interfaces, &interface->stale_node);
    interface->stale = true;
    return interface;
}

const router_link *router_links_find_speaker(const router *self, unsigned index, scope_family family)
{
    const router_interface *interface = scope_map_find(&self->interfaces, &index);
    const router_link *link = router_link_find(self, index, family);
    if (!link && interface && interface->wire)
        SCOPE_LIST_EACH (router_interface, other, &interface->wire->interfaces, wire_node)
            link = link ? link : router_link_find(self, other->kernel.index, family);
    return link;
}
