/* Runs libscope/routing for both families on the router's links, and sets the forwarding rows that it calls for. */

#include "apps/print/log.h"
#include "apps/router/core/private.h"

typedef struct pim_settings {
    scope_duration join_interval;
    unsigned assert_preference;
    unsigned max_channels;
} pim_settings;

typedef struct pim_link_settings {
    bool pim;
    struct priority {
        unsigned value;
        bool given;
    } priority;
    scope_duration hello_interval;
} pim_link_settings;

static bool parse_priority(const setting *row, const char *text, void *field, setting_problem *expected)
{
    struct priority *priority = field;
    priority->given = true;
    return setting_parse_unsigned(row, text, &priority->value, expected);
}

static const setting keys[] = {
    {"join-interval", SETTING_DURATION(pim_settings, join_interval, SCOPE_SECOND, SCOPE_HOUR)},
    {"assert-preference", SETTING_UNSIGNED(pim_settings, assert_preference, 0, INT32_MAX)},
    {"max-channels", SETTING_UNSIGNED(pim_settings, max_channels, 1, SCOPE_PIM_MAX_CHANNELS)},
    {0},
};

static const setting link_keys[] = {
    {"pim", SETTING_BOOLEAN(pim_link_settings, pim)},
    {"dr-priority", {parse_priority, offsetof(pim_link_settings, priority), 0, UINT32_MAX}},
    {"hello-interval", SETTING_DURATION(pim_link_settings, hello_interval, 100 * SCOPE_MILLISECOND, SCOPE_HOUR)},
    {0},
};

static scope_pim *pim_for(const router *self, scope_family family)
{
    return ROUTER_FAMILY(self, family)->pim;
}

static scope_demand *demand_for(const router *self, const scope_channel *channel)
{
    return ROUTER_FAMILY(self, channel->group.family)->demand;
}

bool router_member_set(router *self, unsigned index, const scope_channel *channel, scope_interest interest)
{
    const scope_address *group = &channel->group;
    if (self->beside_frr || !router_link_find(self, index, group->family) || router_is_session_group(self, group))
        interest = SCOPE_INTEREST_NONE;
    return scope_demand_set(demand_for(self, channel), index, channel, interest, scope_clock_now()) == SCOPE_OK;
}

void router_announce_refusal(router *self, const router_link *link, const scope_address *host,
                             const scope_address *group, const char *reason)
{
    ROUTER_TELL(self, join_refused, link, host, group, reason);
}

void router_announce_members(router *self, unsigned index, const scope_address *group)
{
    ROUTER_TELL(self, members_changed, index, group);
}

void router_announce_tunnels(router *self, const scope_channel *channel)
{
    ROUTER_TELL(self, tunnels_changed, channel);
}

void router_channel_hold(router *self, const scope_channel *channel)
{
    scope_demand_hold(demand_for(self, channel), channel);
}

void router_channel_release(router *self, const scope_channel *channel)
{
    scope_demand_release(demand_for(self, channel), channel);
}

void router_channels_install(router *self, const scope_channel *channel)
{
    scope_demand_install(demand_for(self, channel), channel);
}

/* The packet is sent on by hand, once the source has its row. */
void router_channels_see_source(router *self, const forward_report *report, scope_bytes packet)
{
    const scope_channel *channel = &report->channel;
    if (!scope_address_is_unicast(&channel->source) || channel->source.family != channel->group.family)
        return;
    scope_demand_add_source(demand_for(self, channel), channel, scope_clock_now());
    scope_pim_advance(pim_for(self, channel->group.family), scope_clock_now());
    router_channels_install(self, channel);
    const scope_pim_channel *state = router_channel(self, channel);
    for (size_t i = 0; state && state->route.link == report->link && i < state->branch_count; i++)
        if (state->branches[i].forwarding)
            router_control_forward(self->control, state->branches[i].link, channel, packet, false);
}

static void set_row(void *context, const scope_channel *channel, const scope_demand_row *row)
{
    const router *self = ((router_family *)context)->router;
    if (!row) {
        forward_channel_remove(self->forwarder, channel);
        return;
    }
    bool hand_over = row->held;
    for (size_t i = 0; i < self->running; i++)
        hand_over |= self->modules[i]->wants_data &&
                     self->modules[i]->wants_data(self->states[i], router_channel(self, channel));
    forward_channel_set(self->forwarder, channel, (forward_route){row->input, row->outputs, row->output_count},
                        hand_over);
}

/* With no rendezvous point, a join that names no source gets those on our own links and a provider's. A route to
 * one address, by a gateway that speaks no PIM, is how a host's loopback is reached. */
static bool is_reachable(void *context, const scope_address *source)
{
    router_way way = router_way_to_source(((router_family *)context)->router, &(scope_channel){*source});
    bool behind_device = way.link && scope_address_equal(&way.route.next_hop, source) && way.prefix_length > 0;
    bool on_loopback = way.link && !way.speaks_pim && way.prefix_length == scope_family_size(source->family) * 8;
    return way.route.on_link || behind_device || on_loopback ||
           (way.link && ROUTER_LINK_ENTRY(way.link)->open_upstream);
}

