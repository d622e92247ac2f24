#include "apps/sim/membership/lan.h"

#include "apps/sim/membership/igmp_host.h"
#include "libscope/base/memory.h"
#include "libscope/membership/p2p_host.h"
#include "libscope/membership/rgmp_host.h"

enum { IP_HEADER_BYTES = 24, REPORT_HEADER_BYTES = 8 };

/* Exactly one of the three objects is there. */
struct sim_lan_host {
    sim_actor actor;
    sim_lan *lan;
    sim_igmp_host *igmp;
    scope_rgmp_host *rgmp;
    scope_p2p_host *p2p;
};

/* The router is station 0, and the hosts follow. */
static scope_address station_address(uint32_t station)
{
    return scope_address_from_u32(0x0A000001 + station);
}

static scope_address group_address(unsigned group)
{
    return scope_address_from_u32(0xEF010001 + group);
}

scope_address sim_lan_source(unsigned source)
{
    return scope_address_from_u32(0xC0000201 + source);
}

static void count(sim_lan_traffic *traffic, scope_bytes bytes)
{
    traffic->messages++;
    traffic->wire_bytes += IP_HEADER_BYTES + bytes.size;
    scope_membership_message message;
    if (scope_membership_decode(SCOPE_IPV4, bytes, &message) != SCOPE_DECODED)
        return;
    if (message.kind == SCOPE_MEMBERSHIP_QUERY)
        traffic->general_queries += scope_address_is_unspecified(&message.group);
    else
        traffic->record_bytes += bytes.size - (message.version == 3 ? REPORT_HEADER_BYTES : 0);
}

static void broadcast(sim_lan *lan, uint32_t sender, scope_bytes bytes)
{
    sim_packet packet = {.sender = sender, .bytes = bytes};
    count(&lan->traffic, bytes);
    if (sender != 0)
        sim_world_send(&lan->world, &lan->settings.medium, 1, &lan->actor, packet);
    bool hosts_listen = sender == 0 || lan->settings.protocol != SIM_IGMP_V3;
    for (uint32_t host = 0; hosts_listen && host < lan->settings.hosts; host++) {
        if (host + 1 != sender)
            sim_world_send(&lan->world, &lan->settings.medium, 1, &lan->hosts[host].actor, packet);
    }
}

static void host_send(void *context, const scope_address *destination, scope_bytes message)
{
    (void)destination;
    sim_lan_host *host = context;
    broadcast(host->lan, (uint32_t)(host - host->lan->hosts) + 1, message);
}

static void host_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    sim_lan_host *host = (sim_lan_host *)actor;
    if (host->igmp)
        sim_igmp_host_receive(host->igmp, packet->bytes, now);
    else if (host->rgmp)
        scope_rgmp_host_receive(host->rgmp, packet->bytes, now);
    else
        scope_p2p_host_receive(host->p2p, packet->bytes, now);
}

static scope_time host_deadline(const sim_actor *actor)
{
    const sim_lan_host *host = (const sim_lan_host *)actor;
    if (host->igmp)
        return sim_igmp_host_deadline(host->igmp);
    return host->rgmp ? scope_rgmp_host_deadline(host->rgmp) : scope_p2p_host_deadline(host->p2p);
}

static void host_advance(sim_actor *actor, scope_time now)
{
    sim_lan_host *host = (sim_lan_host *)actor;
    if (host->igmp)
        sim_igmp_host_advance(host->igmp, now);
    else if (host->rgmp)
        scope_rgmp_host_advance(host->rgmp, now);
    else
        scope_p2p_host_advance(host->p2p, now);
}

static void start_host(sim_lan *lan, sim_lan_host *host)
{
    static const sim_behaviour behaviour = {host_receive, host_deadline, host_advance};
    host->lan = lan;
    sim_world_add(&lan->world, &host->actor, &behaviour);
    scope_random *random = &lan->world.random;
    if (lan->settings.protocol == SIM_RGMP) {
        scope_rgmp_settings settings = scope_rgmp_defaults();
        host->rgmp = scope_rgmp_host_new(SCOPE_IPV4, &settings, host_send, host, random);
    } else if (lan->settings.protocol == SIM_JOIN_LEAVE) {
        scope_p2p_settings settings = scope_p2p_defaults();
        scope_p2p_callbacks callbacks = {.send = host_send, .context = host};
        host->p2p = scope_p2p_host_new(SCOPE_IPV4, &settings, &callbacks, random);
    } else {
        host->igmp = sim_igmp_host_new(lan->settings.protocol, lan->settings.copies, host_send, host, random);
    }
}

