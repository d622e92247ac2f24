#include "apps/print/log.h"
#include "apps/router/membership/private.h"
#include "apps/router/membership/proxy.h"

#include <string.h>

/* Joins repeat for as long as they are wanted, so few of the refused ones are logged. All are counted. */
#define REFUSAL_INTERVAL (10 * SCOPE_MINUTE)
enum { REFUSAL_BURST = 10 };

static void review(void *context, const scope_channel *channel)
{
    const membership_link *link = context;
    membership *module = link->module;
    scope_interest interest = scope_admission_interest(&link->rules, link->members, channel);
    if (!router_member_set(module->router, link->link->index, channel, interest))
        log_limited(&module->complaints, "%s: %s is not served, because the router's table of members is full",
                    link->link->name, scope_channel_text(channel).text);
    if (scope_address_is_unspecified(&channel->source))
        proxy_want_group(module->router, link->link->index, &channel->group, interest == SCOPE_INTEREST_WANTED);
}

static void on_interest(void *context, const scope_channel *channel, scope_interest interest)
{
    (void)interest;
    membership_link *link = context;
    scope_admission_each_dependent(&link->rules, channel, review, link);
}

static void on_changed(void *context, const scope_address *group)
{
    const membership_link *link = context;
    router_announce_members(link->module->router, link->link->index, group);
}

static void on_send(void *context, const scope_address *destination, scope_bytes message)
{
    const membership_link *link = context;
    scope_ip_packet packet = scope_membership_packet(&link->address, destination, message);
    router_send(link->module->router, link->link->index, &packet);
}

static void announce_refusal(const membership_link *link, const scope_address *group, const char *reason)
{
    if (link->speaker)
        router_announce_refusal(link->module->router, link->link, link->speaker, group, reason);
}

bool membership_link_admits(const membership_link *link, scope_asker asker, const scope_address *group, bool any_source)
{
    scope_admission_request request = {asker, *group, any_source, router_is_session_group(link->module->router, group)};
    scope_admission_verdict verdict = scope_admission_judge(&link->rules, &request);
    /* Every member of a session joins its group, and the provider has asked for nothing. */
    if (verdict == SCOPE_ADMITTED || verdict == SCOPE_REFUSED_SESSION || asker == SCOPE_ASKER_PROVIDER)
        return verdict == SCOPE_ADMITTED;
    if (asker == SCOPE_ASKER_HOST)
        announce_refusal(link, group, scope_admission_reason(verdict));
    if (scope_rate_allow(&link->module->refusals, REFUSAL_INTERVAL, REFUSAL_BURST, scope_clock_now()))
        log_info("%s: a %s's join of %s is ignored, because %s", link->link->name,
                 asker == SCOPE_ASKER_HOST ? "host" : "router", scope_address_text(group).text,
                 scope_admission_reason(verdict));
    return false;
}

static bool on_allows(void *context, const scope_address *group, bool any_source)
{
    return membership_link_admits(context, SCOPE_ASKER_HOST, group, any_source);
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

static void on_refused(void *context, scope_members_limit limit, const scope_address *group)
{
    announce_refusal(context, group,
                     limit == SCOPE_LIMIT_GROUPS ? "its link has all the groups that it may; raise max-groups"
                                                 : "its link has all the sources that it may; raise max-sources");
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
    log_limited(&link->module->complaints, "%s (IPv%u): %s", link->link->name, link->link->family, news[mode]);
    router_set_pim_silent(link->module->router, link->link, mode == SCOPE_MODE_POINT_TO_POINT);
}

static void review_and_announce(void *context, const scope_channel *channel)
{
    review(context, channel);
    on_changed(context, &channel->group);
}

/* `rules` says which channels to look at. What they get is always by the rules in force. */
static void review_all(membership_link *link, const scope_admission *rules, const scope_members *hosts)
{
    scope_admission_each_affected(rules, hosts, link->link->family, review_and_announce, link);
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
    scope_members_callbacks callbacks = {on_send,   on_interest, on_changed, on_mode_changed,
                                         on_allows, on_full,     link,       on_refused};
    link->address = querying_address(link->link);
    link->members =
        scope_members_new(&link->address, settings, &callbacks, router_random(link->module->router), scope_clock_now());
}

static void stop_members(membership_link *link)
{
    scope_members *hosts = link->members;
    link->members = NULL;
    review_all(link, &link->rules, hosts);
    scope_members_free(hosts);
    scope_timer_stop(router_timers(link->module->router), &link->timer);
}

static void advance(void *owner, scope_timer *timer, scope_time now)
{
    membership_link *link = SCOPE_CONTAINER_OF(timer, membership_link, timer);
    scope_members_advance(link->members, now);
    scope_timer_start(router_timers(owner), timer, scope_members_deadline(link->members), advance);
}

static void schedule(membership_link *link)
{
    scope_timer_start(router_timers(link->module->router), &link->timer, scope_members_deadline(link->members),
                      advance);
}

void membership_link_configure(void *module, const router_link *source)
{
    membership_link *link = membership_link_of(source);
    const membership_settings *settings = router_link_settings(source, &router_membership_module);
    scope_admission old = link->rules;
    link->module = module;
    link->link = source;
    link->settings = settings;
    link->rules = membership_settings_rules(settings);
    /* First, while the hosts' groups are still there to show which of the old mappings were in use. */
    review_all(link, &old, link->members);

    scope_members_settings for_members = membership_settings_for(settings, link->link->family);
    link->version = for_members.version;
    bool upstream = proxy_is_host_on(link->module->router, link->link);
    if (upstream)
        for_members.point_to_point = SCOPE_P2P_NEVER;
    if (link->members)
        scope_members_configure(link->members, &for_members, scope_clock_now());
    if (upstream)
        stop_members(link);
    else if (!link->members)
        start_members(link, &for_members);
    review_all(link, &link->rules, link->members);
    if (link->members)
        schedule(link);
}

static void forget_group(void *context, const scope_channel *channel)
{
    const membership_link *link = context;
    proxy_want_group(link->module->router, link->link->index, &channel->group, false);
}

void membership_link_close(void *module, const router_link *source)
{
    membership_link *link = membership_link_of(source);
    scope_admission_each_affected(&link->rules, link->members, link->link->family, forget_group, link);
    scope_members_free(link->members);
    scope_timer_stop(router_timers(link->module->router), &link->timer);
    *link = (membership_link){module};
}

void membership_link_hear(membership_link *link, const scope_ip_packet *packet, bool own)
{
    scope_time now = scope_clock_now();
    scope_older_querier *older = &link->older_querier;
    if (!own && scope_older_querier_hear(older, link->version, &packet->source, packet->payload, now))
        log_warning("%s: %s queries in %s, so joins on this link lose their source; set it to %s, or silence it",
                    link->link->name, scope_address_text(&older->address).text,
                    scope_membership_version_name(link->link->family, older->version),
                    scope_membership_version_name(link->link->family, link->version));
    if (!link->members)
        return;
    link->speaker = own ? &link->address : &packet->source;
    scope_members_receive(link->members, link->speaker, packet->payload, now);
    link->speaker = NULL;
    schedule(link);
}
