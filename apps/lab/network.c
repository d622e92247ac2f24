#include "apps/lab/network.h"

#include "apps/lab/sysctls.h"
#include "apps/print/log.h"
#include "apps/topology/addresses.h"
#include "apps/topology/routes.h"
#include "libscope/base/memory.h"
#include "libscope/host/socket_address.h"

#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <sched.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { LOOPBACK_INDEX = 1, PAUSE_MICROSECONDS = 2000, MOST_PAUSES = 30000 };

static const scope_family families[] = {SCOPE_IPV4, SCOPE_IPV6};

typedef struct {
    const lab_plan *plan;
    int *namespaces;
    lab_netlink **nodes; /* NULL for a node that is to be left alone */
    int switch_namespace;
    lab_netlink *switches;
} builder;

static bool fail(const char *what, int error)
{
    log_error("cannot %s: %s; the lab needs a kernel with network namespaces, veth and bridges", what, strerror(error));
    return false;
}

static bool flush(lab_netlink *netlink, const char *what)
{
    int error = netlink ? lab_netlink_flush(netlink) : 0;
    return !error || fail(what, error);
}

static int open_own_namespace(void)
{
    return open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC);
}

static bool make_namespaces(builder *lab)
{
    const topology *network = lab->plan->network;
    lab_sysctls_set_switch();
    lab->switch_namespace = open_own_namespace();
    lab->switches = lab_netlink_open();
    if (lab->switch_namespace < 0 || !lab->switches)
        return fail("open the bridges' namespace", errno);
    for (uint32_t node = 0; node < network->node_count; node++) {
        if (unshare(CLONE_NEWNET) != 0 || (lab->namespaces[node] = open_own_namespace()) < 0 ||
            !(lab->nodes[node] = lab_netlink_open())) {
            log_error("cannot make a namespace for node %u of %u: %s; raise ulimit -n or user.max_net_namespaces",
                      node + 1, network->node_count, strerror(errno));
            return false;
        }
        if (!lab_sysctls_set_node(lab->plan, network->nodes[node].kind)) {
            log_error("cannot write /proc/sys/net: %s; in a container, run it with --privileged", strerror(errno));
            return false;
        }
    }
    return true;
}

static lab_device placed_interface(const builder *lab, uint32_t port)
{
    lab_device device = lab_plan_interface(lab->plan, port);
    device.namespace_fd = lab->namespaces[lab->plan->network->ports[port].node];
    return device;
}

static void make_link(builder *lab, uint32_t link)
{
    uint32_t first = lab->plan->network->links[link].first_port;
    if (!lab_plan_has_bridge(lab->plan, link)) {
        lab_device ends[] = {placed_interface(lab, first), placed_interface(lab, first + 1)};
        lab_netlink_add_veth(lab->switches, &ends[0], &ends[1]);
        return;
    }
    lab_device bridge = lab_plan_bridge(lab->plan, link);
    bridge.namespace_fd = lab->switch_namespace;
    lab_netlink_add_bridge(lab->switches, &bridge, lab->plan->snooping);
    lab_netlink_set_up(lab->switches, bridge.index, 0);
    for (uint32_t port = first; port < first + lab->plan->network->links[link].port_count; port++) {
        lab_device ends[] = {lab_plan_bridge_port(lab->plan, port), placed_interface(lab, port)};
        ends[0].namespace_fd = lab->switch_namespace;
        lab_netlink_add_veth(lab->switches, &ends[0], &ends[1]);
        lab_netlink_set_up(lab->switches, ends[0].index, bridge.index);
    }
}

static void add_addresses(const lab_plan *plan, lab_netlink *netlink, uint32_t port)
{
    int index = lab_plan_interface(plan, port).index;
    lab_netlink_set_up(netlink, index, 0);
    for (size_t i = 0; i < SCOPE_COUNT_OF(families); i++) {
        scope_prefix address = topology_link_prefix(plan->network->ports[port].link, families[i]);
        address.address = topology_port_address(plan->network, port, families[i]);
        if (lab_plan_has_family(plan, families[i]))
            lab_netlink_add_address(netlink, index, &address);
    }
}

/* No link means the default route. IPv6 next hops are link-local, as routing protocols give them. */
static void add_route(const lab_plan *plan, lab_netlink *netlink, uint32_t link, const topology_route *route)
{
    int index = lab_plan_interface(plan, route->port).index;
    for (size_t i = 0; i < SCOPE_COUNT_OF(families); i++) {
        if (!lab_plan_has_family(plan, families[i]))
            continue;
        scope_prefix destination = link == TOPOLOGY_NONE ? (scope_prefix){scope_address_any(families[i]), 0}
                                                         : topology_link_prefix(link, families[i]);
        if (route->gateway == TOPOLOGY_NONE) {
            lab_netlink_add_route(netlink, index, &destination, NULL);
            continue;
        }
        scope_address gateway = families[i] == SCOPE_IPV6
                                    ? topology_port_link_local(plan->network, route->gateway)
                                    : topology_port_address(plan->network, route->gateway, SCOPE_IPV4);
        lab_netlink_add_route(netlink, index, &destination, &gateway);
    }
}

