/* Beside another daemon, each link has a scope_members whose queries are never sent.
 *
 * It has that daemon's address, so it wins and loses the same elections, and after a leave it waits for the answers to
 * that daemon's poll as if it were its own. A passive one would wait to hear the poll, which never comes in by the
 * wire.
 */
#include "apps/print/log.h"
#include "apps/router/membership/membership.h"
#include "apps/router/membership/settings.h"
#include "apps/router/report/private.h"

/* The usual hold time of a PIM join, which is twice that of a Hello. */
#define ROUTER_HOLD (210 * SCOPE_SECOND)

static overheard_link *find_link(const report *self, unsigned index, scope_family family)
{
    overheard_link *link = router_link_state(router_link_find(self->router, index, family), &router_report_module);
    return link && link->members ? link : NULL;
}

static void send_nothing(void *context, const scope_address *destination, scope_bytes message)
{
    (void)context, (void)destination, (void)message;
}

static void on_changed(void *context, const scope_address *group)
{
    const overheard_link *link = context;
    router_announce_members(link->owner->router, link->link->index, group);
}

/* What is served is the other daemon's to say. */
static bool allow_all(void *context, const scope_address *group, bool any_source)
{
    (void)context, (void)group, (void)any_source;
    return true;
}

static void on_full(void *context, scope_members_limit limit, const scope_address *group)
{
    log_warning("%s: the viewers of %s are not told apart in the reports; raise %s",
                ((const overheard_link *)context)->link->name, scope_address_text(group).text,
                limit == SCOPE_LIMIT_GROUPS ? "max-groups" : "max-sources");
}

static void advance(void *context, scope_timer *timer, scope_time now)
{
    overheard_link *link = SCOPE_CONTAINER_OF(timer, overheard_link, timer);
    scope_members_advance(link->members, now);
    scope_timer_start(router_timers(context), timer, scope_members_deadline(link->members), advance);
}

static void schedule(overheard_link *link)
{
    scope_timer_start(router_timers(link->owner->router), &link->timer, scope_members_deadline(link->members), advance);
}

static scope_members_settings settings_of(const router_link *link)
{
    scope_members_settings settings =
        membership_settings_for(router_link_settings(link, &router_membership_module), link->family);
    settings.point_to_point = SCOPE_P2P_NEVER;
    settings.rgmp = false;
    return settings;
}

scope_duration report_overhear_settling_time(void)
{
    scope_members_settings usual = scope_members_defaults();
    return usual.query_interval + usual.response_time;
}

void report_overhear_set_link(void *context, const router_link *source)
{
    report *self = context;
    if (!router_is_beside_frr(self->router))
        return;
    scope_time now = scope_clock_now();
    scope_members_settings settings = settings_of(source);
    overheard_link *link = router_link_state(source, &router_report_module);
    if (link->members) {
        scope_members_configure(link->members, &settings, now);
    } else {
        *link = (overheard_link){self, source, .settled_at = now + settings.query_interval + settings.response_time};
        scope_members_callbacks callbacks = {
            .send = send_nothing, .changed = on_changed, .allows = allow_all, .full = on_full, .context = link};
        link->members = scope_members_new(&source->address, &settings, &callbacks, router_random(self->router), now);
    }
    schedule(link);
}

void report_overhear_remove_link(void *context, const router_link *source)
{
    overheard_link *link = router_link_state(source, &router_report_module);
    scope_timer_stop(router_timers(((report *)context)->router), &link->timer);
    scope_members_free(link->members);
    *link = (overheard_link){0};
}

void report_overhear_packet(void *context, const router_link *source, const scope_ip_packet *packet, bool own)
{
    overheard_link *link = own ? NULL : find_link(context, source->index, source->family);
    if (link && packet->protocol == SCOPE_IP_PIM) {
        link->router_until = scope_clock_now() + ROUTER_HOLD;
    } else if (link && membership_is_from_link(packet)) {
        scope_members_receive(link->members, &packet->source, packet->payload, scope_clock_now());
        schedule(link);
    }
}

void report_overhear_each_host(const report *self, unsigned index, const scope_channel *channel,
                               scope_members_host_visitor *visit, void *context)
{
    const overheard_link *link = find_link(self, index, channel->group.family);
    if (link)
        scope_members_each_host(link->members, channel, visit, context);
}

bool report_overhear_suspects_hosts(const report *self, unsigned index, scope_family family)
{
    const overheard_link *link = find_link(self, index, family);
    return link && scope_clock_now() >= SCOPE_MAX(link->settled_at, link->router_until);
}