static uint64_t count_packets(void *context, const scope_channel *channel)
{
    forward_flow_counters counters = forward_count_channel(((router_family *)context)->router->forwarder, channel);
    return counters.packets + counters.refused;
}

static void on_full(void *context, const scope_channel *channel, scope_demand_table table)
{
    scope_rate *complaints = &((router_family *)context)->router->complaints;
    if (table == SCOPE_DEMAND_CHANNELS)
        log_limited(complaints, "%s waits for room in the channel table; raise max-channels to serve it now",
                    scope_channel_text(channel).text);
    else
        log_limited(complaints, "%s is not forwarded: joins without a source already have %d sources",
                    scope_channel_text(channel).text, SCOPE_DEMAND_MAX_SOURCES);
}

static void send_pim(void *context, unsigned index, const scope_ip_packet *packet)
{
    router_send(((router_family *)context)->router, index, packet);
}

/* The kernel's routes do not say how far to trust them, so all but those to our own links share one preference. */
static scope_pim_route find_route(void *context, const scope_address *source)
{
    router *self = ((router_family *)context)->router;
    const pim_settings *settings = router_settings(self, &router_channels_module);
    scope_pim_route route = router_way_to_source(self, &(scope_channel){*source}).route;
    route.preference = route.on_link ? 0 : settings->assert_preference;
    return route;
}

static void on_channel_changed(void *context, const scope_channel *channel, const scope_pim_channel *state)
{
    (void)state;
    const router_family *own = context;
    scope_demand_channel_changed(own->demand, channel, scope_clock_now());
    ROUTER_TELL(own->router, channel_changed, channel);
}

static bool may_forward(void *context, unsigned index, const scope_channel *channel)
{
    (void)index;
    return !router_is_session_group(((router_family *)context)->router, &channel->group);
}

static bool admits(void *context, unsigned index, scope_asker asker, const scope_channel *channel)
{
    const router *self = ((router_family *)context)->router;
    const router_link *link = router_link_find(self, index, channel->group.family);
    for (size_t i = 0; i < self->running; i++)
        if (self->modules[i]->admits && !self->modules[i]->admits(self->states[i], link, asker, channel))
            return false;
    return may_forward(context, index, channel);
}

static bool is_allowed(void *context, unsigned index, const scope_channel *channel)
{
    return admits(context, index, SCOPE_ASKER_ROUTER, channel);
}

static bool is_for_provider(void *context, const scope_channel *channel)
{
    const router_family *own = context;
    const router_link *input = router_way_to_source(own->router, &(scope_channel){channel->source}).link;
    return own->provider && input && !ROUTER_LINK_ENTRY(input)->open_upstream &&
           is_reachable(context, &channel->source) && !router_owns_address(own->router, &channel->source) &&
           admits(context, own->provider, SCOPE_ASKER_PROVIDER, channel);
}

static void on_neighbors_changed(void *context, unsigned index)
{
    const router_family *own = context;
    const router_link *link = router_link_find(own->router, index, own->family);
    scope_address designated = scope_pim_designated(own->pim, index);
    size_t count;
    scope_pim_neighbors(own->pim, index, &count);
    log_debug("%s has %zu PIM neighbours; %s is designated", link->name, count, scope_address_text(&designated).text);
    scope_demand_routes_changed(own->demand);
    ROUTER_TELL(own->router, neighbors_changed);
}

static scope_pim_settings pim_settings_of(const router *self)
{
    const pim_settings *settings = router_settings(self, &router_channels_module);
    scope_pim_settings result = scope_pim_default_settings();
    result.join_interval = settings->join_interval;
    result.max_channels = settings->max_channels;
    return result;
}

static void *start(router *self)
{
    scope_pim_settings settings = pim_settings_of(self);
    for (router_family *own = self->families; own < self->families + SCOPE_COUNT_OF(self->families); own++) {
        scope_pim_callbacks for_pim = {
            own, send_pim, find_route, on_channel_changed, is_allowed, on_neighbors_changed, may_forward};
        scope_demand_callbacks for_demand = {own, set_row, is_reachable, count_packets, on_full, is_for_provider};
        *own = (router_family){self, own == self->families ? SCOPE_IPV4 : SCOPE_IPV6};
        own->pim = scope_pim_new(own->family, &settings, &for_pim, router_random(self));
        own->demand = scope_demand_new(own->pim, &for_demand, router_random(self));
    }
    return self;
}

static void stop(void *context)
{
    router *self = context;
    for (router_family *own = self->families; own < self->families + SCOPE_COUNT_OF(self->families); own++) {
        scope_pim_shut_down(own->pim);
        scope_demand_free(own->demand);
        scope_pim_free(own->pim);
    }
}

