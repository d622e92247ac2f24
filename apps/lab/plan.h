/* What a lab is made of: a topology, a few choices, and the names and numbers of its devices.
 * Every device has an index of its own in the whole lab, because the kernel delays carrier events by up to a second
 * for a veth whose two ends share one. */
#pragma once

#include "apps/lab/netlink.h"
#include "apps/topology/topology.h"

enum { LAB_MAX_NODES = 2048, LAB_MAX_LINKS = 4096 };

/* Stands for the namespace of the bridges wherever a node may be named. No node's name can start so. */
#define LAB_SWITCH "@switch"

typedef struct {
    topology *network;
    bool bridged; /* even a link of two nodes has a bridge */
    bool snooping;
    bool ipv4;
    bool ipv6;
} lab_plan;

bool lab_plan_has_bridge(const lab_plan *plan, uint32_t link);
bool lab_plan_has_family(const lab_plan *plan, scope_family family);

/* Each leaves the namespace to the caller. */
lab_device lab_plan_interface(const lab_plan *plan, uint32_t port);
lab_device lab_plan_bridge(const lab_plan *plan, uint32_t link);
lab_device lab_plan_bridge_port(const lab_plan *plan, uint32_t port);
