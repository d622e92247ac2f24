/* Runs PIM for both families on the router's links, and keeps a forwarding row for each of its channels. */

#include "apps/print/log.h"
#include "apps/router/core/core.h"
#include "libscope/base/memory.h"

/* What a full table refused is tried again this long after a channel has gone, so that many going share one pass. */
#define RETRY_DELAY (250 * SCOPE_MILLISECOND)

typedef struct pim_settings {
    scope_duration join_interval;
    unsigned assert_preference;
    unsigned max_channels;
} pim_settings;

typedef struct pim_link_settings {
    bool pim;
    unsigned priority;
    scope_duration hello_interval;
} pim_link_settings;

typedef struct family_pim {
    router *router;
    scope_family family;
    scope_pim *pim;
    uint64_t refusals_logged;
} family_pim;

typedef struct hold {
    scope_channel channel;
    size_t count;
} hold;

typedef struct channels {
    router *router;
    family_pim families[2];
    scope_map holds;
    bool crowded; /* a member or a hold waits for room */
    scope_time retry_at;
} channels;

static const setting keys[] = {
    {"join-interval", SETTING_DURATION(pim_settings, join_interval, SCOPE_SECOND, SCOPE_HOUR)},
    {"assert-preference", SETTING_UNSIGNED(pim_settings, assert_preference, 0, INT32_MAX)},
    {"max-channels", SETTING_UNSIGNED(pim_settings, max_channels, 1, SCOPE_PIM_MAX_CHANNELS)},
    {0},
};

static const setting link_keys[] = {
    {"pim", SETTING_BOOLEAN(pim_link_settings, pim)},
    {"dr-priority", SETTING_UNSIGNED(pim_link_settings, priority, 0, UINT32_MAX)},
    {"hello-interval", SETTING_DURATION(pim_link_settings, hello_interval, 100 * SCOPE_MILLISECOND, SCOPE_HOUR)},
    {0},
};

static scope_pim *pim_for(const router *self, scope_family family)
{
    const channels *state = router_module_state(self, &router_channels_module);
    return state->families[family == SCOPE_IPV6].pim;
}

const scope_pim *router_pim(const router *self, scope_family family)
{
    return pim_for(self, family);
}

const scope_pim_channel *router_channel(const router *self, const scope_channel *channel)
{
    return scope_pim_find_channel(pim_for(self, channel->group.family), channel);
}

static void install_row(router *self, const scope_pim_channel *state)
{
    unsigned outputs[FORWARD_MAX_LINKS];
    forward_route route = {.input = state->route.link, .outputs = outputs};
    bool hand_over = state->held;
    for (size_t i = 0; i < state->branch_count; i++) {
        const scope_pim_branch *branch = &state->branches[i];
        if (branch->forwarding)
            outputs[route.output_count++] = branch->link;
        hand_over |= router_host_needs_copy(self, state, branch);
    }
    forward_channel_set(self->forwarder, &state->channel, route, hand_over);
}

void router_channels_install(router *self, const scope_channel *channel)
{
    const scope_pim_channel *state = router_channel(self, channel);
    if (state)
        install_row(self, state);
    else if (router_members_know_source(self, channel))
        forward_channel_set(self->forwarder, channel, (forward_route){0}, false);
    else
        forward_channel_remove(self->forwarder, channel);
}

static void note_if_full(router *self, const scope_channel *channel, scope_result result)
{
    if (result != SCOPE_FULL)
        return;
    channels *state = router_module_state(self, &router_channels_module);
    state->crowded = true;
    log_limited(&self->complaints, "%s waits for room in the channel table; raise max-channels to serve it now",
                scope_channel_text(channel).text);
}

void router_channels_set_member(router *self, unsigned index, const scope_channel *channel, bool member)
{
    note_if_full(self, channel, scope_pim_set_member(pim_for(self, channel->group.family), index, channel, member));
}

static void set_held(router *self, const scope_channel *channel, bool held)
{
    note_if_full(self, channel, scope_pim_set_held(pim_for(self, channel->group.family), channel, held));
}

