#include "apps/print/log.h"
#include "apps/router/membership/state.h"

#include <string.h>

static scope_channel open_channel(const scope_address *group)
{
    return (scope_channel){scope_address_any(group->family), *group};
}

static scope_interest hosts_interest(const membership_link *link, const scope_channel *channel)
{
    return link->members ? scope_members_interest(link->members, channel) : SCOPE_INTEREST_NONE;
}

router_interest membership_link_interest(const membership_link *link, const scope_channel *channel)
{
    /* In the source-specific range a join without a source gets the mapped ones alone. */
    if (scope_address_is_unspecified(&channel->source) && scope_address_is_source_specific(&channel->group))
        return ROUTER_INTEREST_NONE;
    scope_interest interest = hosts_interest(link, channel);
    if (interest == SCOPE_INTEREST_WANTED || membership_settings_has_static(link->settings, channel))
        return ROUTER_INTEREST_INCLUDE;

    scope_channel open = open_channel(&channel->group);
    bool always_open = membership_settings_has_static(link->settings, &open);
    if (interest == SCOPE_INTEREST_BLOCKED && !always_open)
        return ROUTER_INTEREST_EXCLUDE;
    bool is_open = always_open || hosts_interest(link, &open) == SCOPE_INTEREST_WANTED;
    return is_open && membership_settings_map(link->settings, channel) ? ROUTER_INTEREST_INCLUDE : ROUTER_INTEREST_NONE;
}

static void tell_router(membership_link *link, const scope_channel *channel)
{
    membership *module = link->module;
    if (!router_member_set(module->router, link->key.index, channel, membership_link_interest(link, channel)))
        log_limited(&module->complaints, "%s: %s is not served, because the router's table of members is full",
                    link->link->name, scope_channel_text(channel).text);
}

static void review_mapped(membership_link *link, const membership_settings *settings, const scope_address *group)
{
    const membership_mapping *mappings = settings->mappings.items;
    for (size_t i = 0; i < settings->mappings.count; i++)
        if (scope_prefix_contains(&mappings[i].groups, group))
            tell_router(link, &(scope_channel){mappings[i].source, *group});
}

/* `settings` says which mapped sources to look at. What they get is always by the settings in force. */
static void review(membership_link *link, const membership_settings *settings, const scope_channel *channel)
{
    tell_router(link, channel);
    if (scope_address_is_unspecified(&channel->source)) {
        review_mapped(link, settings, &channel->group);
        membership_upstream_review(link->module, channel);
    }
}

static void on_interest(void *context, const scope_channel *channel, scope_interest interest)
{
    (void)interest;
    membership_link *link = context;
    review(link, link->settings, channel);
}

static void on_changed(void *context, const scope_address *group)
{
    const membership_link *link = context;
    if (link->module->watcher)
        link->module->watcher(link->module->watcher_context, link->key.index, group);
}

static void on_send(void *context, const scope_address *destination, scope_bytes message)
{
    const membership_link *link = context;
    scope_ip_packet packet = scope_membership_packet(&link->address, destination, message);
    router_send(link->module->router, link->key.index, &packet);
}

static bool on_allows(void *context, const scope_address *group, bool any_source)
{
    const membership_link *link = context;
    if (link->settings->upstream || router_is_session_group(link->module->router, group) ||
        !membership_ranges_allow(&link->settings->allowed, group))
        return false;
    scope_channel open = open_channel(group);
    return !any_source || !scope_address_is_source_specific(group) || membership_settings_map(link->settings, &open);
}

static void on_full(void *context, scope_members_limit limit, const scope_address *group)
{
    const membership_link *link = context;
    if (limit == SCOPE_LIMIT_GROUPS)
        log_warning("%s has all the groups that it may, so %s and any more are refused; raise max-groups to take them",
                    link->link->name, scope_address_text(group).text);
    else
        log_warning("%s has all the sources that it may for %s, so more are refused; raise max-sources to take them",
                    link->link->name, scope_address_text(group).text);
}