/* Routers have none. A host with no router gets one all the same, since IPv4 multicast needs a route to leave by. */
static topology_route default_route(const topology *network, uint32_t node)
{
    if (network->nodes[node].kind == TOPOLOGY_ROUTER)
        return (topology_route){TOPOLOGY_NONE, TOPOLOGY_NONE};
    uint32_t first = network->nodes[node].first_port;
    for (uint32_t port = first; port != TOPOLOGY_NONE; port = network->ports[port].next) {
        uint32_t gateway = topology_designated_port(network, network->ports[port].link);
        if (gateway != TOPOLOGY_NONE)
            return (topology_route){port, gateway};
    }
    return (topology_route){first, TOPOLOGY_NONE};
}

static void add_routes(const builder *lab)
{
    const topology *network = lab->plan->network;
    topology_route *routes = scope_allocate(network->node_count, sizeof *routes);
    topology_route *defaults = scope_allocate(network->node_count, sizeof *defaults);
    for (uint32_t node = 0; node < network->node_count; node++) {
        defaults[node] = default_route(network, node);
        if (lab->nodes[node] && defaults[node].port != TOPOLOGY_NONE)
            add_route(lab->plan, lab->nodes[node], TOPOLOGY_NONE, &defaults[node]);
    }
    for (uint32_t link = 0; link < network->link_count; link++) {
        topology_routes_toward(network, link, routes);
        for (uint32_t node = 0; node < network->node_count; node++) {
            uint32_t gateway = routes[node].gateway;
            if (lab->nodes[node] && gateway != TOPOLOGY_NONE && gateway != defaults[node].gateway)
                add_route(lab->plan, lab->nodes[node], link, &routes[node]);
        }
    }
    free(routes);
    free(defaults);
}

static bool configure_nodes(const builder *lab)
{
    const topology *network = lab->plan->network;
    for (uint32_t node = 0; node < network->node_count; node++) {
        if (!lab->nodes[node])
            continue;
        lab_netlink_set_up(lab->nodes[node], LOOPBACK_INDEX, 0);
        for (uint32_t port = network->nodes[node].first_port; port != TOPOLOGY_NONE; port = network->ports[port].next)
            add_addresses(lab->plan, lab->nodes[node], port);
        if (!flush(lab->nodes[node], "give the interfaces their addresses"))
            return false;
    }
    add_routes(lab);
    for (uint32_t node = 0; node < network->node_count; node++) {
        if (!flush(lab->nodes[node], "add the routes"))
            return false;
    }
    return true;
}

/* The kernel notices a carrier, and then makes the link-local address, some time after it was asked. */
static bool is_usable(const lab_device *device, const scope_address *link_local)
{
    scope_endpoint local = {link_local ? *link_local : scope_address_any(SCOPE_IPV4)};
    int probe = scope_socket_open(SOCK_DGRAM, 0, &local, (unsigned)device->index, false);
    struct ifreq request = {0};
    memcpy(request.ifr_name, device->name, sizeof request.ifr_name);
    bool usable = probe >= 0 && ioctl(probe, SIOCGIFFLAGS, &request) == 0 && request.ifr_flags & IFF_RUNNING;
    scope_socket_abandon(probe);
    return usable;
}

static bool await_device(int namespace_fd, lab_device device, const scope_address *link_local)
{
    if (setns(namespace_fd, CLONE_NEWNET) != 0)
        return fail("enter a node", errno);
    for (int pauses = 0; !is_usable(&device, link_local); pauses++) {
        if (pauses == MOST_PAUSES)
            return fail("bring a link up", ETIMEDOUT);
        usleep(PAUSE_MICROSECONDS);
    }
    return true;
}

static bool await_links(const builder *lab)
{
    const lab_plan *plan = lab->plan;
    for (uint32_t port = 0; port < plan->network->port_count; port++) {
        lab_device own = placed_interface(lab, port);
        scope_address link_local = topology_port_link_local(plan->network, port);
        if (!await_device(own.namespace_fd, own, plan->ipv6 ? &link_local : NULL))
            return false;
        uint32_t link = plan->network->ports[port].link;
        if (lab_plan_has_bridge(plan, link) &&
            !(await_device(lab->switch_namespace, lab_plan_bridge_port(plan, port), NULL) &&
              await_device(lab->switch_namespace, lab_plan_bridge(plan, link), NULL)))
            return false;
    }
    return setns(lab->switch_namespace, CLONE_NEWNET) == 0 || fail("return to the bridges", errno);
}

static void release(builder *lab)
{
    for (uint32_t node = 0; node < lab->plan->network->node_count; node++)
        lab_netlink_close(lab->nodes[node]);
    lab_netlink_close(lab->switches);
    free(lab->nodes);
}

bool lab_network_build(const lab_plan *plan, int *namespaces)
{
    builder lab = {.plan = plan, .nodes = scope_allocate(plan->network->node_count, sizeof(lab_netlink *))};
    lab.namespaces = namespaces;
    bool built = make_namespaces(&lab);
    for (uint32_t link = 0; built && link < plan->network->link_count; link++)
        make_link(&lab, link);
    built = built && flush(lab.switches, "make the links") && configure_nodes(&lab) && await_links(&lab);
    release(&lab);
    return built;
}

bool lab_network_restore(const lab_plan *plan, uint32_t node)
{
    builder lab = {.plan = plan, .nodes = scope_allocate(plan->network->node_count, sizeof(lab_netlink *))};
    lab.nodes[node] = lab_netlink_open();
    bool restored = lab.nodes[node] ? configure_nodes(&lab) : fail("open netlink", errno);
    release(&lab);
    return restored;
}
