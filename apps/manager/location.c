#include "apps/manager/location.h"

#include "apps/manager/conference.h"
#include "libscope/host/local_network.h"

enum { GROUP_ATTEMPTS = 64 };

void manager_default_ranges(scope_prefix ranges[2])
{
    ranges[0] = (scope_prefix){{SCOPE_IPV4, {239, 194}}, 16};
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
}
