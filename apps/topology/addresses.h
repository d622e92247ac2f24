/* The address plan. Link N is 10.1.N.0/24 and fd10:1:N::/64, running on into 10.2 and fd10:2 after 256 links, and
 * its ports are numbered from 1. The IPv6 digits are written to look like the IPv4 ones. */
#pragma once

#include "apps/topology/topology.h"
#include "libscope/base/address.h"

scope_prefix topology_link_prefix(uint32_t link, scope_family family);
scope_address topology_port_address(const topology *network, uint32_t port, scope_family family);

void topology_port_mac(const topology *network, uint32_t port, uint8_t mac[6]);
/* The address that IPv6 derives from that MAC. */
scope_address topology_port_link_local(const topology *network, uint32_t port);

/* The port that has an IPv4 address, or TOPOLOGY_NONE. */
uint32_t topology_port_at(const topology *network, const scope_address *address);