static void reloaded(void *context)
{
    router *self = context;
    scope_pim_settings settings = pim_settings_of(context);
    for (router_family *own = self->families; own < self->families + SCOPE_COUNT_OF(self->families); own++) {
        scope_pim_configure(own->pim, &settings);
        scope_pim_review(own->pim, NULL);
        scope_demand_retry(own->demand, scope_clock_now());
    }
}

/* A route over an unnumbered link may name us by our IPv6 address, so our IPv4 Hello lists that too, as FRR's does. */
static void describe_link(const router *self, const router_link *link)
{
    const pim_link_settings *wanted = router_link_settings(link, &router_channels_module);
    const router_link *twin = router_link_find(self, link->index, SCOPE_IPV6);
    scope_pim_link_settings settings = {
        .index = link->index,
        .address = link->address,
        .mtu = link->mtu,
        .priority = wanted->priority.value,
        .hello_interval = wanted->hello_interval,
        .silent = !wanted->pim || self->beside_frr || ROUTER_LINK_ENTRY(link)->pim_silenced,
        .yields = !wanted->priority.given,
    };
    if (link->unnumbered && twin && twin != link)
        settings.secondaries[settings.secondary_count++] = twin->address;
    for (size_t i = 0; i < link->address_count && settings.secondary_count < SCOPE_PIM_MAX_SECONDARIES; i++)
        if (!scope_address_equal(&link->addresses[i].local, &link->address))
            settings.secondaries[settings.secondary_count++] = link->addresses[i].local;
    scope_pim_set_link(pim_for(self, link->family), &settings, scope_clock_now());
}

static void set_link(void *context, const router_link *link)
{
    const router_link *twin = router_link_find(context, link->index, SCOPE_IPV4);
    describe_link(context, link);
    if (twin && twin != link && twin->unnumbered)
        describe_link(context, twin);
}

void router_set_pim_silent(router *self, const router_link *link, bool silent)
{
    ROUTER_LINK_ENTRY(link)->pim_silenced = silent;
    describe_link(self, link);
}

static void remove_link(void *context, const router_link *link)
{
    const router_family *own = ROUTER_FAMILY((router *)context, link->family);
    scope_pim_remove_link(own->pim, link->index, ROUTER_LINK_ENTRY(link)->still_works);
    scope_demand_forget_link(own->demand, link->index);
}

static void routes_changed(void *context)
{
    router *self = context;
    for (router_family *own = self->families; own < self->families + SCOPE_COUNT_OF(self->families); own++) {
        scope_pim_routes_changed(own->pim);
        scope_demand_set_provider(own->demand, self->beside_frr ? 0 : own->provider, own->family, scope_clock_now());
        scope_demand_routes_changed(own->demand);
    }
}

static void on_control(void *context, const router_link *link, const scope_ip_packet *packet, bool own)
{
    if (packet->protocol == SCOPE_IP_PIM && !own)
        scope_pim_receive(pim_for(context, link->family), link->index, packet, scope_clock_now());
}

static void on_report(void *context, const forward_report *report)
{
    const scope_channel *channel = &report->channel;
    if (report->kind == FORWARD_WRONG_INTERFACE)
        scope_pim_wrong_link(pim_for(context, channel->group.family), report->link, channel, scope_clock_now());
}

static scope_time deadline(const void *context)
{
    const router *self = context;
    scope_time next = SCOPE_NEVER;
    for (const router_family *own = self->families; own < self->families + SCOPE_COUNT_OF(self->families); own++)
        next = SCOPE_MIN(next, scope_time_earliest(scope_demand_deadline(own->demand), scope_pim_deadline(own->pim)));
    return next;
}

static void advance(void *context, scope_time now)
{
    router *self = context;
    for (router_family *own = self->families; own < self->families + SCOPE_COUNT_OF(self->families); own++) {
        scope_demand_advance(own->demand, now);
        scope_pim_advance(own->pim, now);
        uint64_t refusals = scope_pim_get_counters(own->pim)->refused;
        if (refusals > own->refusals_logged)
            log_limited(&own->router->complaints,
                        "new IPv%d channels or neighbours were refused, as their table is full; see max-channels",
                        own->family);
        own->refusals_logged = refusals;
    }
}

const router_module router_channels_module = {
    .name = "channels",
    .settings = {keys, sizeof(pim_settings), &(pim_settings){60 * SCOPE_SECOND, 101, SCOPE_PIM_MAX_CHANNELS}},
    .link_settings = {link_keys, sizeof(pim_link_settings), &(pim_link_settings){true, {1}, 30 * SCOPE_SECOND}},
    .start = start,
    .stop = stop,
    .reloaded = reloaded,
    .interface_up = set_link,
    .interface_down = remove_link,
    .interface_changed = set_link,
    .routes_changed = routes_changed,
    .control = on_control,
    .report = on_report,
    .deadline = deadline,
    .advance = advance,
};
