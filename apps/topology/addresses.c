#include "apps/topology/addresses.h"

typedef struct {
    uint8_t high, low, host;
} place;

static place link_place(uint32_t link)
{
    return (place){(uint8_t)(1 + link / 256), (uint8_t)link, 0};
}

static place port_place(const topology *network, uint32_t port)
{
    uint32_t link = network->ports[port].link;
    place at = link_place(link);
    at.host = (uint8_t)(1 + port - network->links[link].first_port);
    return at;
}

/* 123 becomes 0x0123. */
static void put_digits(uint8_t *group, uint8_t number)
{
    group[0] = number / 100;
    group[1] = (uint8_t)(number / 10 % 10 << 4 | number % 10);
}

static scope_address address_at(place at, scope_family family)
{
    if (family == SCOPE_IPV4)
        return (scope_address){SCOPE_IPV4, {10, at.high, at.low, at.host}};
    scope_address address = {SCOPE_IPV6, {0xfd, 0x10}};
    put_digits(&address.bytes[2], at.high);
    put_digits(&address.bytes[4], at.low);
    put_digits(&address.bytes[14], at.host);
    return address;
}

scope_prefix topology_link_prefix(uint32_t link, scope_family family)
{
    return (scope_prefix){address_at(link_place(link), family), family == SCOPE_IPV4 ? 24 : 64};
}

scope_address topology_port_address(const topology *network, uint32_t port, scope_family family)
{
    return address_at(port_place(network, port), family);
}

void topology_port_mac(const topology *network, uint32_t port, uint8_t mac[6])
{
    place at = port_place(network, port);
    mac[0] = 0x02; /* locally administered */
    mac[1] = mac[2] = 0;
    mac[3] = at.high;
    mac[4] = at.low;
    mac[5] = at.host;
}

scope_address topology_port_link_local(const topology *network, uint32_t port)
{
    place at = port_place(network, port);
    return (scope_address){SCOPE_IPV6, {0xfe, 0x80, [11] = 0xff, 0xfe, at.high, at.low, at.host}};
}

uint32_t topology_port_at(const topology *network, const scope_address *address)
{
    const uint8_t *bytes = address->bytes;
    uint32_t link = (bytes[1] - 1U) * 256 + bytes[2];
    if (address->family != SCOPE_IPV4 || bytes[0] != 10 || link >= network->link_count ||
        bytes[3] - 1U >= network->links[link].port_count)
        return TOPOLOGY_NONE;
    return network->links[link].first_port + bytes[3] - 1;
}