static void plan_retry(channels *state)
{
    if (state->crowded)
        state->retry_at = scope_time_earliest(state->retry_at, scope_clock_now() + RETRY_DELAY);
}

/* Hosts and tunnels tell us only of changes, so nothing else would ask again. A neighbour's joins repeat. */
static void retry(channels *state)
{
    state->crowded = false;
    state->retry_at = SCOPE_NEVER;
    router_members_apply_all(state->router);
    SCOPE_MAP_EACH (hold, held, &state->holds)
        set_held(state->router, &held->channel, true);
}

void router_channels_settle(router *self, scope_family family)
{
    scope_pim_advance(pim_for(self, family), scope_clock_now());
}

void router_channel_hold(router *self, const scope_channel *channel)
{
    channels *state = router_module_state(self, &router_channels_module);
    hold *held = scope_map_find(&state->holds, channel);
    if (held)
        held->count++;
    else
        scope_map_insert(&state->holds, scope_duplicate(&(hold){*channel, 1}, sizeof(hold)));
    set_held(self, channel, true);
}

void router_channel_release(router *self, const scope_channel *channel)
{
    channels *state = router_module_state(self, &router_channels_module);
    hold *held = scope_map_find(&state->holds, channel);
    if (--held->count > 0)
        return;
    set_held(self, channel, false);
    free(scope_map_remove(&state->holds, channel));
}

static void send_pim(void *context, unsigned index, const scope_ip_packet *packet)
{
    const family_pim *owner = context;
    router_send(owner->router, index, packet);
}

/* The kernel's routes do not say how far to trust them, so all but those to our own links share one preference. */
static scope_pim_route find_route(void *context, const scope_address *source)
{
    const family_pim *owner = context;
    const pim_settings *settings = router_settings(owner->router, &router_channels_module);
    scope_netlink_route route;
    const router_link *link = NULL;
    if (router_route(owner->router, source, &route))
        link = router_link_find(owner->router, route.interface, owner->family);
    if (!link)
        return (scope_pim_route){0};
    if (route.local || (route.connected && router_link_is_on_subnet(link, source)))
        return (scope_pim_route){link->index, *source, .on_link = true};
    return (scope_pim_route){link->index, route.next_hop, false, settings->assert_preference, route.metric};
}

static void on_channel_changed(void *context, const scope_channel *channel, const scope_pim_channel *state)
{
    router *self = ((family_pim *)context)->router;
    if (!state)
        plan_retry(router_module_state(self, &router_channels_module));
    router_channels_install(self, channel);
    ROUTER_TELL(self, channel_changed, channel);
}

static bool is_allowed(void *context, const scope_channel *channel)
{
    return !router_is_session_group(((family_pim *)context)->router, &channel->group);
}

static void on_neighbors_changed(void *context, unsigned index)
{
    const family_pim *owner = context;
    const router_link *link = router_link_find(owner->router, index, owner->family);
    scope_address designated = scope_pim_designated(owner->pim, index);
    size_t count;
    scope_pim_neighbors(owner->pim, index, &count);
    log_debug("%s has %zu PIM neighbours; %s is designated", link->name, count, scope_address_text(&designated).text);
    ROUTER_TELL(owner->router, neighbors_changed, link);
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
    channels *state = SCOPE_NEW(channels);
    scope_pim_settings settings = pim_settings_of(self);
    state->router = self;
    state->retry_at = SCOPE_NEVER;
    SCOPE_MAP_INIT(&state->holds, hold, channel, router_random(self));
    for (size_t i = 0; i < SCOPE_COUNT_OF(state->families); i++) {
        family_pim *owner = &state->families[i];
        scope_pim_callbacks callbacks = {
            owner, send_pim, find_route, on_channel_changed, is_allowed, on_neighbors_changed};
        *owner = (family_pim){self, i == 0 ? SCOPE_IPV4 : SCOPE_IPV6};
        owner->pim = scope_pim_new(owner->family, &settings, &callbacks, router_random(self));
    }
    return state;
}