static void on_mode_changed(void *context, scope_members_mode mode)
{
    static const char *const news[] = {
        [SCOPE_MODE_QUERY] = "members are found by queries",
        [SCOPE_MODE_RGMP] = "members refresh by RGMP",
        [SCOPE_MODE_RGMP_AND_QUERY] = "a host has no agent, so queries run beside RGMP",
        [SCOPE_MODE_POINT_TO_POINT] = "its host joins and leaves with acknowledgements",
    };
    const membership_link *link = context;
    log_limited(&link->module->complaints, "%s (IPv%u): %s", link->link->name, link->key.family, news[mode]);
    router_set_pim_silent(link->module->router, link->link, mode == SCOPE_MODE_POINT_TO_POINT);
}

typedef struct open_group_walk {
    void (*visit)(void *context, const scope_address *group);
    void *context;
} open_group_walk;

static void visit_if_open(void *context, const scope_group_status *group)
{
    const open_group_walk *walk = context;
    if (group->filter.exclude)
        walk->visit(walk->context, &group->group);
}

void membership_link_each_open_group(const membership_link *link, void (*visit)(void *context, const scope_address *),
                                     void *context)
{
    if (link->members)
        scope_members_each(link->members, visit_if_open, &(open_group_walk){visit, context});
    const scope_channel *statics = link->settings->statics.items;
    for (size_t i = 0; i < link->settings->statics.count; i++)
        if (statics[i].group.family == link->key.family && scope_address_is_unspecified(&statics[i].source))
            visit(context, &statics[i].group);
}

typedef struct settings_change {
    membership_link *link;
    const membership_settings *settings; /* the old, or the new */
} settings_change;

static void review_group(void *context, const scope_group_status *status)
{
    const settings_change *change = context;
    for (size_t i = 0; i < status->filter.count; i++)
        tell_router(change->link, &(scope_channel){status->filter.sources[i], status->group});
    review_mapped(change->link, change->settings, &status->group);
}

/* Looks again at every channel on which these settings have a bearing. */
static void review_settings(membership_link *link, const membership_settings *settings)
{
    const scope_channel *statics = settings->statics.items;
    for (size_t i = 0; i < settings->statics.count; i++) {
        if (statics[i].group.family == link->key.family) {
            review(link, settings, &statics[i]);
            on_changed(link, &statics[i].group);
        }
    }
    if (link->members)
        scope_members_each(link->members, review_group, &(settings_change){link, settings});
}

/* Hosts ignore MLD from any but a link-local address, and a WireGuard link has none. So we make one up. */
static scope_address querying_address(const router_link *link)
{
    scope_address address = link->address;
    if (address.family == SCOPE_IPV6 && !scope_address_is_link_local(&address))
        memcpy(address.bytes, (const uint8_t[8]){0xfe, 0x80}, 8);
    return address;
}

static void start_members(membership_link *link, const scope_members_settings *settings)
{
    scope_members_callbacks callbacks = {on_send, on_interest, on_changed, on_mode_changed, on_allows, on_full, link};
    link->address = querying_address(link->link);
    link->members =
        scope_members_new(&link->address, settings, &callbacks, router_random(link->module->router), scope_clock_now());
}

void membership_link_configure(membership_link *link)
{
    const membership_settings *old = link->settings;
    link->settings = router_link_settings(link->link, &router_membership_module);
    /* First, while the hosts' groups are still there to show which of the old mappings were in use. */
    if (old)
        review_settings(link, old);

    scope_members_settings settings = membership_settings_for(link->settings, link->link->family);
    /* Beside FRR we are only a host, on every link, and so ask FRR for the channels of our tunnels. */
    bool upstream = link->settings->upstream || router_is_beside_frr(link->module->router);
    if (upstream)
        settings.point_to_point = SCOPE_P2P_NEVER;
    if (link->members)
        scope_members_configure(link->members, &settings, scope_clock_now());
    if (upstream && !link->upstream) {
        membership_link_close(link);
        membership_upstream_open(link);
    } else if (!upstream && !link->members) {
        membership_link_close(link);
        start_members(link, &settings);
    }
    review_settings(link, link->settings);
}

void membership_link_close(membership_link *link)
{
    scope_members_free(link->members);
    link->members = NULL;
    if (link->upstream)
        membership_upstream_close(link);
}
