#include "apps/lab/status.h"

#include "apps/lab/keeper.h"
#include "apps/lab/routers.h"
#include "apps/print/output.h"
#include "apps/print/table.h"
#include "apps/program/options.h"
#include "apps/topology/addresses.h"

static json_t *address_json(const lab_plan *plan, scope_address address)
{
    return lab_plan_has_family(plan, address.family) ? json_string(scope_address_text(&address).text) : json_null();
}

static json_t *prefix_json(const lab_plan *plan, uint32_t link, scope_family family)
{
    scope_prefix prefix = topology_link_prefix(link, family);
    return lab_plan_has_family(plan, family) ? json_string(scope_prefix_text(&prefix).text) : json_null();
}

static json_t *interface_json(const lab_plan *plan, uint32_t port)
{
    const topology *network = plan->network;
    uint32_t link = network->ports[port].link;
    lab_device device = lab_plan_interface(plan, port);
    const uint8_t *mac = device.mac;
    return json_pack("{ss si so ss so so so ss?}", "name", device.name, "index", device.index, "mac",
                     json_sprintf("%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1], mac[2], mac[3], mac[4], mac[5]),
                     "link", network->links[link].name, "ipv4",
                     address_json(plan, topology_port_address(network, port, SCOPE_IPV4)), "ipv6",
                     address_json(plan, topology_port_address(network, port, SCOPE_IPV6)), "link_local",
                     address_json(plan, topology_port_link_local(network, port)), "port",
                     lab_plan_has_bridge(plan, link) ? lab_plan_bridge_port(plan, port).name : NULL);
}

static json_t *place_json(const lab_record *lab, const char *name)
{
    return json_pack("{ss so?}", "name", name, "namespace",
                     json_string(lab_path_join(&lab->folder, LAB_NAMESPACES "/%s", name).text));
}

static json_t *node_json(const lab_record *lab, uint32_t number)
{
    const topology *network = lab->plan.network;
    const topology_node *node = &network->nodes[number];
    json_t *interfaces = json_array();
    for (uint32_t port = node->first_port; port != TOPOLOGY_NONE; port = network->ports[port].next)
        json_array_append_new(interfaces, interface_json(&lab->plan, port));
    json_t *object = place_json(lab, node->name);
    json_object_set_new(object, "kind", json_string(node->kind == TOPOLOGY_ROUTER ? "router" : "host"));
    json_object_set_new(object, "home", json_string(lab_path_join(&lab->folder, "%s", node->name).text));
    json_object_set_new(object, "interfaces", interfaces);
    if (node->kind == TOPOLOGY_ROUTER) {
        pid_t router = lab_router_find(lab, number);
        json_object_set_new(object, "router_pid", router ? json_integer(router) : json_null());
    }
    return object;
}

static json_t *link_json(const lab_plan *plan, uint32_t number)
{
    const topology *network = plan->network;
    const topology_link *link = &network->links[number];
    json_t *nodes = json_array();
    for (uint32_t port = link->first_port; port < link->first_port + link->port_count; port++)
        json_array_append_new(nodes, json_string(network->nodes[network->ports[port].node].name));
    lab_device bridge = lab_plan_bridge(plan, number);
    bool bridged = lab_plan_has_bridge(plan, number);
    return json_pack("{ss so so so ss? so}", "name", link->name, "nodes", nodes, "ipv4",
                     prefix_json(plan, number, SCOPE_IPV4), "ipv6", prefix_json(plan, number, SCOPE_IPV6), "bridge",
                     bridged ? bridge.name : NULL, "bridge_index", bridged ? json_integer(bridge.index) : json_null());
}

json_t *lab_status_json(const lab_record *lab)
{
    json_t *nodes = json_array();
    json_t *links = json_array();
    for (uint32_t node = 0; node < lab->plan.network->node_count; node++)
        json_array_append_new(nodes, node_json(lab, node));
    for (uint32_t link = 0; link < lab->plan.network->link_count; link++)
        json_array_append_new(links, link_json(&lab->plan, link));
    return json_pack("{si so so so}", "pid", lab_keeper_find(&lab->folder), "nodes", nodes, "links", links, "switch",
                     place_json(lab, LAB_SWITCH));
}

static void add_rows(table *rows, const lab_record *lab, uint32_t number)
{
    const topology *network = lab->plan.network;
    const topology_node *node = &network->nodes[number];
    const char *role = node->kind == TOPOLOGY_HOST ? "host" : lab_router_find(lab, number) ? "router" : "unicast only";
    for (uint32_t port = node->first_port; port != TOPOLOGY_NONE; port = network->ports[port].next) {
        scope_address four = topology_port_address(network, port, SCOPE_IPV4);
        scope_address six = topology_port_address(network, port, SCOPE_IPV6);
        table_cell(rows, "%s", port == node->first_port ? node->name : "");
        table_cell(rows, "%s", port == node->first_port ? role : "");
        table_cell(rows, "%s", lab_plan_interface(&lab->plan, port).name);
        table_cell(rows, "%s", lab->plan.ipv4 ? scope_address_text(&four).text : "-");
        table_cell(rows, "%s", lab->plan.ipv6 ? scope_address_text(&six).text : "-");
        table_cell(rows, "%s", network->links[network->ports[port].link].name);
    }
    const char *const unlinked[] = {node->name, role, "-", "-", "-", "-"};
    for (size_t i = 0; node->port_count == 0 && i < SCOPE_COUNT_OF(unlinked); i++)
        table_cell(rows, "%s", unlinked[i]);
}

static void print_status(const lab_record *lab)
{
    table *rows = TABLE_NEW("NODE", "ROLE", "INTERFACE", "IPV4", "IPV6", "LINK");
    for (uint32_t node = 0; node < lab->plan.network->node_count; node++)
        add_rows(rows, lab, node);
    table_print(rows, 0);
    table_free(rows);
    output_print(OUTPUT_DIM, "Each node's home, with its router.log, is %s/NODE.\n", lab->folder.text);
}

exit_status lab_command_status(int argc, char **argv)
{
    static const options_usage usage = {
        .name = "scopecast-lab status",
        .summary = "Show the lab's nodes, interfaces, addresses and links.",
        .example = "scopecast-lab status --json",
    };
    options_result options = options_parse(&usage, NULL, NULL, argc, argv);
    lab_record lab;
    if (!lab_open(&lab))
        return EXIT_FAILED;
    if (options.json)
        output_json(lab_status_json(&lab));
    else
        print_status(&lab);
    lab_record_release(&lab);
    return EXIT_DONE;
}