static void stop(void *context)
{
    channels *state = context;
    for (size_t i = 0; i < SCOPE_COUNT_OF(state->families); i++) {
        scope_pim_shut_down(state->families[i].pim);
        scope_pim_free(state->families[i].pim);
    }
    scope_map_clear(&state->holds, free);
    free(state);
}

static void reloaded(void *context)
{
    channels *state = context;
    scope_pim_settings settings = pim_settings_of(state->router);
    scope_pim_configure(state->families[0].pim, &settings);
    scope_pim_configure(state->families[1].pim, &settings);
    plan_retry(state);
}

static void set_link(void *context, const router_link *link)
{
    const router *self = ((channels *)context)->router;
    const pim_link_settings *wanted = router_link_settings(link, &router_channels_module);
    scope_pim_link_settings settings = {
        .index = link->index,
        .address = link->address,
        .mtu = link->mtu,
        .priority = wanted->priority,
        .hello_interval = wanted->hello_interval,
        .silent = !wanted->pim || self->beside_frr || ROUTER_LINK_ENTRY(link)->pim_silenced,
    };
    for (size_t i = 0; i < link->address_count && settings.secondary_count < SCOPE_PIM_MAX_SECONDARIES; i++)
        if (!scope_address_equal(&link->addresses[i].local, &link->address))
            settings.secondaries[settings.secondary_count++] = link->addresses[i].local;
    scope_pim_set_link(pim_for(self, link->family), &settings, scope_clock_now());
}

void router_set_pim_silent(router *self, const router_link *link, bool silent)
{
    ROUTER_LINK_ENTRY(link)->pim_silenced = silent;
    set_link(router_module_state(self, &router_channels_module), link);
}

static void remove_link(void *context, const router_link *link)
{
    const channels *state = context;
    scope_pim_remove_link(pim_for(state->router, link->family), link->index, ROUTER_LINK_ENTRY(link)->still_works);
}

static void routes_changed(void *context)
{
    const channels *state = context;
    scope_pim_routes_changed(state->families[0].pim);
    scope_pim_routes_changed(state->families[1].pim);
}

static void on_control(void *context, const router_link *link, const scope_ip_packet *packet, bool own)
{
    const channels *state = context;
    if (packet->protocol == SCOPE_IP_PIM && !own)
        scope_pim_receive(pim_for(state->router, link->family), link->index, packet, scope_clock_now());
}

static void on_report(void *context, const forward_report *report)
{
    scope_pim *pim = pim_for(((channels *)context)->router, report->channel.group.family);
    if (report->kind == FORWARD_WRONG_INTERFACE)
        scope_pim_wrong_link(pim, report->link, &report->channel, scope_clock_now());
}

static scope_time deadline(const void *context)
{
    const channels *state = context;
    scope_time next = scope_time_earliest(state->retry_at, scope_pim_deadline(state->families[0].pim));
    return scope_time_earliest(next, scope_pim_deadline(state->families[1].pim));
}

static void advance(void *context, scope_time now)
{
    channels *state = context;
    if (now >= state->retry_at)
        retry(state);
    for (size_t i = 0; i < SCOPE_COUNT_OF(state->families); i++) {
        family_pim *owner = &state->families[i];
        scope_pim_advance(owner->pim, now);
        uint64_t refusals = scope_pim_get_counters(owner->pim)->refused;
        if (refusals > owner->refusals_logged)
            log_limited(&state->router->complaints,
                        "new IPv%d channels or neighbours were refused, as their table is "
                        "full; see max-channels",
                        owner->family);
        owner->refusals_logged = refusals;
    }
}

const router_module router_channels_module = {
    .name = "channels",
    .settings = {keys, sizeof(pim_settings), &(pim_settings){60 * SCOPE_SECOND, 101, SCOPE_PIM_MAX_CHANNELS}},
    .link_settings = {link_keys, sizeof(pim_link_settings), &(pim_link_settings){true, 1, 30 * SCOPE_SECOND}},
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