static void router_send(void *context, const scope_address *destination, scope_bytes message)
{
    (void)destination;
    broadcast(context, 0, message);
}

static void router_receive(sim_actor *actor, const sim_packet *packet, scope_time now)
{
    scope_address sender = station_address(packet->sender);
    scope_members_receive(((sim_lan *)actor)->router, &sender, packet->bytes, now);
}

static scope_time router_deadline(const sim_actor *actor)
{
    return scope_members_deadline(((const sim_lan *)actor)->router);
}

static void router_advance(sim_actor *actor, scope_time now)
{
    scope_members_advance(((sim_lan *)actor)->router, now);
}

static void router_interest(void *context, const scope_channel *channel, scope_interest interest)
{
    (void)channel, (void)interest;
    const sim_lan *lan = context;
    if (lan->settings.changed)
        lan->settings.changed(lan->settings.context);
}

scope_members_settings sim_lan_router_for(sim_protocol protocol)
{
    scope_members_settings settings = scope_members_defaults();
    settings.leave = SCOPE_LEAVE_STANDARD;
    settings.version = SCOPE_MIN(protocol, SIM_IGMP_V3);
    settings.rgmp = protocol == SIM_RGMP;
    settings.rgmp_fallback = false;
    return settings;
}

sim_lan *sim_lan_new(const sim_lan_settings *settings)
{
    static const sim_behaviour behaviour = {router_receive, router_deadline, router_advance};
    sim_lan *lan = SCOPE_NEW(sim_lan);
    lan->settings = *settings;
    sim_world_init(&lan->world, settings->seed);
    sim_world_add(&lan->world, &lan->actor, &behaviour);
    lan->hosts = scope_allocate(settings->hosts, sizeof *lan->hosts);
    for (unsigned host = 0; host < settings->hosts; host++)
        start_host(lan, &lan->hosts[host]);
    scope_address address = station_address(0);
    scope_members_callbacks callbacks = {.send = router_send, .interest = router_interest, .context = lan};
    lan->router = scope_members_new(&address, &settings->router, &callbacks, &lan->world.random, 0);
    sim_actor_watch(&lan->world, &lan->actor);
    return lan;
}

void sim_lan_free(sim_lan *lan)
{
    for (sim_lan_host *host = lan->hosts; host < lan->hosts + lan->settings.hosts; host++) {
        sim_igmp_host_free(host->igmp);
        scope_rgmp_host_free(host->rgmp);
        scope_p2p_host_free(host->p2p);
    }
    scope_members_free(lan->router);
    sim_world_release(&lan->world);
    free(lan->hosts);
    free(lan);
}

void sim_lan_set(sim_lan *lan, unsigned number, unsigned group, const scope_filter *filter)
{
    sim_lan_host *host = &lan->hosts[number];
    scope_address address = group_address(group);
    if (host->igmp)
        sim_igmp_host_set(host->igmp, &address, filter, lan->world.now);
    else if (host->rgmp)
        scope_rgmp_host_set(host->rgmp, &address, filter, lan->world.now);
    else
        scope_p2p_host_set(host->p2p, &address, filter, lan->world.now);
    sim_actor_watch(&lan->world, &host->actor);
}

void sim_lan_set_member(sim_lan *lan, unsigned host, unsigned group, bool member)
{
    sim_lan_set(lan, host, group, &(scope_filter){.exclude = member});
}

void sim_lan_send_false_leave(sim_lan *lan, unsigned host, unsigned group)
{
    scope_address address = group_address(group);
    sim_igmp_host_send_leave(lan->hosts[host].igmp, &address);
}

bool sim_lan_forwards(const sim_lan *lan, unsigned group, unsigned source)
{
    return scope_members_want(lan->router, &(scope_channel){sim_lan_source(source), group_address(group)});
}
