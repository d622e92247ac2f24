#include "apps/router/membership/private.h"
#include "libscope/base/memory.h"

static const membership_link *find_link(const router *self, unsigned index, scope_family family)
{
    const membership_link *link = membership_link_of(router_link_find(self, index, family));
    return link && link->link ? link : NULL;
}

static void *start(router *owner)
{
    membership *self = SCOPE_NEW(membership);
    self->router = owner;
    membership_status_serve(self);
    return self;
}

static void stop(void *context)
{
    membership *self = context;
    for (const router_link *link = NULL; (link = router_link_next(self->router, link));)
        membership_link_close(self, link);
    free(self);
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
    (void)context;
    if (membership_is_from_link(packet))
        membership_link_hear(membership_link_of(source), packet, own);
}

static bool admits(void *context, const router_link *source, scope_asker asker, const scope_channel *channel)
{
    (void)context;
    membership_link *link = membership_link_of(source);
    bool admitted = membership_link_admits(link, asker, &channel->group, false);
    link->ignored_pim_joins += !admitted && asker == SCOPE_ASKER_ROUTER;
    return admitted;
}

const router_module router_membership_module = {
    .name = "membership",
    .link_settings = {membership_keys, sizeof(membership_settings), .complete = membership_settings_set_defaults},
    .flags = (const char *const[]){"leave", NULL},
    .link_state_size = sizeof(membership_link),
    .start = start,
    .stop = stop,
    .interface_up = membership_link_configure,
    .interface_down = membership_link_close,
    .interface_changed = membership_link_configure,
    .control = control,
    .admits = admits,
    .status = membership_status_add,
    .metrics = membership_status_add_metrics,
};

/* A join without a source draws only some sources, and the router's core knows which. */
static bool draws(const membership_link *link, const scope_channel *channel)
{
    if (scope_admission_interest(&link->rules, link->members, channel) == SCOPE_INTEREST_WANTED)
        return true;
    const scope_pim_channel *state = router_channel(link->module->router, channel);
    const scope_pim_branch *branch = state ? scope_pim_find_branch(state, link->link->index) : NULL;
    return branch && branch->member;
}

scope_audience membership_audience(const router *self, unsigned index, const scope_channel *channel,
                                   scope_address *only)
{
    const membership_link *link = find_link(self, index, channel->group.family);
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
    const membership_link *link = find_link(self, index, channel->group.family);
    if (link && link->members && scope_members_audience(link->members, channel, NULL) != SCOPE_AUDIENCE_NONE)
        scope_members_each_host(link->members, channel, visit, context);
    else if (link && scope_admission_has_static(&link->rules, channel))
        visit(context, &(scope_address){0}, true);
}

bool membership_querier(const router *self, unsigned index, scope_family family, scope_address *querier)
{
    const membership_link *link = find_link(self, index, family);
    scope_members_status status = {0};
    if (link && link->members)
        status = scope_members_describe(link->members);
    if (querier)
        *querier = status.querier;
    return status.querier.family != SCOPE_NO_FAMILY || status.mode != SCOPE_MODE_QUERY;
}
