#include "apps/lab/plan.h"

#include "apps/topology/addresses.h"

#include <stdio.h>

/* Above the loopback and the fallback tunnels that some kernels put in every namespace. */
enum { FIRST_INDEX = 20 };

bool lab_plan_has_bridge(const lab_plan *plan, uint32_t link)
{
    return plan->bridged || plan->network->links[link].is_lan;
}

bool lab_plan_has_family(const lab_plan *plan, scope_family family)
{
    return family == SCOPE_IPV4 ? plan->ipv4 : plan->ipv6;
}

lab_device lab_plan_interface(const lab_plan *plan, uint32_t port)
{
    lab_device device = {.index = (int)(FIRST_INDEX + port)};
    snprintf(device.name, sizeof device.name, "eth%u", plan->network->ports[port].ordinal);
    topology_port_mac(plan->network, port, device.mac);
    return device;
}

lab_device lab_plan_bridge(const lab_plan *plan, uint32_t link)
{
    lab_device device = {.index = (int)(FIRST_INDEX + 2 * plan->network->port_count + link)};
    snprintf(device.name, sizeof device.name, "lan%u", link);
    return device;
}

lab_device lab_plan_bridge_port(const lab_plan *plan, uint32_t port)
{
    const topology *network = plan->network;
    uint32_t link = network->ports[port].link;
    lab_device device = {.index = (int)(FIRST_INDEX + network->port_count + port)};
    snprintf(device.name, sizeof device.name, "lan%up%u", (uint16_t)link,
             (uint8_t)(1 + port - network->links[link].first_port));
    return device;
}
