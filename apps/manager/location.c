#include "apps/manager/location.h"

#include "apps/manager/conference.h"
#include "apps/print/log.h"
#include "apps/program/resolve.h"
#include "libscope/host/local_network.h"

#include <string.h>

enum { GROUP_ATTEMPTS = 64 };

void manager_default_ranges(scope_prefix ranges[2])
{
    if (ranges[0].length == 0)
        ranges[0] = (scope_prefix){{SCOPE_IPV4, {239, 194}}, 16};
    if (ranges[1].length == 0)
        ranges[1] = (scope_prefix){{SCOPE_IPV6, {0xff, 0x15, 0x00, 0x5c}}, 32};
}

bool manager_endpoints_add(manager_endpoints *endpoints, const char *text)
{
    scope_endpoint endpoint;
    if (endpoints->count == SESSION_MAX_ENDPOINTS || !scope_endpoint_parse(text, &endpoint) ||
        !scope_address_is_unicast(&endpoint.address))
        return false;
    endpoints->items[endpoints->count++] = endpoint;
    return true;
}

bool manager_endpoints_add_name(manager_endpoints *endpoints, const char *text)
{
    session_host host = {0};
    if (endpoints->host_count == SESSION_MAX_ENDPOINTS ||
        !scope_endpoint_split(text, host.name, sizeof host.name, &host.port) || !session_host_is_valid(host.name))
        return false;
    endpoints->hosts[endpoints->host_count++] = host;
    return true;
}

void manager_endpoints_resolve(manager_endpoints *endpoints)
{
    for (size_t i = 0; i < endpoints->host_count; i++) {
        scope_address found[2];
        log_line problem = {0};
        log_divert(&problem);
        size_t count = resolve_families(endpoints->hosts[i].name, found);
        log_divert(NULL);
        if (count == 0)
            log_warning("'%s' has no address now; invitations name it all the same", endpoints->hosts[i].name);
        for (size_t k = 0; k < count && endpoints->count < SESSION_MAX_ENDPOINTS; k++)
            endpoints->items[endpoints->count++] = (scope_endpoint){found[k], .port = endpoints->hosts[i].port};
    }
}

/* A host with no network can still hold a session between its own users. */
static manager_endpoints own_endpoints(scope_family family)
{
    scope_address addresses[SESSION_MAX_ENDPOINTS];
    size_t count = family == SCOPE_IPV6 ? 0 : scope_local_addresses(SCOPE_IPV4, addresses, SESSION_MAX_ENDPOINTS);
    if (count == 0 && family != SCOPE_IPV4)
        count = scope_local_addresses(SCOPE_IPV6, addresses, SESSION_MAX_ENDPOINTS);
    if (count == 0 && scope_address_parse(family == SCOPE_IPV6 ? "::1" : "127.0.0.1", &addresses[0]))
        count = 1;

    manager_endpoints own = {.count = count};
    for (size_t i = 0; i < count; i++)
        own.items[i].address = addresses[i];
    return own;
}

static manager_endpoints of_family(const manager_endpoints *endpoints, scope_family family)
{
    manager_endpoints chosen = {0};
    for (size_t i = 0; i < endpoints->count; i++) {
        if (family == SCOPE_NO_FAMILY || endpoints->items[i].address.family == family)
            chosen.items[chosen.count++] = endpoints->items[i];
    }
    return chosen;
}

/* Behind NAT no advertised address is the host's own. */
static scope_address choose_core(const manager_endpoints *advertised, scope_family family)
{
    manager_endpoints candidates = of_family(advertised, family);
    for (size_t i = 0; i < candidates.count; i++) {
        if (scope_local_interface_of(&candidates.items[i].address) != 0)
            return candidates.items[i].address;
    }
    return own_endpoints(family).items[0].address;
}

static bool is_in_use(const manager_daemon *manager, const scope_address *group)
{
    SCOPE_LIST_EACH (conference, session, &manager->conferences, node) {
        if (scope_address_equal(&session->record.invitation.group, group))
            return true;
    }
    return false;
}

/* Sessions may share a group, at the cost of each other's packets on a LAN, so a crowded range is no error. */
static scope_address choose_group(manager_daemon *manager, scope_family family)
{
    const scope_prefix *range = &manager->settings.ranges[family == SCOPE_IPV6];
    size_t size = scope_family_size(family);
    scope_address group = range->address;
    for (int attempt = 0; attempt == 0 || (attempt < GROUP_ATTEMPTS && is_in_use(manager, &group)); attempt++) {
        uint64_t drawn = scope_random_u64(&manager->host->random);
        for (size_t bit = SCOPE_MAX((size_t)range->length, size * 8 - 32); bit < size * 8; bit++, drawn >>= 1)
            group.bytes[bit / 8] ^= (uint8_t)((drawn & 1) << (7 - bit % 8));
    }
    return group;
}

void manager_locate(manager_daemon *manager, const manager_endpoints *wanted, scope_family family, db_session *record)
{
    manager_endpoints advertised = wanted->count ? *wanted : of_family(&manager->settings.advertised, family);
    if (advertised.count == 0)
        advertised = own_endpoints(family);
    if (family == SCOPE_NO_FAMILY)
        family = advertised.items[0].address.family;

    session_invitation *invitation = &record->invitation;
    record->core = (scope_endpoint){choose_core(&advertised, family), .port = scope_udp_port(manager->port)};
    invitation->group = choose_group(manager, family);
    invitation->endpoint_count = advertised.count;
    for (size_t i = 0; i < advertised.count; i++) {
        invitation->endpoints[i] = advertised.items[i];
        if (invitation->endpoints[i].port == 0)
            invitation->endpoints[i].port = record->core.port;
    }
    const manager_endpoints *named = wanted->count || wanted->host_count ? wanted : &manager->settings.advertised;
    invitation->annex.host_count = named->host_count;
    for (size_t i = 0; i < named->host_count; i++) {
        invitation->annex.hosts[i] = named->hosts[i];
        if (named->hosts[i].port == 0)
            invitation->annex.hosts[i].port = record->core.port;
    }
}

/* With no address at all it stays, since the same one often comes back. */
static scope_address next_core(const conference *session)
{
    const scope_address *core = &session->record.core.address;
    if (scope_local_interface_of(&session->first_core) != 0)
        return session->first_core;
    const scope_address *own = session->manager->own[core->family == SCOPE_IPV6];
    return scope_local_interface_of(core) != 0 || own->family == SCOPE_NO_FAMILY ? *core : *own;
}

void manager_follow_addresses(manager_daemon *manager, scope_time now)
{
    scope_address own[2][MANAGER_WATCHED_ADDRESSES] = {0};
    scope_local_addresses(SCOPE_IPV4, own[0], MANAGER_WATCHED_ADDRESSES);
    scope_local_addresses(SCOPE_IPV6, own[1], MANAGER_WATCHED_ADDRESSES);
    if (memcmp(own, manager->own, sizeof own) == 0)
        return;
    memcpy(manager->own, own, sizeof own);
    SCOPE_LIST_EACH (conference, session, &manager->conferences, node) {
        scope_address core = next_core(session);
        bool moves = !scope_address_equal(&core, &session->record.core.address);
        if (moves)
            log_info("session '%s' moves from %s to %s", session->record.invitation.name,
                     scope_address_text(&session->record.core.address).text, scope_address_text(&core).text);
        if (return_paths_prune(&session->return_paths) || moves)
            conference_move(session, &core, now);
    }
}
