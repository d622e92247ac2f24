#include "apps/router/membership/private.h"
#include "libscope/base/memory.h"

static membership_link *find_link(const membership *self, unsigned index, scope_family family)
{
    return self ? scope_map_find(&self->index, &(membership_key){index, family}) : NULL;
}

static void *start(router *owner)
{
    membership *self = SCOPE_NEW(membership);
    self->router = owner;
    SCOPE_MAP_INIT(&self->index, membership_link, key, router_random(owner));
    membership_status_serve(self);
    return self;
}

static void remove_link(membership *self, membership_link *link)
{
    membership_link_close(link);
    scope_list_remove(&self->links, &link->node);
    free(scope_map_remove(&self->index, &link->key));
}

static void stop(void *context)
{
    membership *self = context;
    SCOPE_LIST_EACH (membership_link, link, &self->links, node)
        remove_link(self, link);
    scope_map_clear(&self->index, NULL);
    scope_timers_free(&self->timers);
    free(self);
}

static void interface_up(void *context, const router_link *source)
{
    membership *self = context;
    membership_link *link = SCOPE_NEW(membership_link);
    *link = (membership_link){.key = {source->index, source->family}, .module = self, .link = source};
    scope_map_insert(&self->index, link);
    scope_list_append(&self->links, &link->node);
    membership_link_configure(link, router_link_settings(source, &router_membership_module));
}

static void interface_down(void *context, const router_link *source)
{
    remove_link(context, find_link(context, source->index, source->family));
}

static void interface_changed(void *context, const router_link *source)
{
    membership_link_configure(find_link(context, source->index, source->family),
                              router_link_settings(source, &router_membership_module));
}

/* No router forwards a packet with a TTL of 1, and MLD also wants a link-local sender. So these began on the link. */
bool membership_is_from_link(const scope_ip_packet *packet)
{
    const scope_address *sender = &packet->source;
    bool ipv4 = sender->family == SCOPE_IPV4;
    return packet->protocol == (ipv4 ? SCOPE_IP_IGMP : SCOPE_IP_ICMPV6) && packet->ttl == 1 &&
           scope_address_is_multicast(&packet->destination) &&
           (ipv4 || scope_address_is_link_local(sender) || scope_address_is_unspecified(sender));
}

static void control(void *context, const router_link *source, const scope_ip_packet *packet, bool own)
{
    if (membership_is_from_link(packet))
        membership_link_hear(find_link(context, source->index, source->family), packet, own);
}

static bool admits(void *context, const router_link *source, scope_asker asker, const scope_channel *channel)
{
    membership_link *link = find_link(context, source->index, source->family);
    bool admitted = membership_link_admits(link, asker, &channel->group, false);
    link->ignored_pim_joins += !admitted && asker == SCOPE_ASKER_ROUTER;
    return admitted;
}

static scope_time deadline(const void *context)
{
    return scope_timers_deadline(&((const membership *)context)->timers);
}

static void advance(void *context, scope_time now)
{
    scope_timers_run(&((membership *)context)->timers, context, now);
}

const router_module router_membership_module = {
    .name = "membership",
    .link_settings = {membership_keys, sizeof(membership_settings), &membership_default_settings,
                      membership_settings_release},
    .flags = (const char *const[]){"leave", NULL},
    .start = start,
    .stop = stop,
    .interface_up = interface_up,
    .interface_down = interface_down,
    .interface_changed = interface_changed,
    .control = control,
    .admits = admits,
    .deadline = deadline,
    .advance = advance,
    .status = membership_status_add,
    .metrics = membership_status_add_metrics,
};

/* A join without a source draws only some sources, and the router's core knows which. */
static bool draws(const membership_link *link, const scope_channel *channel)
{
    if (scope_admission_interest(&link->rules, link->members, channel) == SCOPE_INTEREST_WANTED)
        return true;
    const scope_pim_channel *state = router_channel(link->module->router, channel);
    const scope_pim_branch *branch = state ? scope_pim_find_branch(state, link->key.index) : NULL;
    return branch && branch->member;
}

scope_audience membership_audience(const router *self, unsigned index, const scope_channel *channel,
                                   scope_address *only)
{
    const membership_link *link =
        find_link(router_module_state(self, &router_membership_module), index, channel->group.family);
    if (!link || !draws(link, channel))
        return SCOPE_AUDIENCE_NONE;
    /* A static member stands for hosts that cannot report, and nobody knows how many. */
    if (scope_admission_has_static(&link->rules, channel))
        return SCOPE_AUDIENCE_MANY;
    return link->members ? scope_members_audience(link->members, channel, only) : SCOPE_AUDIENCE_NONE;
}

void membership_each_host(const router *self, unsigned index, const scope_channel *channel,
                          scope_members_host_visitor *visit, void *context)
{
    const membership_link *link =
        find_link(router_module_state(self, &router_membership_module), index, channel->group.family);
    if (link && link->members && scope_members_audience(link->members, channel, NULL) != SCOPE_AUDIENCE_NONE)
        scope_members_each_host(link->members, channel, visit, context);
    else if (link && scope_admission_has_static(&link->rules, channel))
        visit(context, &(scope_address){0}, true);
}

bool membership_querier(const router *self, unsigned index, scope_family family, scope_address *querier)
{
    const membership_link *link = find_link(router_module_state(self, &router_membership_module), index, family);
    scope_members_status status = {0};
    if (link && link->members)
        status = scope_members_describe(link->members);
    if (querier)
        *querier = status.querier;
    return status.querier.family != SCOPE_NO_FAMILY || status.mode != SCOPE_MODE_QUERY;
}
